"""One year of a study: its settings, and the three pieces of work behind it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from types import MethodType
from typing import Any, Literal

import numpy as np

from biochp.case import Case
from biochp.contracts import Selection
from biochp.data.more_years import load_real_year, load_weather_year
from biochp.data.samples import load_sample
from biochp.errors import InputError, PlanNote
from biochp.loop import SimulatedYear
from biochp.models.built import Equations
from biochp.plan import State, Window
from biochp.policy import POLICIES, as_seen, check_policy, rank_for_policy, uncertainty, valuation_for
from biochp.policy.amounts import Uncertainty
from biochp.scenarios import METHODS, forecast_lengths, forecast_week
from biochp.series import Sample, Scenarios
from biochp.settings.sections import contract_names
from biochp.simulation import Outlook, Policy, paper_outlook, simulate_year
from biochp.study.spread import spread_forecast

_CHOICES = {
    "years": ("case-study", "weather", "real"),
    "policy": POLICIES,
    "overflow": ("fine", "refuse"),
    "value_on": ("history", "actual"),
    "plan_on": ("history", "actual"),
    "outlook": ("medoids", "spread", "actual"),
}
_HOOKS = ("extend_contracts", "extend_operation", "adjust")
_EQUATIONS = ("contract_equations", "operation_equations")
_WORK_LIMIT = 200_000
"""On the nodes of a phase 1, which is about ten minutes' worth."""
_FUNCTIONS = (*_HOOKS, "policy", "outlook", "plan_on", "years")
"""The fields that may hold a function of the user's."""


@dataclass(frozen=True, eq=False)
class Run:
    """One year to simulate in ``run_study``.

    The settings after ``seed`` go beyond the paper, and at their defaults change nothing.
    """

    case: Case
    """The plant."""
    sample: int = 0
    """Which year it runs through: 0 to 10 in cases A and B."""
    method: str = "F1"
    """How each week gets its scenarios: P, F1, F2, F1+P or F2+P."""
    horizon: int = 2
    """The weeks that each week's plan looks ahead."""
    expected_value: bool = False
    """Whether both phases plan on the mean of their scenarios."""
    seed: int = 0
    """That of the forecast paths."""
    _: KW_ONLY
    years: Literal["case-study", "weather", "real"] | Callable[[Case, int], Sample] = "case-study"
    """What ``sample`` counts: the case's samples, years by their first June, or ``f(case, sample)``."""
    overflow: Literal["fine", "refuse"] | None = None
    """What becomes of fuel that does not fit into the store, if not what the case says."""
    policy: Literal["paper", "stock-value", "price-following", "price-fading"] | Policy = "paper"
    """Whether a week's plan gives fuel a value beyond its window; or ``g(window)``, the week's deliveries."""
    plan_for: Literal["paper", "stock-value", "price-following", "price-fading"] | None = None
    """The policy for which phase 1 plans its amounts, if that is not ``policy``."""
    value_on: Literal["history", "actual"] = "history"
    """What the stock's value comes from: the past years, or the year as it turns out."""
    sign: tuple[str, ...] | None = None
    """The contracts to sign, instead of choosing among all."""
    plan_on: Literal["history", "actual"] | Callable[[Case, Sample], Scenarios] = "history"
    """The years on which phase 1 plans: the past ones, the one to come, or the weekly ``f(case, sample)``."""
    outlook: Literal["medoids", "spread", "actual"] | Callable[[Sample, State], Scenarios] = "medoids"
    """Phase 2's: the method with either reduction, the weeks as they turn out, or ``f(sample, state)``."""
    adjust: Callable[[Window], Window] | None = None
    """Changes each window before it is planned, such as its horizon or the plant that it believes in."""
    contract_equations: Equations = field(default_factory=dict)
    """Functions ``f(model, built)`` by name, which take the place of phase 1's in ``biochp.models``."""
    operation_equations: Equations = field(default_factory=dict)
    """The same for phase 2."""
    extend_contracts: Callable[[Any, Any], object] | None = None
    """``f(model, built)``, which adds your own constraints or costs to phase 1."""
    extend_operation: Callable[[Any, Any], object] | None = None
    """The same for every week of phase 2."""
    check_all: bool = False
    """Whether to prove a gap for every week, and not only for those in which the fast route is unsure."""
    cache_as: str | None = None
    """A name for your functions, without which their years are not stored. Change it when you change them."""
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
        if self.plan_for is not None:
            check_policy(self.plan_for)
        for name in _EQUATIONS:
            given = getattr(self, name) or {}
            if not isinstance(given, Mapping) or not all(map(callable, given.values())):
                raise InputError(
                    f"{name} should be functions by name, like {{'add_units': f}}, not {given!r}"
                )
            object.__setattr__(self, name, dict(given))
        for name in _HOOKS:
            if (hook := getattr(self, name)) is not None and not callable(hook):
                raise InputError(f"{name} should be a function, not {hook!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Run) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        """Functions count by identity, because a callable object need not be hashable or comparable."""
        values: dict[Any, Any] = {f.name: getattr(self, f.name) for f in fields(self)} | {
            "tags": tuple(self.tags.items())
        }
        values |= {(name, key): f for name in _EQUATIONS for key, f in values.pop(name).items()}
        return tuple(
            (name, id(value) if callable(value) and not isinstance(value, MethodType) else value)
            for name, value in values.items()
        )

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides its year, beside its case, its sample and its plan."""
        others = "case", "years", "plan_on", "cache_as", "tags"
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in others}

    def has_the_functions_of(self, other: "Run") -> bool:
        return all(
            getattr(self, name) == getattr(other, name)
            for name in (*_HOOKS, *_EQUATIONS, "policy", "outlook")
        )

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
            f.name: _name(given) if callable(given) else list(given) if f.name in _EQUATIONS else given
            for f in fields(self)
            if f.kw_only and f.name != "tags" and (given := getattr(self, f.name)) not in (f.default, {})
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


def forecasts_needed(run: Run) -> list[tuple[int, int]]:
    """The (week, length) of each forecast that the run uses."""
    weeks = 0 if run.outlook == "actual" or callable(run.outlook) else run.case.year.weeks
    return [
        (w, n)
        for w in range(1, weeks + 1)
        for n in forecast_lengths(run.method, min(run.horizon, weeks - w + 1))
    ]


def plan_arguments(run: Run, sample: Sample, solver: str) -> tuple[Any, ...]:
    policy = run.plan_for or ("paper" if callable(run.policy) else run.policy)
    seen = as_seen(policy, run.case, sample)
    if not callable(run.plan_on):
        weekly = (sample.actual if run.plan_on == "actual" else seen.history).weekly()
    elif not isinstance(weekly := run.plan_on(run.case, seen), Scenarios):
        raise InputError(f"plan_on={_name(run.plan_on)} should give Scenarios, found {type(weekly).__name__}")
    weekly = weekly.mean() if run.expected_value else weekly
    uncertain = uncertainty(policy, run.case, sample, certain=run.expected_value or run.plan_on == "actual")
    return run.case, weekly, uncertain, run.sign, solver, run.extend_contracts, run.contract_equations


def forecaster(run: Run) -> Callable[..., Mapping[int, Scenarios]]:
    return spread_forecast if run.outlook == "spread" else forecast_week


def compute_plan(case: Case, weekly: Scenarios, uncertain: Uncertainty | None, *arguments: Any) -> Selection:
    """From ``plan_arguments``."""
    limits: dict[str, Any] = {"time_limit_s": np.inf, "work_limit": _WORK_LIMIT, "progress_s": 60}
    own = dict(zip(("sign", "solver", "extend", "equations"), arguments, strict=True))
    return rank_for_policy(case, weekly, uncertain, keep_on_interrupt=False, **own, **limits)[0]


def compute_forecasts(
    make: Callable[..., Mapping[int, Scenarios]], sample: Sample, week: int, lengths: list[int], seed: int
) -> list[Scenarios]:
    forecasts = make(sample, week, lengths, seed)
    return [forecasts[length] for length in lengths]


def compute_year(
    run: Run,
    sample: Sample,
    solver: str,
    selection: Selection,
    forecasts: Mapping[int, Mapping[int, Scenarios]],
) -> SimulatedYear:
    """The simulated and audited year, from the results of the two functions above."""
    signed, case = selection.plan, run.case.with_overflow(run.overflow)
    with warnings.catch_warnings(action="ignore", category=PlanNote):  # the study gives them for all years
        year = simulate_year(
            case,
            sample,
            signed,
            _outlook(replace(run, case=case), sample, forecasts),
            solver=solver,
            extend=run.extend_operation,
            equations=run.operation_equations,
            valuation=valuation_for(run.policy, case, sample, signed, foresight=run.value_on == "actual"),
            adjust=run.adjust,
            policy=run.policy if callable(run.policy) else None,
            check_all=run.check_all,
        )
    gap_eur = (
        float(selection.gap_eur) if np.isfinite(selection.gap_eur) else None
    )  # time ran out before a bound
    phase_1 = {"contract_seconds": selection.seconds, "contract_gap_eur": gap_eur}
    how: dict[str, Any] = {"policy": _name(run.policy) if callable(run.policy) else run.policy}
    if callable(run.outlook):
        how["horizon"] = int(year.weekly["horizon"].max())
    if unbooked := _unbooked_costs(selection, year.summary):
        how["unbooked_costs"] = unbooked
    return replace(year, summary=run.labels | year.summary | phase_1 | how)


def _unbooked_costs(selection: Selection, summary: Mapping[str, Any]) -> str:
    """The year's books are those of phase 2, so they lack a cost that only phase 1 has booked."""
    missing = [name for name in selection.paid if not {f"{name}_eur", f"{name}_penalty_eur"} & summary.keys()]
    places = [f"{name}, booked in phase 1 only" for name in missing] + ["phase 1"] * selection.unbooked
    return "; ".join([*places, *filter(None, [summary.get("unbooked_costs")])])


def _outlook(run: Run, sample: Sample, forecasts: Mapping[int, Mapping[int, Scenarios]]) -> Outlook:
    def outlook(state: State) -> Scenarios:
        if callable(run.outlook):
            given = run.outlook(sample, state)
            return given.mean() if run.expected_value and isinstance(given, Scenarios) else given
        weeks = min(run.horizon, sample.weeks - state.week + 1)
        if run.outlook == "actual":
            return sample.actual.weeks(state.week, weeks)
        seen = as_seen(run.policy, run.case, sample, state.week)
        return paper_outlook(seen, run.method, weeks, run.expected_value, run.seed, forecasts)(state)

    return outlook
