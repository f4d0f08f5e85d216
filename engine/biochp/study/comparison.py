"""Set other settings beside the paper's F1 with two weeks, and beside the lower bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from biochp.case import Case
from biochp.data.samples import data_note, load_sample
from biochp.errors import AuditError, InputError
from biochp.study.batch import Study, run_study
from biochp.study.bound import Cuts, lower_bound, plant_cuts
from biochp.study.cache import Cache, cache_folder
from biochp.study.parameters import parse_cases, parse_samples
from biochp.study.runs import Run
from biochp.study.workers import Job, Workers

PAPER = "paper's setting"
DESIGN_SAMPLES = range(5)
"""Settings are tried and chosen on these samples. The others are held out."""

_BOUND_S = 40.0

Setting = Callable[[Run], Run]
"""Turns the paper's run of a case and sample into another."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """The cases and samples of a notebook, and where and how its work is done."""

    cases: Sequence[Case]
    samples: Sequence[int]
    seed: int
    solver: str
    workers: int
    scheduler: str
    folder: Path
    """The cache."""

    def design(self) -> "Experiment":
        """Without the held-out samples, unless there are no others."""
        return replace(self, samples=[n for n in self.samples if n in DESIGN_SAMPLES] or self.samples)

    def runs(self) -> list[Run]:
        """The paper's setting for each case and sample, with fuel refused if it does not fit."""
        return [Run(case, n, seed=self.seed, overflow="refuse") for case in self.cases for n in self.samples]

    def study(self, grid: Sequence[Run]) -> Study:
        return run_study(
            grid,
            self.folder,
            solver=self.solver,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=False,
        )

    @property
    def note(self) -> str:
        """What a table or figure rests on."""
        note = data_note([load_sample(case, self.samples[0]).data for case in self.cases], self.samples)
        weeks = min(case.year.weeks for case in self.cases)
        return f"{note}{f', {weeks} weeks' * (weeks != 52)}, surplus fuel refused"

    @property
    def bound_seconds(self) -> float:
        """About what the lower bounds take on one core."""
        return _BOUND_S * len(self.samples) * sum(case.year.weeks / 52 for case in self.cases)


def set_up(
    case: str,
    samples: str | int,
    weeks: int,
    seed: int,
    solver: str,
    workers: int,
    scheduler: str,
    out: str | Path,
) -> Experiment:
    """From a notebook's parameters."""
    cases = study_cases(case, samples, weeks)
    return Experiment(
        cases, parse_samples(samples, cases), seed, solver, workers, scheduler, cache_folder(out)
    )


def study_cases(case: str, samples: str | int, weeks: int = 52) -> list[Case]:
    """The cases of a further study. Their year is cut to ``weeks``, unless ``samples`` is "all"."""
    cases = parse_cases(case)
    for several in (each for each in cases if len(each.plant.committed) > 1 or each.plant.main.key != "chp"):
        raise InputError(
            f"case {several.name} has [[units]], but the studies beyond the paper are of one unit and one "
            "fuel. Use paper, plan-year, plan-week, replan and simulate for it."
        )
    return cases if str(samples).lower() == "all" else [shortened(each, weeks) for each in cases]


def shortened(case: Case, weeks: int) -> Case:
    """The case's first ``weeks`` weeks, with each contract's numbers of deliveries cut in proportion."""
    if weeks < 1:
        raise InputError(f"weeks should be at least 1, not {weeks}")
    if (part := weeks / case.year.weeks) >= 1:
        return case
    contracts = [
        each.model_dump()
        | {
            "min_deliveries": int(each.min_deliveries * part),
            "max_deliveries": math.ceil(each.max_deliveries * part),
        }
        for each in case.contracts
    ]
    return case.changed(year={"weeks": weeks}, contracts=contracts)


def cached(
    experiment: Experiment, function: Callable[..., Any], arguments: Mapping[Any, tuple[Any, ...]]
) -> dict[Any, Any]:
    """By name, what ``function`` returns for those arguments, from a worker. biochp's own are cached."""
    cache = Cache(experiment.folder)
    places = {name: cache.place("others", function, given) for name, given in arguments.items()}
    results = {name: cache.load(place) for name, place in places.items()}
    with Workers(experiment.workers, experiment.scheduler) as pool:
        for name, result in pool.run(Job(n, function, arguments[n]) for n in arguments if results[n] is None):
            if isinstance(result, Exception):
                raise result
            cache.store(places[name], result)
            results[name] = result
    return results


def paper_contracts(experiment: Experiment) -> dict[str, tuple[str, ...]]:
    """By case: the contracts that the paper's setting signs. They are the same for every sample."""
    study = experiment.study(runs := experiment.runs())
    return {run.case.name: _signed(study, run) for run in runs if run.sample == experiment.samples[0]}


def sample_cuts(experiment: Experiment) -> dict[tuple[str, int], Cuts]:
    """The lower bounds' cuts by case and sample."""
    signed = paper_contracts(experiment)
    arguments = {
        (run.case.name, run.sample): (
            run.case,
            load_sample(run.case, run.sample).actual,
            signed[run.case.name],
        )
        for run in experiment.runs()
    }
    return cached(experiment, plant_cuts, arguments)


def compare(experiment: Experiment, settings: Mapping[str, Setting]) -> pd.DataFrame:
    """Simulate the paper's setting and ``settings``: a row for each year, checked against its lower bounds.

    ``cost_eur`` has the closing stock credited, and any fuel that never came. ``saving_eur`` is against the
    paper's setting. ``equal_share_saving_eur`` is what is left of it once a change in the biomass share is
    priced by ``share_bound_eur``, the bound for the paper's contracts at the year's own share.
    ``fined_saving_eur`` is the saving when both years run again under the paper's fine for overflow.
    """
    everything: dict[str, Setting] = {PAPER: lambda run: run, **settings}
    rows = [(name, run, change(run)) for name, change in everything.items() for run in experiment.runs()]
    study = experiment.study([changed for *_, changed in rows])
    years = study.years.assign(setting=[name for name, *_ in rows])
    fined = experiment.study([replace(changed, overflow="fine") for *_, changed in rows]).years
    cases = {run: run.case.with_overflow(run.overflow) for run in experiment.runs()}
    cuts, signed = sample_cuts(experiment), paper_contracts(experiment)
    floors = {
        run: [lower_bound(cases[run], cuts[run.case.name, run.sample], credited=c) for c in (False, True)]
        for run in experiment.runs()
    }
    years[["lower_bound_eur", "credited_bound_eur"]] = [floors[run] for _, run, _ in rows]
    years["share_bound_eur"] = [
        lower_bound(
            cases[run],
            cuts[run.case.name, run.sample],
            credited=True,
            share=share,
            sign=signed[run.case.name],
        )
        for (_, run, _), share in zip(rows, years["biomass_heat_share"], strict=True)
    ]
    check_bounds(years, years["contracts"] == years["case"].map(lambda name: "+".join(signed[name])))
    years["cost_eur"], fined["cost_eur"] = net_cost(years), net_cost(fined)
    years["fined_saving_eur"] = (
        fined.groupby(["case", "sample"])["cost_eur"].transform("first") - fined["cost_eur"]
    )
    paper = years.groupby(["case", "sample"])[
        ["cost_eur", "share_bound_eur", "biomass_heat_share"]
    ].transform("first")
    years["saving_eur"] = paper["cost_eur"] - years["cost_eur"]
    years["equal_share_saving_eur"] = (
        years["saving_eur"] + years["share_bound_eur"] - paper["share_bound_eur"]
    )
    return years


def net_cost(years: pd.DataFrame) -> pd.Series:
    """The credited cost, less fuel that never came, plus any opening stock that an earlier year left."""
    others = years.reindex(columns=["refund_eur", "opening_stock_eur"]).fillna(0)
    return years["credited_cost_eur"] - others["refund_eur"] + others["opening_stock_eur"]


def check_bounds(years: pd.DataFrame, same_contracts: pd.Series) -> None:
    """Raise ``AuditError`` if a simulated year costs less than a bound that holds for it."""
    below = (years["total_cost_eur"] < years["lower_bound_eur"]) | (
        years["credited_cost_eur"] < years["credited_bound_eur"]
    )
    below |= same_contracts & (years["credited_cost_eur"] < years["share_bound_eur"])
    if below.any():
        year = years[below].iloc[0]
        raise AuditError(
            f"case {year['case']}, sample {year['sample']}, {year['setting']}: below its lower bound"
        )


def summarise(years: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Means over the samples by case and setting, to the nearest 100 EUR, with any further ``columns``."""
    years = years.assign(biomass_heat_percent=100 * years["biomass_heat_share"])
    shown = ["cost_eur", "saving_eur", "biomass_heat_percent", "equal_share_saving_eur"]
    shown += [*years.columns.intersection(["fined_saving_eur"]), *columns]
    means = years.sort_values("case", kind="stable").groupby(["case", "setting"], sort=False)[shown].mean()
    return means.round({name: -2 if name.endswith("_eur") else 2 for name in shown}) + 0.0


def _signed(study: Study, run: Run) -> tuple[str, ...]:
    used = set(study.year(run).contract_plan["contract"])
    return tuple(contract.name for contract in run.case.contracts if contract.name in used)
