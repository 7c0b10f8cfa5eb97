"""The size-adjusted estimator for designs of random size."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, quotient, spread_by_group, sum_by_group
from ..variance.forms import Residuals
from .weights import Variance


@dataclass(frozen=True)
class SizeAdjustment:
    """E(n) / n times the total of each stratum: (5) of Afshin, Panahbehagh and Sanatpour.

    Only take-some units count and are adjusted, and the other rows have the ``stratum`` -1. The
    estimator is E(n) times the mean of t = y / pi, so it varies as t less that mean.
    """

    weight: Floats
    unit: Ints
    stratum: Ints
    expected: Floats

    @property
    def factor(self) -> Floats:
        return quotient(self.expected[self.stratum], self._n, 1.0)

    def propagate_variance(self, before: Variance) -> Variance:
        n, strata = self._n, self.expected.size
        scale = self.factor * np.sqrt(quotient(n, np.maximum(n - 1, 0), 1.0))
        loadings = spread_by_group(
            self.stratum, -scale * (n > 1) * self._share / self.weight, strata
        )
        mean = spread_by_group(self.stratum, quotient(self.weight, n, 0.0), strata)
        return replace(before, form=Residuals(before.form, scale, loadings, mean))

    @property
    def _share(self) -> Floats:
        """Each row's share of its unit."""
        return 1 / np.bincount(self.unit)[self.unit]

    @property
    def _n(self) -> Floats:
        """For each row, how many take-some units its stratum drew, or 0 if it is take-all."""
        counts = sum_by_group(self.stratum + 1, self._share, self.expected.size + 1).round()
        return np.where(self.stratum >= 0, counts[self.stratum + 1], 0)
