"""A case's data as the jobs need it, and all that is doubtful about their input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from biochp.case import Case
from biochp.case.doubts import doubts
from biochp.data.samples import data_notice, load_sample
from biochp.data.userdata import CaseData, read_case_data
from biochp.errors import Doubt
from biochp.planner._calendar import HOUR
from biochp.planner._prices import price_cautions
from biochp.series import Sample, Scenarios


def case_data(case: Case) -> CaseData:
    """The case's own files with the reader's notes, or sample 0 of the case study."""
    if case.data.source == "files":
        return read_case_data(case)
    sample = load_sample(case)
    sample = _later(sample, (case.year.first_hour - sample.start) // HOUR)
    return CaseData(sample, tuple(filter(None, [data_notice(case)])))


def _later(sample: Sample, hours: int) -> Sample:
    """The sample with its weeks starting so many hours later. The last hour stands in for those it lacks."""

    def shifted(part: Scenarios, following: Scenarios | None = None) -> Scenarios:
        names = ("demand", "electricity", "gas")
        whole = (np.hstack([getattr(p, name) for p in (part, following) if p]) for name in names)
        demand, electricity, gas = (w.take(np.arange(part.periods) + hours, 1, mode="clip") for w in whole)
        return Scenarios(demand, electricity, gas, part.probability)

    return replace(
        sample,
        start=sample.start + hours * HOUR,
        source_history=shifted(sample.source_history),
        source_lead_in=shifted(sample.source_lead_in, sample.source_actual),
        source_actual=shifted(sample.source_actual),
    )


@contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """A list that, after the block, holds the text of each ``Doubt`` raised in it. Other warnings pass."""
    found: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Doubt)
            yield found
        found += [str(each.message) for each in caught if each.category is Doubt]
    finally:  # a doubt may explain the error that ended the block
        for each in caught:
            if str(each.message) not in found:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def input_cautions(case: Case, data: CaseData, week: int = 1, policy: str = "paper") -> list[str]:
    """What is doubtful about the plant, its data, and its prices from ``week`` on."""
    odd = [note for note in data.notes if "] Check " in note or "next to no heat" in note]
    return [*doubts(case), *odd, *price_cautions(case, data.sample, week, policy)]
