"""Where phase 1 starts: before the year, as in the paper, or on any day of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biochp.plan.signed import ContractPlan, tidy_plan
from biochp.series import WEEK, Floats
from biochp.settings import Case


@dataclass(frozen=True, eq=False)
class Opening:
    """Phase 1's u, d, b, b⁺ and b⁻ are what it buys on top of this. Arrays are by [contract, week]."""

    hour: int
    """Of the year."""
    stocks_mwh: Floats
    """By store."""
    to_come: ContractPlan
    """What is signed and has not come yet."""
    loads: Floats
    """Those that have come, and the most that are to come."""
    orderable: NDArray[np.bool_]
    """Where more can be ordered."""

    @property
    def hours_ahead(self) -> Any:
        """Of each week."""
        ends = WEEK * np.arange(1, self.loads.shape[1] + 1)
        return np.clip(ends - self.hour, 0, WEEK) if self.hour else WEEK


def before_the_year(case: Case) -> Opening:
    nothing = np.zeros((len(case.contracts), case.year.weeks))
    stocks = np.array([store.initial_mwh for store in case.fuels])
    return Opening(0, stocks, tidy_plan(case, *[nothing] * 4), nothing, nothing == 0)


def spare(limit: Any, taken: Any) -> Floats:
    """What the opening's loads leave of a limit. A plan that passes it is taken as it stands."""
    return np.maximum(limit - taken, 0.0)
