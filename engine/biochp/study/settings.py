"""The changes to the paper's setting that the notebooks try."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from biochp.case import Case
from biochp.contracts import select_contracts
from biochp.data.samples import load_sample
from biochp.errors import InputError, SolveError
from biochp.series import Sample, Scenarios
from biochp.study.comparison import Experiment, Setting, paper_contracts
from biochp.study.options import with_terms
from biochp.study.runs import Run
from biochp.study.spread import resample_years

_Signed = Mapping[str, tuple[str, ...]]


def levers(experiment: Experiment) -> dict[str, dict[str, Setting]]:
    """The changes by group and name. Those of one group exclude each other.

    A change to phase 1 keeps the contracts of the paper's setting, and plans their amounts anew.
    """
    signed = paper_contracts(experiment)
    years = max(round(50 * (experiment.cases[0].year.weeks / 52) ** 2), 10)  # fewer for a quick, short year
    return {
        "options": {"no options": partial(_without_options, signed)},
        "horizon": {
            "1 week": partial(replace, horizon=1),
            "3 weeks": partial(replace, horizon=3),
            "4 weeks": partial(replace, horizon=4),
            "adaptive horizon": partial(replace, horizon=4, adaptive=True),
        },
        "reduction": {"spread kept": partial(replace, outlook="spread")},
        "years": {f"{years} resampled years": partial(_resampled, signed, years)},
        "stock value": {
            f"stock at {part:.0%} of its price": partial(_valued, signed, part) for part in (0.25, 0.5)
        },
        "defence": {"half the safety stock usable": partial(replace, defended_safety=0.5)},
    }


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


def _without_options(signed: _Signed, run: Run) -> Run:
    return replace(run, case=with_terms(run.case, up_share=0, down_share=0), sign=signed[run.case.name])


def _resampled(signed: _Signed, years: int, run: Run) -> Run:
    def resampled(case: Case, sample: Sample) -> Scenarios:
        return resample_years(sample.history.weekly(), years, seed=run.seed)

    return replace(run, plan_on=resampled, sign=signed[run.case.name])


def _valued(signed: _Signed, part: float, run: Run) -> Run:
    case = run.case
    prices: Sequence[float] = [c.price_eur_per_tonne for c in case.contracts if c.name in signed[case.name]]
    eur_mwh = part * float(np.mean(prices or [0])) / case.plant.store.mwh_per_tonne
    return replace(run, case=case.changed(planning={"stock_value_eur_mwh": eur_mwh}))


def _scaled_safety(signed: _Signed, factor: float, run: Run) -> Run:
    if factor == 1:
        return run
    return replace(run, case=run.case.with_safety(factor), sign=signed[run.case.name])
