"""The changes to the paper's setting that the notebooks try."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce

from biochp.contracts import select_contracts
from biochp.data.samples import load_sample
from biochp.errors import InputError, SolveError
from biochp.study.comparison import Experiment, Setting, paper_contracts
from biochp.study.runs import Run

_Signed = Mapping[str, tuple[str, ...]]


def safety_stocks(experiment: Experiment, factors: Iterable[float]) -> dict[float, Setting]:
    """For each factor on the safety stock, in both phases, with which every case has a plan: its setting."""
    signed, settings = paper_contracts(experiment), dict[float, Setting]()
    for factor in factors:
        setting = partial(_scaled_safety, signed, factor)
        try:
            for case in experiment.cases:
                run, weekly = setting(Run(case)), load_sample(case).history.weekly()
                select_contracts(
                    run.case,
                    weekly,
                    sign=signed[case.name],
                    solver=experiment.solver,
                    gap_eur=1e12,
                    keep_on_interrupt=False,
                )
        except (InputError, SolveError) as error:
            print(f"Left out: {factor:g} times the safety stock. {error}")
        else:
            settings[factor] = setting
    return settings


def combined(settings: Iterable[Setting]) -> Setting:
    """All of ``settings``, one after the other."""
    settings = list(settings)
    return lambda run: reduce(lambda changed, setting: setting(changed), settings, run)


def _scaled_safety(signed: _Signed, factor: float, run: Run) -> Run:
    if factor == 1:
        return run
    return replace(run, case=run.case.with_safety(factor), sign=signed[run.case.name])
