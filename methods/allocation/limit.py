"""What an allocation may spend."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints


@dataclass(frozen=True)
class Limit:
    """sum cost_h n_h is at most ``amount``, or for a given sample size ``exactly`` that."""

    cost: Floats
    amount: float
    exactly: bool

    def spent(self, sizes: Ints) -> float:
        return float(self.cost @ sizes)

    def affords(self, spent: float | Floats) -> np.bool_ | np.ndarray:
        """Ten units at 0.1 cost no more than 1, whatever rounding says."""
        return np.less_equal(spent, self.amount * (1 + 1e-12))
