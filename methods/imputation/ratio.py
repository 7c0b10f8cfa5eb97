"""Ratio imputation within cells, of which the cell mean is the case x = 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, Matrix, diagonal, quotient, spread_by_group, sum_by_group
from ..weighting.collapsing import Cells, one_per_unit, wholly


@dataclass(frozen=True)
class Imputation:
    """A missing y becomes B x, with B = sum w y / sum w x over its cell's donors.

    The model is y = B x + e with a variance of e proportional to x. The linearisation is that
    of Kim and Rao (2009): the donors' residuals carry the weight of the imputed rows too.
    Errors may be correlated within a sampling ``unit``.
    """

    y: Floats
    x: Floats
    weight: Floats
    cells: Cells
    unit: Ints

    @cached_property
    def donor(self) -> Mask:
        return ~np.isnan(self.y) & ~np.isnan(self.x)

    @cached_property
    def values(self) -> Floats:
        """y with its gaps filled. A gap stays where x is missing or the cell has no donor."""
        return np.where(np.isnan(self.y), self._fitted, self.y)

    @cached_property
    def imputed(self) -> Mask:
        return np.isnan(self.y) & ~np.isnan(self.values)

    @cached_property
    def residuals(self) -> Matrix:
        """The donors' residuals, a column for each cell.

        They are scaled for the estimated B, so that r donors in a simple random sample give
        the mean-imputed total its variance N^2 (1/r - 1/N) s^2.
        """
        code, count = self.cells.code, self.cells.count
        r, n = self._count(self.donor), self._count(self.donor | self.imputed)
        for_slope = np.sqrt(quotient(r * (n - 1), (r - 1) * n, 1.0))
        lent = sum_by_group(code, np.where(self.imputed, self.weight * self.x, 0), count)
        scale = for_slope + (for_slope - 1) * quotient(self._base, lent, 0.0)
        return spread_by_group(code, self._residual * scale[code], count)

    def leverage(self, gradient: Matrix) -> Matrix:
        """How much of its cell's residuals each estimate takes on, given d estimate / d (w y)."""
        share = quotient(self.weight * self.x, self._base[self.cells.code], 0.0)
        reader = spread_by_group(
            self.cells.code, np.where(self.imputed, share, 0), self.cells.count
        )
        return Matrix(reader.T @ gradient)

    def finite_population_variance(
        self, gradient: Matrix, finite_population_share: Floats
    ) -> Floats:
        """What the design's estimator misses of the donors' and the imputed rows' errors."""
        donors = self._count(self.donor)
        errors = self._residual * np.sqrt(quotient(donors, donors - 1, 0.0))[self.cells.code]
        sigma2 = quotient(self._donor_sums(self.weight * errors**2), self._base, 0.0)
        spread = np.sqrt(np.abs(np.nan_to_num(sigma2[self.cells.code] * self.x)))
        share, leverage = finite_population_share * self.weight**2, self.leverage(gradient)
        apart = self._donor_sums(share * errors**2) @ leverage.power(2)
        apart += (share * self.imputed * spread**2) @ gradient.power(2)
        if not (rho := self._correlation(quotient(errors, spread, 0.0))):
            return apart
        # What a unit's donors lend and what its imputed rows borrow cancel, if errors are shared.
        size, units = np.sqrt(finite_population_share) * self.weight * spread, self.unit.max() + 1
        lent = spread_by_group(self.cells.code, size * self.donor, self.cells.count)
        gather = spread_by_group(self.unit, np.ones(size.size), units).T
        net = Matrix((gather @ lent) @ leverage - gather @ diagonal(size * self.imputed) @ gradient)
        return (1 - rho) * apart + rho * net.power(2).sum(axis=0)

    def _correlation(self, standardised: Floats) -> float:
        """Between the errors of two donors of one unit."""
        donors = np.bincount(self.unit, weights=self.donor)
        if (pairs := donors @ (donors - 1)) == 0:
            return 0.0
        sums = np.bincount(self.unit, weights=standardised)
        return float(np.clip((sums @ sums - standardised @ standardised) / pairs, 0, 1))

    def _count(self, rows: Mask) -> Floats:
        """Each cell's rows, or its units if a whole unit is imputed there."""
        code, count = self.cells.code, self.cells.count
        by_unit = sum_by_group(code, wholly(self.imputed, self.donor, self.unit), count) > 0
        return sum_by_group(
            code, np.where(by_unit[code], one_per_unit(rows, self.unit, code), rows), count
        )

    @cached_property
    def _base(self) -> Floats:
        return self._donor_sums(self.weight * self.x)

    @cached_property
    def _fitted(self) -> Floats:
        slope = quotient(self._donor_sums(self.weight * self.y), self._base)
        return slope[self.cells.code] * self.x

    @cached_property
    def _residual(self) -> Floats:
        return np.nan_to_num(self.y - self._fitted)

    def _donor_sums(self, values: Floats) -> Floats:
        return sum_by_group(self.cells.code, np.where(self.donor, values, 0), self.cells.count)
