"""Choose each week's horizon from the stock and the deliveries ahead."""

import numpy as np

from biochp.case import Case
from biochp.models.physics import fuel_burn, region_corners
from biochp.plan import ContractPlan, State
from biochp.series import WEEK, Floats, Scenarios


def stock_margins(case: Case, plan: ContractPlan, history: Scenarios, state: State, weeks: int) -> Floats:
    """MWh above the safety level at the end of each of the next ``weeks`` weeks, cut at the year's end.

    The signed tonnes arrive, and the unit follows the past years' mean demand as far as its limits allow.
    """
    chp, store = case.chp, case.biomass_store
    ahead = slice(state.week - 1, state.week - 1 + weeks)
    heat = np.minimum(history.weeks(state.week, weeks).mean().demand[0], region_corners(chp)[3, 0])
    power = np.maximum(chp.min_power_to_heat * heat, chp.min_power_mw + chp.power_per_heat * heat)
    burn = np.minimum(fuel_burn(chp, power, heat), store.max_outflow_mw).reshape(-1, WEEK).sum(axis=1)
    arriving = plan.tonnes[:, ahead].sum(axis=0) * store.mwh_per_tonne
    return state.biomass_mwh + (arriving - burn).cumsum() - case.safety_levels()[ahead]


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
