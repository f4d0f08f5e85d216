"""Many years at once, on workers and with a cache, and the experiments beyond the paper."""

from biochp.study.batch import Study, StudyError, run_study
from biochp.study.cache import cache_folder
from biochp.study.runs import Run, paper_grid

__all__ = ["Run", "Study", "StudyError", "cache_folder", "paper_grid", "run_study"]
