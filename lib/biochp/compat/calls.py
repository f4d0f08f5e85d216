"""Functions and constants of earlier releases, in terms of today's."""

from typing import Any

from biochp.case import Case, Chp, load_case
from biochp.case.plant import paper_units
from biochp.models import weekly_operation
from biochp.models.physics import add_units  # noqa: F401
from biochp.operation.lp import build_lp
from biochp.plant import Unit
from biochp.series import Floats, weekly_mean  # noqa: F401

MONEY = ("biomass", "premiums", "running", "inventory", "missed_heat")
VIRTUAL = ("shortfall", "lateness", "stock_value", "later_weeks", "biomass_share", "closing_heat")


def build_operation_model(
    model: Any, window: Any, on: Any = None, schedules: Any = None, every_hour: bool = False
) -> Any:
    if on is None:
        return weekly_operation.build_operation_model(model, window)
    return build_lp(model, window, on, schedules or ())


def has_rules(case: Case) -> bool:
    return case.has_delivery_rules


def peak_names(case: Case) -> list[str]:
    return [f"peak_{number}_heat" for number in range(1, len(case.peak_units) + 1)]


def _unit(chp: Chp) -> Unit:
    case = load_case("A")
    assert case.boiler
    return paper_units(chp, case.boiler, case.costs.model_copy(update={"chp_eur_mwh": 1}), case.year)[0]


def chp_load(chp: Chp, power: Any, heat: Any) -> Any:
    return _unit(chp).running_eur.at(heat, power)


def fuel_burn(chp: Chp, power: Any, heat: Any) -> Any:
    return _unit(chp).burn.at(heat, power)


def max_burn_mw(chp: Chp) -> float:
    return _unit(chp).most_burn_mw


def region_corners(chp: Chp) -> Floats:
    """Always five."""
    corners = _unit(chp).region.corners
    return corners[[0, 1, len(corners) // 2 - 1, len(corners) // 2, -1]]
