"""Turn the notebooks' plain parameters, such as ``samples = "0,3"``, into cases and runs."""

from collections.abc import Sequence
from pathlib import Path

from biochp.case import Case, load_case
from biochp.case.file import case_path
from biochp.data.samples import sample_numbers
from biochp.errors import InputError
from biochp.scenarios import METHODS
from biochp.study.runs import Run, paper_grid

_SHARED = {"samples": "0", "seed": 0, "solver": "auto", "scheduler": "", "out": "../outputs"}
STUDY_DEFAULTS = _SHARED | {"case": "A,B", "methods": "P,F1", "horizons": "1,2", "workers": 0}
"""The parameters of notebooks 06-08 as they stand."""
EXTENSION_DEFAULTS = _SHARED | {"case": "A", "weeks": 26, "workers": 1}
"""The same for notebooks 11-16."""
WEATHER_DEFAULTS = _SHARED | {"case": "A", "samples": "2019-2021", "weeks": 4, "workers": 1}
"""The same for notebooks 19, 20 and 22."""
DEPARTURE_DEFAULTS = EXTENSION_DEFAULTS | {"weeks": 4}
"""The same for notebooks 21 and 23."""


def parse_cases(case: str) -> list[Case]:
    """``"A,B"``, or the path of a case file, or several."""
    cases = [load_case(name) for name in _case_names(case)]
    if len({each.name for each in cases}) < len(cases):
        raise InputError(
            f"case = {case!r}: two cases have the same name, so their results could not be told apart"
        )
    return cases


def located(case: str) -> str:
    """``case`` with absolute paths, for a kernel that starts in another folder."""
    names = _case_names(case)
    return ",".join(name if name in ("A", "B") else str(case_path(name).resolve()) for name in names)


def parse_numbers(text: str | int, name: str, every: Sequence[int]) -> list[int]:
    """``3``, ``"0,3"``, ``"0-4"``, or ``"all"`` for ``every``."""
    numbers: list[int] = []
    for item in _items(text, name):
        first, dash, last = item.partition("-")
        if item.lower() == "all":
            numbers += every
        elif first.isdecimal() and (not dash or (last.isdecimal() and int(first) <= int(last) < 10_000)):
            numbers += range(int(first), int(last or first) + 1)
        else:
            raise InputError(f"{name} = {text!r}: expected numbers such as 2, 0,3 or 0-4, or all")
    return sorted(set(numbers))


def parse_samples(samples: str | int, cases: Sequence[Case]) -> list[int]:
    """Sample numbers that all ``cases`` have."""
    every = min(map(sample_numbers, cases), key=len)
    numbers = parse_numbers(samples, "samples", every)
    if numbers[-1] > every[-1]:
        raise InputError(f"samples = {samples!r}: the last sample is {every[-1]}")
    return numbers


def parse_years(samples: str | int, every: range) -> list[int]:
    """Years out of ``every``, such as the weather years."""
    years = parse_numbers(samples, "samples", every)
    if years[0] < every[0] or years[-1] > every[-1]:
        raise InputError(f"samples = {samples!r}: the years run from {every[0]} to {every[-1]}")
    return years


def parse_grid(case: str, samples: str | int, methods: str, horizons: str | int, seed: int = 0) -> list[Run]:
    """The paper's grid for these parameters; ``"all"`` stands for every sample, method or horizon."""
    cases, named = parse_cases(case), [name.upper() for name in _items(methods, "methods")]
    chosen = METHODS if named == ["ALL"] else list(dict.fromkeys(named))
    return paper_grid(
        cases, parse_samples(samples, cases), chosen, parse_numbers(horizons, "horizons", (1, 2, 3, 4)), seed
    )


def _case_names(case: str) -> list[str]:
    return [case] if Path(str(case)).is_file() else _items(case, "case")


def _items(given: object, name: str) -> list[str]:
    """Of a text with commas, or of a list."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple | range) else str(given)
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise InputError(f"{name} is empty")
    return items
