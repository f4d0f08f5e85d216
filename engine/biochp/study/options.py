"""What an option is worth to the producer, from the phase 1 model."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.contracts.limits import most_deliveries
from biochp.models.contract_selection import build_contract_model
from biochp.models.variables import ContractModel
from biochp.series import Floats, Scenarios
from biochp.settings import Contract
from biochp.solvers import Infeasible, Model, solve, value
from biochp.solvers.solving import open_model

SEASONS = ("summer", "autumn", "winter", "spring")
_KINDS = ("up", "down", "range")


def money_only(case: Case) -> Case:
    """The case without phase 1's virtual costs. Not for phase 2, where the store's penalty is needed."""
    return case.changed(
        planning={"biomass_share": 0.0, "option_incentive_eur_per_tonne": 0.0},
        penalties={"store_eur_mwh": 0.0},
    )


def with_terms(case: Case, **terms: float) -> Case:
    """The case with these terms in every contract, e.g. ``up_share=0``."""
    return case.changed(contracts=[contract.model_dump() | terms for contract in case.contracts])


def offering(case: Case, names: Collection[str]) -> Case:
    """The case with only these contracts on offer, which makes phase 1 quicker."""
    names = case.named_contracts(names)
    return case.changed(contracts=[each.model_dump() for each in case.contracts if each.name in names])


def week_seasons(case: Case) -> np.ndarray:
    """The season of each week's middle day, with June to August as summer."""
    middle = pd.date_range(case.year.start, periods=case.year.weeks, freq="7D") + pd.Timedelta(days=3)
    return np.array(SEASONS)[(middle.month.to_numpy() - 6) % 12 // 3]


def break_even_premiums(
    case: Case, weekly: Scenarios, contract: Contract, tonnes: float = 100.0, solver: str = "auto"
) -> pd.DataFrame:
    """By season, EUR/t: the fall in phase 1's objective from the first ``tonnes`` of free options, per tonne.

    The contract is signed alone, with fractional deliveries. ``up`` and ``down`` options are added to the
    best plan without options, whose amounts stay. For ``range`` the amounts are planned anew, and then the
    two kinds are interchangeable. The table is empty if the contract has no plan without options.
    """
    free = contract.model_dump() | {"up_premium_eur_per_tonne": 0.0, "down_premium_eur_per_tonne": 0.0}
    alone = case.changed(contracts=[free], planning={"option_incentive_eur_per_tonne": 0.0})

    def optimum(kind: str, weeks: Floats, amounts: Floats | None) -> tuple[float, Floats]:
        with open_model(solver) as model:
            built = build_contract_model(model, alone, weekly, relaxed=True)
            _allow_options(
                model, built, {"up": weeks * (kind != "down"), "down": weeks * (kind != "up")}, tonnes
            )
            model.addConstr(built.deliveries <= most_deliveries(alone, weekly.demand), name="fitting")
            if amounts is not None:
                model.addConstr(built.tonnes == amounts, name="same_amounts")
            return solve(model, f"option value, contract {contract.name}").objective, value(
                model, built.tonnes
            )

    try:
        without_eur, amounts = optimum("range", np.zeros(case.year.weeks), None)
    except Infeasible:
        return pd.DataFrame(columns=_KINDS, dtype=float)
    seasons = week_seasons(case)
    worth = {
        season: [
            (without_eur - optimum(kind, 1.0 * (seasons == season), None if kind == "range" else amounts)[0])
            / tonnes
            for kind in _KINDS
        ]
        for season in dict.fromkeys(seasons.tolist())
    }
    return pd.DataFrame(worth, index=_KINDS).T.clip(lower=0)


def _allow_options(model: Model, built: ContractModel, weeks: Mapping[str, Floats], tonnes: float) -> None:
    model.addConstr(built.signed == 1, name="this_contract")
    model.addConstr(built.up <= tonnes * weeks["up"], name="up_weeks")
    model.addConstr(built.down <= tonnes * weeks["down"], name="down_weeks")
    model.addConstr((built.up + built.down).sum() <= tonnes, name="option_tonnes")
