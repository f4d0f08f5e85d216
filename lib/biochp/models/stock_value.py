"""The terms that the stock-value policy adds to phase 2. They are not in the paper, and both are virtual."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from biochp.solvers import Model

if TYPE_CHECKING:
    from biochp.models.weekly_operation import OperationModel


def add_stock_value(model: Model, built: OperationModel) -> None:
    """δ at the window's end = Σ_k e_k,  0 ≤ e_k ≤ the width of step k

    The objective gains -Σ_k v_k e_k + λ q^AUX. Since the values v_k fall, the steps fill in their order.
    """
    worth, data = built.window.worth, built.window.data
    if worth is None:
        return
    kept = model.addMVar(
        (data.count, len(worth.eur_mwh)), ub=np.tile(worth.widths_mwh, (data.count, 1)), name="kept"
    )
    model.addConstr(kept.sum(axis=1) == built.stock[:, -1], name="closing_stock")
    weight = data.probability[:, None]
    built.costs["later_weeks"] = -(weight * worth.eur_mwh * kept).sum()
    built.costs["biomass_share"] = worth.share_eur_mwh * (weight * built.boiler_heat).sum()
