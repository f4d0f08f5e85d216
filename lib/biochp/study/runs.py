"""One year of a study: its settings, the three pieces of work behind it, and their cache keys."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from types import MethodType
from typing import Any, Literal

import numpy as np

from biochp.case import Case
from biochp.case.parts import contract_names
from biochp.data.more_years import load_real_year, load_weather_year
from biochp.data.samples import load_sample
from biochp.errors import InputError, PlanNote
from biochp.plan import ContractPlan, State
from biochp.policy import POLICIES, as_seen, check_policy, plan_for_policy, uncertainty, valuation_for
from biochp.scenarios import METHODS, forecast_lengths, forecast_week
from biochp.scenarios.spread import resample_years, spread_forecast
from biochp.series import Sample, Scenarios
from biochp.simulation import Outlook, Policy, paper_outlook, simulate_year
from biochp.simulation.year import year_files
from biochp.study.horizon import choose_horizon
from biochp.study.keys import Keys
from biochp.study.mishaps import Unreliability, draw_mishaps
from biochp.study.printed import OF_PHASE_1, add_to_phase_1, check_readings, simulate_printed

_PLAN_ARRAYS = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
_CHOICES = {
    "years": ("case-study", "weather", "real"),
    "policy": POLICIES,
    "overflow": ("fine", "refuse"),
    "value_on": ("history", "actual"),
    "plan_on": ("history", "resampled", "actual"),
    "outlook": ("medoids", "spread", "actual"),
}
_HOOKS = ("extend_contracts", "extend_operation")
_FUNCTIONS = (*_HOOKS, "policy", "outlook", "years")
"""The fields that may hold a function of the user's."""


@dataclass(frozen=True, eq=False)
class Run:
    """The settings after ``seed`` go beyond the paper, and at their defaults change nothing."""

    case: Case
    sample: int = 0
    method: str = "F1"
    horizon: int = 2
    expected_value: bool = False
    seed: int = 0
    _: KW_ONLY
    years: Literal["case-study", "weather", "real"] | Callable[[Case, int], Sample] = "case-study"
    """What ``sample`` counts: the case's samples, years by their first June, or ``f(case, sample)``."""
    overflow: Literal["fine", "refuse"] | None = None
    """What becomes of fuel that does not fit into the store, if not what the case says."""
    plan_years: int | None = None
    """How many past years phase 1 sees, equally weighted, if not the case's. Phase 2 keeps the case's."""
    policy: Literal["paper", "stock-value", "price-following"] | Policy = "paper"
    """Whether a week's plan gives fuel a value beyond its window; or ``g(window)``, the week's deliveries."""
    plan_for: Literal["paper", "stock-value", "price-following"] | None = None
    """The policy for which phase 1 plans its amounts, if that is not ``policy``."""
    value_on: Literal["history", "actual"] = "history"
    """What the stock's value comes from: the past years, or the year as it turns out."""
    sign: tuple[str, ...] | None = None
    """The contracts to sign, instead of choosing among all."""
    plan_on: Literal["history", "resampled", "actual"] = "history"
    """Phase 1's scenarios: the past years, years resampled from them, or the year as it turns out."""
    resampled_years: int = 50
    outlook: Literal["medoids", "spread", "actual"] | Callable[[Sample, State], Scenarios] = "medoids"
    """Phase 2's: the method with either reduction, the weeks as they turn out, or ``f(sample, state)``."""
    adaptive: bool = False
    """Choose each week's horizon anew, up to ``horizon``."""
    defended_safety: float = 1.0
    """The fraction of phase 1's safety stock that phase 2 defends. The rest is there to be used."""
    unreliability: Unreliability | None = None
    spread: float = 1.0
    """A factor on how far phase 1's scenarios of demand lie from their mean."""
    printed: tuple[str, ...] = ()
    """The ``READINGS`` of the paper to follow as printed, in place of ours."""
    extend_contracts: Callable[[Any, Any], object] | None = None
    """``f(model, built)``, which adds your own constraints or costs to phase 1."""
    extend_operation: Callable[[Any, Any], object] | None = None
    """The same for every week of phase 2."""
    check_all: bool = False
    """Whether to prove a gap for every week, and not only for those in which the fast route is unsure."""
    tags: Mapping[str, Any] = field(default_factory=dict)
    """Further columns of ``Study.years``. They change no result."""

    def __post_init__(self) -> None:
        forecast_lengths(self.method, self.horizon)
        if self.horizon < 1 or self.seed < 0:
            raise InputError(
                f"the horizon must be at least 1 and the seed at least 0, not {self.horizon} and {self.seed}"
            )
        for name, choices in _CHOICES.items():
            given, function = getattr(self, name), " or a function" * (name in _FUNCTIONS)
            if not (function and callable(given)) and given not in (*choices, getattr(Run, name)):
                raise InputError(f"{name} should be one of {', '.join(choices)}{function}, not {given!r}")
        if not isinstance(self.tags, Mapping) or not all(
            isinstance(name, str) and np.isscalar(tag) for name, tag in self.tags.items()
        ):
            raise InputError(
                f"tags should be numbers or text by name, like {{'price': 15}}, not {self.tags!r}"
            )
        object.__setattr__(self, "tags", dict(self.tags))
        object.__setattr__(self, "sign", None if self.sign is None else contract_names(self.sign))
        if self.adaptive and callable(self.outlook):
            raise InputError("an outlook of your own sets its horizon itself, so it cannot be adaptive")
        if self.plan_years is not None and self.plan_years < 1:
            raise InputError(f"plan_years should be at least 1, not {self.plan_years}")
        if self.plan_for is not None:
            check_policy(self.plan_for)
        if self.adaptive and self.method.startswith("F2"):
            raise InputError(f"an adaptive horizon needs the method P, F1 or F1+P, not {self.method}")
        if not 0 <= self.defended_safety <= 1:
            raise InputError(f"defended_safety should be from 0 to 1, not {self.defended_safety}")
        if not self.spread >= 0:
            raise InputError(f"spread should be 0 or more, not {self.spread}")
        check_readings(self.printed)
        extras = self.unreliability, self.extend_contracts, self.extend_operation, self.check_all
        if self.printed and (self.policy != "paper" or any(extras)):
            raise InputError(
                "printed readings go with the paper's policy, without own terms, mishaps or checks"
            )
        for name in _HOOKS:
            if (hook := getattr(self, name)) is not None and not callable(hook):
                raise InputError(f"{name} should be a function f(model, built), not {hook!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        """Functions count by identity, because a callable object need not be hashable or comparable."""
        values = {f.name: getattr(self, f.name) for f in fields(self)} | {"tags": tuple(self.tags.items())}
        for name in _FUNCTIONS:
            if callable(values[name]) and not isinstance(values[name], MethodType):
                values[name] = id(values[name])
        return tuple(values.values())

    @property
    def labels(self) -> dict[str, Any]:
        """The run's columns in ``years.csv``."""
        return {
            "case": self.case.name,
            "sample": self.sample,
            "approach": "expected" if self.expected_value else "stochastic",
            "method": _name(self.outlook) if callable(self.outlook) else self.method,
            "horizon": self.horizon,
            "seed": self.seed,
            "biomass_share": self.case.planning.biomass_share,
        }

    def __str__(self) -> str:
        beyond = {
            f.name: _name(given) if callable(given) else given
            for f in fields(self)
            if f.kw_only and f.name != "tags" and (given := getattr(self, f.name)) != f.default
        }
        return ", ".join(f"{name} {label}" for name, label in {**self.labels, **beyond, **self.tags}.items())


def _name(function: Any) -> str:
    if isinstance(function, partial):
        return _name(function.func)
    return getattr(function, "__name__", type(function).__name__)


def paper_grid(
    cases: Iterable[Case],
    samples: Iterable[int] = (0,),
    methods: Iterable[str] = METHODS,
    horizons: Iterable[int] = (1, 2, 3, 4),
    seed: int = 0,
) -> list[Run]:
    """Every method at every horizon, and expected values with F1 at the horizons above one week."""
    samples, horizons = list(samples), list(horizons)
    settings = [(method, horizon, False) for method in methods for horizon in horizons]
    settings += [("F1", horizon, True) for horizon in horizons if horizon > 1]
    return [Run(case, sample, *setting, seed) for case in cases for sample in samples for setting in settings]


def sample_of(run: Run) -> Sample:
    known = {"case-study": load_sample, "weather": load_weather_year, "real": load_real_year}
    load: Callable[..., object] = run.years if callable(run.years) else known[run.years]
    if not isinstance(sample := load(run.case, run.sample), Sample):
        raise InputError(f"years={_name(load)} should give a Sample, found {type(sample).__name__}")
    return sample


def planning_sample(run: Run, sample: Sample) -> Sample:
    """The run's sample as phase 1 sees it."""
    if run.plan_years is None:
        return sample
    case = run.case.changed(year={"history_years": run.plan_years, "history_weights": None})
    return replace(sample, source_history=sample_of(replace(run, case=case)).source_history)


def forecasts_needed(run: Run) -> list[tuple[int, int]]:
    """The (week, length) of each forecast that the run uses."""
    weeks = 0 if run.outlook == "actual" or callable(run.outlook) else run.case.year.weeks
    return [
        (w, n)
        for w in range(1, weeks + 1)
        for n in forecast_lengths(run.method, min(run.horizon, weeks - w + 1))
    ]


def plan_key(run: Run, sample: Sample, solver: str, keys: Keys | None = None) -> str:
    """Samples with the same past years share their plan."""
    case, *others = plan_arguments(run, sample, solver)
    return (keys or Keys())("plan", *_case_parts(case), *others)


def forecast_key(run: Run, sample: Sample, keys: Keys | None = None) -> str:
    """Cases that differ only in size, and all methods and horizons, share their forecasts."""
    make, unscaled, *others = forecast_arguments(run, sample)
    series = [getattr(unscaled, f.name) for f in fields(unscaled)]  # ``keys`` has met these objects before
    return (keys or Keys())("forecasts", make, type(sample), *series, *others, without="biochp.models")


def year_key(run: Run, sample: Sample, solver: str, keys: Keys | None = None) -> str:
    return piece_keys(run, sample, solver, keys or Keys())[2]


def piece_keys(run: Run, sample: Sample, solver: str, keys: Keys) -> tuple[str, str, str]:
    """The keys of the plan, the forecasts and the year."""
    plan, forecasts = plan_key(run, sample, solver, keys), forecast_key(run, sample, keys)
    year = keys("year", *_case_parts(run.case), *settings_of(run), sample, solver, plan, forecasts)
    return plan, forecasts, year


def settings_of(run: Run) -> list[Any]:
    """All of a run but its case, its tags and its ``years``, for which the sample stands.

    Any of these may be, or hold, a function of the user's.
    """
    names = (f.name for f in fields(run) if f.name not in ("case", "tags", "years"))
    return [type(run), *(getattr(run, name) for name in names)]


def _case_parts(case: Case) -> list[Any]:
    """All but where the data came from, for which the sample stands."""
    return [type(case), *(section for name, section in case if name != "data")]


def plan_arguments(run: Run, sample: Sample, solver: str) -> tuple[Any, ...]:
    policy = run.plan_for or ("paper" if callable(run.policy) else run.policy)
    past = planning_sample(run, sample)
    weekly = (sample.actual if run.plan_on == "actual" else as_seen(policy, run.case, past).history).weekly()
    if run.plan_on == "resampled":
        weekly = resample_years(weekly, run.resampled_years, seed=run.seed)
    if run.spread != 1:
        mean = weekly.mean().demand
        weekly = replace(weekly, demand=(mean + run.spread * (weekly.demand - mean)).clip(0))
    weekly = weekly.mean() if run.expected_value else weekly
    printed = tuple(reading for reading in OF_PHASE_1 if reading in run.printed)
    extend = partial(add_to_phase_1, printed) if printed else run.extend_contracts
    certain = run.expected_value or run.plan_on == "actual"
    return run.case, weekly, run.sign, solver, extend, policy, certain, uncertainty(policy, run.case, past)


def forecast_arguments(run: Run, sample: Sample) -> tuple[Any, ...]:
    """The first arguments of ``compute_forecasts``."""
    return _forecaster(run), replace(sample, heat_scale=1.0), run.seed


def _forecaster(run: Run) -> Callable[..., Mapping[int, Scenarios]]:
    return spread_forecast if run.outlook == "spread" else forecast_week


def compute_plan(*arguments: Any) -> dict[str, np.ndarray]:
    """From ``plan_arguments``."""
    selection = plan_for_policy(*arguments, progress_s=60)
    arrays = {name: getattr(selection.plan, name) for name in _PLAN_ARRAYS}
    arrays |= {"paid": np.array(selection.paid), "unbooked": np.array(selection.unbooked)}
    return arrays | {"seconds": np.array(selection.seconds), "gap_eur": np.array(selection.gap_eur)}


def compute_forecasts(
    make: Callable[..., Mapping[int, Scenarios]], sample: Sample, seed: int, week: int, lengths: Iterable[int]
) -> dict[int, dict[str, np.ndarray]]:
    forecasts = make(sample, week, lengths, seed)
    return {n: each.series | {"probability": each.probability} for n, each in forecasts.items()}


def compute_year(
    run: Run,
    sample: Sample,
    solver: str,
    plan: Mapping[str, np.ndarray],
    forecasts: Mapping[tuple[int, int], Mapping[str, Any]],
) -> dict[str, str]:
    """The files of the simulated and audited year, from the results of the two functions above."""
    amounts: dict[str, Any] = {name: plan[name] for name in _PLAN_ARRAYS}
    signed = ContractPlan(tuple(c.name for c in run.case.contracts), **amounts)
    by_week = {week: {length: Scenarios(**arrays)} for (week, length), arrays in forecasts.items()}
    case = run.case if run.defended_safety == 1 else run.case.with_safety(run.defended_safety)
    case = case.with_overflow(run.overflow)
    mishaps = run.unreliability and partial(draw_mishaps, case, run.unreliability, run.seed, sample.number)
    outlook = _outlook(replace(run, case=case), sample, signed, by_week)
    valuation = valuation_for(run.policy, case, sample, signed, foresight=run.value_on == "actual")
    settings: dict[str, Any] = {"solver": solver, "mishaps": mishaps, "extend": run.extend_operation}
    settings |= {
        "valuation": valuation,
        "policy": run.policy if callable(run.policy) else None,
        "check_all": run.check_all,
    }
    with warnings.catch_warnings(action="ignore", category=PlanNote):  # the study gives them for all years
        if run.printed:
            year = simulate_printed(case, sample, signed, outlook, run.printed, solver)
        else:
            year = simulate_year(case, sample, signed, outlook, **settings)
    if mishaps:  # the year's costs pay for the promised tonnes, but fuel is paid by the energy that comes
        lost_mwh = -float(year.hourly["surprise_mwh"].sum())
        refund = {"undelivered_mwh": lost_mwh, "refund_eur": lost_mwh * signed.mean_price_eur_mwh(case)}
        year = replace(year, summary=year.summary | refund)
    gap_eur = float(plan["gap_eur"]) if np.isfinite(plan["gap_eur"]) else None  # time ran out before a bound
    phase_1 = {"contract_seconds": float(plan["seconds"]), "contract_gap_eur": gap_eur}
    how: dict[str, Any] = {
        "solver": solver,
        "policy": _name(run.policy) if callable(run.policy) else run.policy,
    }
    if callable(run.outlook):
        how["horizon"] = int(year.weekly["horizon"].max())
    if unbooked := _unbooked_costs(plan, year.summary):
        how["unbooked_costs"] = unbooked
    return year_files(replace(year, summary=run.labels | year.summary | phase_1 | how))


def _unbooked_costs(plan: Mapping[str, np.ndarray], summary: Mapping[str, Any]) -> str:
    """The year's books are those of phase 2, so they lack a cost that only phase 1 has booked."""
    missing = [name for name in plan["paid"] if not {f"{name}_eur", f"{name}_penalty_eur"} & summary.keys()]
    places = [f"{name}, booked in phase 1 only" for name in missing] + ["phase 1"] * bool(plan["unbooked"])
    return "; ".join([*places, *filter(None, [summary.get("unbooked_costs")])])


def _outlook(
    run: Run, sample: Sample, plan: ContractPlan, forecasts: Mapping[int, Mapping[int, Scenarios]]
) -> Outlook:
    def outlook(state: State) -> Scenarios:
        if callable(run.outlook):
            given = run.outlook(sample, state)
            return given.mean() if run.expected_value and isinstance(given, Scenarios) else given
        weeks = min(run.horizon, sample.weeks - state.week + 1)
        if run.adaptive:
            weeks = choose_horizon(run.case, plan, sample.history, state, weeks)
        if run.outlook == "actual":
            return sample.actual.weeks(state.week, weeks)
        seen = as_seen(run.policy, run.case, sample, state.week)
        return paper_outlook(seen, run.method, weeks, run.expected_value, run.seed, forecasts)(state)

    return outlook
