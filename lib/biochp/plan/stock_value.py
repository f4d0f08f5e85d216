"""What the fuel that a window leaves is worth to the rest of the year."""

from dataclasses import dataclass

import numpy as np

from biochp.series import Floats


@dataclass(frozen=True, eq=False)
class ClosingStockValue:
    """A concave value of the closing stock, made of straight steps, and a price on the biomass share."""

    levels_mwh: Floats
    """Where each step begins, rising from 0. The last step has no end."""
    eur_mwh: Floats
    """What a MWh on each step is worth. It falls with the level, below 0 where fuel is a burden."""
    share_eur_mwh: float = 0.0
    """A virtual cost on each MWh of the boiler's heat."""
    others: tuple["ClosingStockValue", ...] = ()
    """This value is that of the plant's first fuel, and these are those of its further ones."""

    @property
    def widths_mwh(self) -> Floats:
        return np.diff(self.levels_mwh, append=np.inf)

    def total_eur(self, stock_mwh: Floats) -> Floats:
        """The value of each closing stock."""
        on_step = np.clip(np.asarray(stock_mwh)[..., None] - self.levels_mwh, 0, self.widths_mwh)
        return (on_step * self.eur_mwh).sum(axis=-1)

    def marginal_eur_mwh(self, stock_mwh: Floats) -> Floats:
        """The value of one more MWh on top of each closing stock."""
        return self.eur_mwh[np.maximum(np.searchsorted(self.levels_mwh, stock_mwh, side="right") - 1, 0)]
