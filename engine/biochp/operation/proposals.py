"""Plans for a model that the programmes cannot see whole. Each is solved in that model, or is None."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from biochp.models.milp import with_binaries
from biochp.models.variables import OperationModel
from biochp.operation.added_terms import Terms, forced_status
from biochp.operation.fast import Hints, fast_route
from biochp.operation.lp import watched_stock
from biochp.operation.relaxation import Relaxed
from biochp.operation.route import Route
from biochp.operation.schedule import schedule_deliveries
from biochp.operation.unit_by_unit import unit_by_unit
from biochp.plan import Operation
from biochp.plan.result import Schedules
from biochp.series import Floats

_NODES = 500
"""For one plan. It is an LP, unless the user's terms have whole numbers."""


def best(*plans: Operation | None) -> Operation | None:
    return min(filter(None, plans), key=lambda plan: plan.objective_eur, default=None)


def propose(built: OperationModel, terms: Terms, hints: Hints | None = None) -> Operation | None:
    """The programmes' plan for one unit, with the user's prices and the hours that are forced on or off."""
    carried, prices = built.window.carry_over, dict(terms.prices)
    if terms.unseen:
        (least,), (most,) = forced_status(built)
        prices["on"] = (
            prices.get("on", 0.0) + 1e8 * (carried.may_run - most) - 1e5 * (least - carried.must_run)
        )
    return fast_route(built.window, partial(_judge, built), (hints or Hints())._replace(prices=prices))


def without_stops(built: OperationModel, plan: Operation, may_run: Floats) -> Operation | None:
    """Unseen terms may bring the fuel, or the use for heat, that spares the plan's stops."""
    if built.added.keys() == {"biomass"} and not built.flows and (plan.flows["added_biomass_mwh"] <= 0).all():
        return None
    always = np.array([built.window.tree.by_node(hours) for hours in may_run])
    return _judge(built, always, plan.schedules) if (always != plan.status).any() else None


def with_other_hours(built: OperationModel, terms: Terms, plan: Operation) -> Iterator[Operation | None]:
    """Unseen terms may leave less room in the store than the rule expects, or make late deliveries better."""
    flows, stores = plan.flows, built.plant.stores
    if (
        terms.touch_supply
        or plan.costs.get("overflow", 0.0) > 1
        or np.any(flows.get("refused_mwh", 0.0) > 1e-3)
    ):
        added = [flows.get(f"added_{store.key}_mwh", 0 * flows["on"]) for store in stores]
        for schedules in _other_hours(built, (plan.burn_mwh - added)[:, built.window.tree.paths], True, plan):
            yield _judge(built, plan.status, schedules)


def after_relaxation(
    built: OperationModel,
    route: Route,
    terms: Terms,
    relaxed: Relaxed,
    plan: Operation | None,
    is_enough: Callable[[Operation], bool],
) -> Iterator[Operation | None]:
    """The programmes, once they know the relaxation's added flows and the room that its burn makes."""
    plant, added = built.plant, relaxed.added
    burns = [[unit.fuel == store.name for unit in plant.units] for store in plant.stores]
    net_burn = np.array(
        [
            relaxed.burnt[its].sum(axis=0) - added.get(s.name, 0.0)
            for s, its in zip(plant.stores, burns, strict=True)
        ]
    )
    late_too = terms.touch_supply and plan is not None  # late hours have to beat early ones
    for schedules in _other_hours(built, net_burn, late_too, None if added else plan):
        if route.one_unit:
            yield propose(built, terms, Hints({}, added.get(plant.store.name), added.get("heat"), schedules))
        else:
            yield unit_by_unit(
                built.window, relaxed, schedules, forced_status(built), partial(_judge, built), is_enough
            )


def _other_hours(
    built: OperationModel, burn: Floats, late_too: bool, known: Operation | None
) -> Iterator[Schedules]:
    """The deliveries as early as there is room at this burn, and as late as the stock lasts."""

    def hours(schedules: Schedules) -> list[list[tuple[int, ...]]]:
        return [sorted(delivery[:2] for delivery in schedule) for schedule in schedules]

    tried = [hours(known.schedules)] if known else []
    for window in [built.window, replace(built.window, late=True)][: 1 + late_too]:
        if hours(schedules := schedule_deliveries(window, burn)) not in tried:
            tried.append(hours(schedules))
            yield schedules


def _judge(built: OperationModel, on: Floats, schedules: Schedules) -> Operation | None:
    store = watched_stock(built.window, schedules)
    return with_binaries(built, on, schedules, np.inf, node_limit=_NODES, method=store.solve)
