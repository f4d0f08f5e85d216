"""Choose each week's horizon from the stock and the deliveries ahead."""

from biochp.case import Case
from biochp.hour import LEAST_POWER, made_for
from biochp.plan import ContractPlan, State
from biochp.series import WEEK, Floats, Scenarios


def stock_margins(case: Case, plan: ContractPlan, history: Scenarios, state: State, weeks: int) -> Floats:
    """MWh above the safety level at the end of each of the next ``weeks`` weeks, cut at the year's end.

    The signed tonnes arrive, and the unit follows the past years' mean demand as far as its limits allow.
    """
    plant, store = case.plant, case.plant.store
    ahead = slice(state.week - 1, state.week - 1 + weeks)
    made = made_for(plant.fed_region, history.weeks(state.week, weeks).mean().demand[0], LEAST_POWER)
    burn = plant.main.burn.at(*made).reshape(-1, WEEK).sum(axis=1)
    arriving = plan.tonnes[:, ahead].sum(axis=0) * store.mwh_per_tonne
    return store.levels(state.biomass_mwh, arriving, burn) - store.safety_mwh[ahead]


def choose_horizon(case: Case, plan: ContractPlan, history: Scenarios, state: State, longest: int) -> int:
    """One week if the stock stays at twice the safety level, and two if it stays above that level.

    Otherwise look as far as the week in which fuel is tightest, which is usually the last before a delivery.
    """
    margins = stock_margins(case, plan, history, state, longest)
    if (margins >= case.safety_levels()[state.week - 1 :][:longest]).all():
        return 1
    if margins.min() >= 0:
        return min(2, len(margins))
    return min(max(int(margins.argmin()) + 1, 2), len(margins))
