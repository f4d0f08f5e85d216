"""A solved phase 1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from biochp.contracts.task import GAP_EUR
from biochp.models.variables import ContractModel, named
from biochp.plan import ContractPlan
from biochp.settings.money import Currency
from biochp.solvers import Model, value

WIDE_GAP_SHARE = 1e-3
_WIDE_GAP_EUR = 250.0
_NOT_SEARCHED = "Deliveries had to give way, so that all are whole loads and can be given an hour"


@dataclass(frozen=True, eq=False)
class Selection:
    """What phase 1 found: the plan, its expected costs, and how near the optimum it is proven to be."""

    plan: ContractPlan
    """The contracts to sign, with their weekly amounts and options."""
    objective_eur: float
    """Expected cost with all penalties and the incentive."""
    gap_eur: float
    """Proven: no plan, other than those ranked before this one, is cheaper by more than this."""
    costs: pd.DataFrame
    """EUR by scenario: the objective's parts, their ``money`` and ``virtual`` sums, and ``probability``.

    With ``extend``, ``own`` is the expected value of what was added but not booked. It is not ``money``.
    """
    weekly: pd.DataFrame
    """MWh by scenario and week: demand, CHP, boiler and missed heat, power, fuel burnt and stock."""
    seconds: float
    """The time that the search took."""
    stopped_by: str | None = None
    """Ctrl-C or the limit that ended the search before its proof was complete, in words."""
    paid: tuple[str, ...] = ()
    """The columns of ``costs`` that make up ``money``."""
    unbooked: bool = False
    """Whether the objective had a cost that is in no books."""

    @property
    def decisions(self) -> Mapping[str, float]:
        """The value of each variable of ``add_decision``."""
        return self.plan.decisions

    @property
    def money_eur(self) -> float:
        """Expected cost as a year's cost is counted, without virtual costs."""
        return float(self.costs["probability"] @ self.costs["money"])


class NotProven(UserWarning):
    """The search for a plan was cut short, or left a wide gap."""


def gap_words(gap_eur: float, money_eur: float, currency: Currency) -> str:
    if not np.isfinite(gap_eur):
        return "with no bound on the gap yet"
    share = f" ({gap_eur / abs(money_eur):.3%} of that cost)" if money_eur else ""
    return f"with a gap of {currency.text(gap_eur)}{share}"


def wide_gap_eur(money_eur: float) -> float:
    return max(WIDE_GAP_SHARE * abs(money_eur), _WIDE_GAP_EUR)


def is_unproven(best: Selection) -> bool:
    """Whether the search was cut short, or left a wide gap for any other reason."""
    return bool(best.stopped_by) or best.gap_eur > wide_gap_eur(best.money_eur)


def not_proven(best: Selection, runners_up: bool, currency: Currency) -> str:
    """What to tell the user about a plan that ``is_unproven``."""
    if best.gap_eur <= GAP_EUR:
        return (
            f"The search was stopped by {best.stopped_by} with this plan proven within "
            f"{currency.text(best.gap_eur, '.2f')}{', but there may be better runners-up' * runners_up}."
        )
    cause = f"The search was stopped by {best.stopped_by}" if best.stopped_by else _NOT_SEARCHED
    return (
        f"{cause}, so this plan is NOT PROVEN best. It costs "
        f"{currency.text(best.money_eur)}, {gap_words(best.gap_eur, best.money_eur, currency)}. "
        f"Another plan may be better by up to the gap{', and there may be better runners-up' * runners_up}."
    )


def cost_table(model: Model, built: ContractModel) -> pd.DataFrame:
    costs = pd.DataFrame({name: value(model, part) for name, part in built.costs.items()})
    money = costs[list(built.ledger.paid)].sum(axis=1)
    costs = costs.assign(money=money, virtual=costs.sum(axis=1) - money, probability=built.weekly.probability)
    return costs.rename_axis("scenario")


def weekly_table(model: Model, built: ContractModel) -> pd.DataFrame:
    flows = {
        "demand_mwh": built.weekly.demand,
        "chp_heat_mwh": built.chp_heat,
        "boiler_heat_mwh": built.boiler_heat,
        "missed_heat_mwh": built.missed_heat,
        "power_mwh": built.power,
        "stock_mwh": built.stock,
    } | built.further_columns()
    for unit in built.plant.committed if built.case.may_stop else ():
        on, carried = (named(kind, unit) for kind in ("on", "carried_heat"))
        flows |= {f"{on}_share": built.by_scenario[on], f"{carried}_mwh": built.by_scenario[carried]}
    scenarios, weeks = built.weekly.demand.shape
    index = pd.MultiIndex.from_product([range(scenarios), range(1, weeks + 1)], names=["scenario", "week"])
    return pd.DataFrame({name: np.ravel(value(model, flow)) for name, flow in flows.items()}, index=index)
