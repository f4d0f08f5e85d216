"""Many years at once, on Dask and with a cache, and the experiments beyond the paper."""

from biochp.study.batch import Study, StudyError, cache_folder, run_study
from biochp.study.runs import Run, paper_grid

__all__ = ["Run", "Study", "StudyError", "cache_folder", "paper_grid", "run_study"]
