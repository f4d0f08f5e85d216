"""A case's data as both jobs need it."""

from biochp.case import Case
from biochp.data.samples import data_notice, load_sample
from biochp.data.userdata import CaseData, read_case_data


def case_data(case: Case) -> CaseData:
    """The case's own files with the reader's notes, or sample 0 of the case study."""
    if case.data.source == "files":
        return read_case_data(case)
    return CaseData(load_sample(case), tuple(filter(None, [data_notice(case)])))
