"""The stock's paths of an earlier release, on which the unit burnt a fixed need."""

import numpy as np

from biochp.case import Case
from biochp.plan import ContractPlan
from biochp.plant.hour import LEAST_POWER, MOST_POWER, made_for
from biochp.policy import levels
from biochp.policy.burn import weekly_burn
from biochp.policy.stock_paths import Paths
from biochp.series import WEEK, Floats, Sample


def weekly_need(case: Case, sample: Sample, fuel_eur_mwh: float) -> Floats:
    """MWh by [week, factor, past year]: what the unit burns at this price of fuel, without condensing."""
    years = sample.history.weeks(1, case.year.weeks).rounded()
    paying = weekly_burn(case, years, levels.FACTORS, np.array([fuel_eur_mwh]), fuel_eur_mwh)[..., 0]
    unit, region = case.plant.main, case.plant.fed_region
    choice = LEAST_POWER if region.condenses else MOST_POWER
    made = made_for(region, levels.FACTORS[:, None, None] * years.demand, choice)
    hourly = unit.burn.at(*made) * unit.in_service
    return np.minimum(paying, hourly.reshape(*hourly.shape[:2], -1, WEEK).sum(axis=3).transpose(2, 0, 1))


def follow_stock(
    case: Case, plan: ContractPlan, stock_mwh: float, paths: Paths, options: bool = True
) -> tuple[Floats, Floats]:
    """The stock at each week's end, and the fuel that was wanted but not there, by [path, week].

    ``plan`` covers the paths' weeks. Before each week, ``options`` are called up as far as the expected need
    would take the stock below safety later on, and down as far as the store would overflow. A stock above
    the capacity shows what a store that refuses fuel turns away in that week.
    """
    store, weeks = case.plant.store, plan.tonnes.shape[1]
    signed, up, down = (
        store.mwh_per_tonne * part.sum(axis=0) for part in (plan.tonnes, plan.up_tonnes, plan.down_tonnes)
    )
    wanted = np.tile(case.safety_levels()[-weeks:].astype(float), (len(paths.expected), 1))
    for week in range(weeks - 2, -1, -1):
        later = wanted[:, week + 1] + paths.expected[:, week + 1] - signed[week + 1]
        wanted[:, week] = np.clip(later, wanted[:, week], store.max_mwh)
    stock, lacking = np.zeros((2, *paths.need.shape))
    level = np.full(len(stock), stock_mwh, dtype=float)
    for week, factor in enumerate(paths.factor.T):
        ahead = level + signed[week] - paths.expected[factor, week]
        called = np.clip(np.clip(ahead, wanted[factor, week], store.max_mwh) - ahead, -down[week], up[week])
        level = level + signed[week] + options * called - paths.need[:, week]
        lacking[:, week], level = np.maximum(-level, 0.0), np.maximum(level, 0.0)
        stock[:, week] = level
        level = level if store.refusal_eur_mwh is None else np.minimum(level, store.max_mwh)
    return stock, lacking
