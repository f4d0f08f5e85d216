"""The programmes propose, and the whole model judges: the relaxation checks a plan, and MILPs improve it."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from biochp.models.milp import Limits, fixing, search, within
from biochp.models.variables import OperationModel
from biochp.operation.added_terms import Terms, forced_status
from biochp.operation.cuts import add_cuts
from biochp.operation.cycling import may_cycle
from biochp.operation.neighbourhoods import FREE_HOURS, hours_on_offer, neighbourhoods
from biochp.operation.proposals import after_relaxation, best, with_other_hours, without_stops
from biochp.operation.relaxation import guessed_relaxation, solve_relaxation, tangent_bound
from biochp.operation.route import Route
from biochp.plan import Operation
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.solvers import Infeasible, OutOfTime
from biochp.solvers.highs import PLAIN_SEARCH
from biochp.solvers.matrix import is_linear

_NODES = 50
_NODES_IF_WIDE = 200
_NODES_FOR_A_FIRST_PLAN = 5000
_SMALL_WINDOW = 840
"""Up to so many hours of all units and scenarios, the whole MILP usually closes a wide gap within seconds."""
_STRONG_BRANCHING = {"mip_pscost_minreliable": 2}
_ROUNDS = 3
_ROUGH_SHARE = 0.03
_MOST_DOUBTFUL_HOURS = 8 * FREE_HOURS
_NEARLY_WHOLE = 0.02
"""If a rough relaxation's status is this near 0 and 1, its gap comes from the rows that it left out."""


@dataclass(frozen=True)
class Effort:
    """When a check ends. Only a result that ``seconds`` cut short depends on the machine's speed."""

    seconds: float
    share: float = 0.9 * WIDE_GAP_PERCENT / 100
    """A gap of this share of the fuel and running costs is close enough, as is one of ``gap_eur``."""
    gap_eur: float = 1.0
    whole_nodes: float = 0
    """How many nodes of the whole MILP may be searched after the small ones."""
    grace_s: float = 0.0
    """What the relaxation gets even when the time is up."""
    thrifty: bool = False
    """Whether to spare the MILPs near a plan where the whole one is as quick, or too much is in doubt."""

    @classmethod
    def exact(cls, seconds: float, gap_eur: float = 1.0) -> Self:
        """The whole MILP is searched until ``gap_eur`` is proven or the time is up."""
        return cls(seconds, share=0.0, gap_eur=gap_eur, whole_nodes=np.inf)

    def rough(self) -> Self:
        """For a plan of which only the amounts of fuel are kept."""
        return replace(self, seconds=self.seconds / 2, share=_ROUGH_SHARE, whole_nodes=0)

    @property
    def is_rough(self) -> bool:
        return self.share >= _ROUGH_SHARE

    def enough_eur(self, plan: Operation) -> float:
        return max(
            self.share * (plan.fuel_and_running_eur if plan.window.plan.signed else plan.gross_cost_eur),
            self.gap_eur,
        )


def is_unsure(plan: Operation, route: Route, effort: Effort) -> bool:
    """Whether the programmes are known to err in such a window.

    They do if the store gets too low for a shortest run, and if deliveries wait for a cycling unit to
    make room. A plan for several units is always in doubt, unless a rough one will do.
    """
    if not route.one_unit:
        return not effort.is_rough
    if plan.window.late:  # that rule empties the store on purpose
        return False
    plant, earliest = plan.window.plant, [delivery.hour for delivery in plan.window.due_deliveries.earliest]
    if plan.flows["biomass_store_mwh"].min() < plant.commitment.min_up_hours * plant.main.idle_burn():
        return True
    waits = any([delivery.hour for delivery in schedule] != earliest for schedule in plan.schedules)
    return waits and may_cycle(plan)


def check(
    built: OperationModel, route: Route, terms: Terms, plan: Operation | None, effort: Effort
) -> Operation:
    """A plan no worse than the proposed one, with a proven bound. Each step runs only if the gap is open."""
    deadline, relaxed = time.perf_counter() + effort.seconds, None
    bound = -np.inf if plan is None or plan.bound_eur is None else plan.bound_eur
    status_limits, settled = forced_status(built), _settled_hours(built, terms)

    def left() -> float:
        return max(deadline - time.perf_counter(), 0.0)

    def is_enough(plan: Operation) -> bool:
        return plan.objective_eur - bound <= effort.enough_eur(plan) or left() == 0

    def is_open() -> bool:
        return plan is None or not is_enough(plan)

    if plan and terms.unseen:
        plan = best(plan, without_stops(built, plan, status_limits[1]))
    if route.cuts_hold:
        add_cuts(built.model, built)
    linear, rough = is_linear(built.model), route.one_unit and not route.as_written
    if plan and left() and route.one_unit and linear and "status" not in route.changes.names:
        bound = max(bound, tangent_bound(built, route, plan.status, status_limits, settled, left()))
    if plan and terms.unseen and is_open():
        plan = best(plan, *with_other_hours(built, terms, plan))
    if linear and (
        is_open() or (effort.grace_s and plan and plan.objective_eur - bound > effort.enough_eur(plan))
    ):
        with suppress(OutOfTime, Infeasible):  # the whole MILP will say why there is no plan
            seconds = max(left(), effort.grace_s)
            relaxed = solve_relaxation(built, route, settled, seconds, rough)
            bound = max(bound, relaxed.bound_eur)
            if rough and is_open() and np.abs(relaxed.on - relaxed.on.round()).mean() < _NEARLY_WHOLE:
                relaxed = solve_relaxation(built, route, settled, seconds)
                bound = max(bound, relaxed.bound_eur)
    if relaxed and is_open():
        plan = best(plan, *after_relaxation(built, route, terms, relaxed, plan, is_enough))
    elif plan is None and not route.one_unit:
        plan = best(*after_relaxation(built, route, terms, guessed_relaxation(built.window), None, is_enough))
    if plan and relaxed and not route.one_unit and is_open():
        plan = best(plan, *with_other_hours(built, terms, plan))
    settled = [] if built.adds_fuel else settled  # that fuel may fill the store
    proposed, searched_eur = plan, dict.fromkeys(neighbourhoods(built.window.tree), np.inf)
    if plan is None:
        plan, first_bound = _first_plan(built, settled, effort)
        bound = max(bound, first_bound)

    tree = built.window.tree
    small = not effort.is_rough and tree.nodes * len(built.committed) <= _SMALL_WINDOW
    doubtful = 0 if relaxed is None else np.count_nonzero(np.abs(relaxed.on - 0.5) < 0.4)
    in_vain = effort.thrifty and rough and (small or doubtful > _MOST_DOUBTFUL_HOURS)
    for neighbourhood in list(searched_eur) * _ROUNDS * (not in_vain):
        gap_eur = effort.enough_eur(plan) / 5
        if relaxed and is_open() and plan.objective_eur < searched_eur[neighbourhood] - gap_eur:
            searched_eur[neighbourhood] = plan.objective_eur
            limits = hours_on_offer(built, terms, plan) + neighbourhood(built, plan, relaxed.on)
            with within(built.model, limits):
                plan = search(built, plan, left() / 2, gap_eur, node_limit=_NODES, **PLAIN_SEARCH)
    nodes, settings = effort.whole_nodes, {}
    if not nodes and (tree.nodes <= FREE_HOURS or not linear):
        nodes = _NODES
    elif not nodes and small and (replace(plan, bound_eur=bound).gap_percent or 0) > WIDE_GAP_PERCENT:
        nodes, settings = _NODES_IF_WIDE, PLAIN_SEARCH | _STRONG_BRANCHING
    if is_open() and nodes:
        with within(built.model, settled):
            limit = None if np.isinf(nodes) else int(nodes)
            plan = search(built, plan, left(), effort.enough_eur(plan), node_limit=limit, **settings)
        bound = max(bound, plan.objective_eur - (plan.gap_eur or 0.0))
    took_over = terms.unseen and (proposed is None or plan.objective_eur < proposed.objective_eur)
    return replace(plan, bound_eur=min(bound, plan.objective_eur), milp_took_over=took_over)


def _first_plan(built: OperationModel, settled: Limits, effort: Effort) -> tuple[Operation, float]:
    """A plan and a bound from the whole MILP, for when no proposal fits the model."""
    fuel_eur = abs(built.window.plan.mean_price_eur_mwh(built.case)) * float(built.data.mean().demand.sum())
    with within(built.model, settled):
        gap_eur = max(effort.gap_eur, effort.share * fuel_eur / 2)
        nodes = _NODES_FOR_A_FIRST_PLAN if np.isinf(effort.seconds) else None
        plan = search(built, None, effort.seconds, gap_eur, node_limit=nodes)
        bound, status = plan.objective_eur - (plan.gap_eur or 0.0), plan.status[:, built.window.tree.paths]
        if built.arrivals and not settled:  # a late delivery costs less than that gap, but delays later ones
            with within(
                built.model, [(out.on, on, on) for out, on in zip(built.committed, status, strict=True)]
            ):
                plan = search(built, plan, effort.seconds / 4, effort.gap_eur, node_limit=_NODES)
    return plan, bound


def _settled_hours(built: OperationModel, terms: Terms) -> Limits:
    """A lone contract's deliveries at their earliest, if that is best unless added fuel fills the store."""
    window, store, due = built.window, built.plant.stores[0], built.window.due_deliveries
    coming = due.settled_mwh.sum() + store.mwh_per_tonne * due.slot_tonnes[:, 2].sum()
    if len(built.arrivals) != 1 or terms.touch_supply or window.state.biomass_mwh + coming > store.max_mwh:
        return []
    if len(built.stored) > 1 or store.kept_per_hour < 1 or store.heating_value or built.plant.prices:
        return []  # fuel that comes later may lose less, hold more or cost less
    return fixing(built, None, [due.earliest] * window.data.count)
