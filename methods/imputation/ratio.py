"""Ratio imputation within cells, of which the cell mean is the case x = 1."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import (
    Entries,
    Floats,
    Ints,
    Mask,
    Matrix,
    columns_of,
    compact,
    quotient,
    scaled,
    spread_by_group,
    sum_by_group,
)
from ..weighting.collapsing import one_per_unit, wholly
from .exposure import Exposure
from .imputation import Imputation

_MOST_LEVERAGE = 0.95
# The powers of x that the errors' variance may follow, and what few donors are drawn towards.
_POWERS = np.linspace(0.5, 2, 7)
_USUAL_POWER, _ITS_SPREAD = 1.5, 0.5


@dataclass(frozen=True)
class RatioImputation(Imputation):
    """A missing y becomes B x, with B = sum |w| y / sum |w| x over its cell's donors.

    Negative weights would let that denominator come near 0. The model is y = B x + e, and the
    variance of e follows a power of x that is fitted to the donors. The linearisation is that
    of Kim and Rao (2009): the donors' residuals carry the weight of the imputed rows too.
    """

    @cached_property
    def values(self) -> Floats:
        return np.where(np.isnan(self.y), self._fitted, self.y)

    @property
    def magnitudes(self) -> Floats:
        """The absolute values. An x of 0 imputes 0, so that counts as the donors' mean there."""
        at_zero = self.x == 0
        lending = np.abs(self.y[at_zero & self.donor])
        usual = lending.mean() if lending.size else 0.0
        return np.where(at_zero & self.imputed, usual, np.abs(self.values))

    @property
    def residuals(self) -> Matrix:
        return self._residuals

    @cached_property
    def _residuals(self) -> Matrix:
        return spread_by_group(self.cells.code, self._lent_residual, self.cells.count)

    @property
    def reader(self) -> Matrix:
        return self._reader

    @cached_property
    def _reader(self) -> Matrix:
        share = quotient(self.weight * self.x, self._base[self.cells.code], 0.0)
        return spread_by_group(self.cells.code, np.where(self.imputed, share, 0), self.cells.count)

    def borrowed(self, gradient: Entries) -> Matrix:
        by_estimate = spread_by_group(gradient.col, 1.0 * gradient.data, columns_of(gradient))
        return Matrix(Matrix(self.reader[gradient.row].T) @ by_estimate)

    def passed_on(self, rows: Ints, gradient: Entries) -> Matrix:
        return scaled(
            1.0 * self.donor[rows], Matrix(self.borrowed(gradient)[self.cells.code[rows]])
        )

    def exposure(self, gradient: Entries) -> Exposure:
        lends_to = np.where(self.donor, self.cells.code, -1)
        return Exposure.of(-gradient, self.borrowed(gradient), lends_to)

    def finite_population_variance(
        self, exposure: Exposure, finite_population_share: Floats
    ) -> Floats:
        errors, spread, rho, at = self._errors, self._spread, self._correlation, exposure.rows
        share, borrowed = finite_population_share * self.weight**2, exposure.borrowed
        borrowed = Matrix(borrowed[: self.cells.count])
        apart = self._donor_sums(share * errors**2) @ borrowed.power(2)
        apart += (share[at] * spread[at] ** 2) @ exposure.squares
        if not rho:
            return apart
        # What a unit's donors lend and what its imputed rows borrow cancel, if errors are shared.
        size, units = np.sqrt(finite_population_share) * self.weight * spread, self.unit.max() + 1
        lent = spread_by_group(self.cells.code, size * self.donor, self.cells.count)
        gather = spread_by_group(self.unit, np.ones(size.size), units).T
        own = spread_by_group(self.unit[at], size[at], units).T @ exposure.own
        net = Matrix((gather @ lent) @ borrowed + own)
        return (1 - rho) * apart + rho * net.power(2).sum(axis=0)

    def redone(
        self, weight: Floats, finite_population_share: Floats, rng: np.random.Generator
    ) -> Floats:
        error = self._random_errors(finite_population_share, rng)
        again = replace(self, y=self.y + error, weight=weight)
        return (again._fitted - error)[self.imputed]

    @property
    def _fit_weight(self) -> Floats:
        return np.abs(self.weight)

    @cached_property
    def _base(self) -> Floats:
        return self._donor_sums(self._fit_weight * self.x)

    @cached_property
    def _ratio(self) -> Floats:
        return quotient(self._donor_sums(self._fit_weight * self.y), self._base)

    @cached_property
    def _fitted(self) -> Floats:
        return self._ratio[self.cells.code] * self.x

    @cached_property
    def _residual(self) -> Floats:
        return np.nan_to_num(self.y - self._fitted)

    @cached_property
    def _for_slope(self) -> Floats:
        r, n = self._count(self.donor), self._count(self.donor | self.imputed)
        return np.sqrt(quotient(r * (n - 1), (r - 1) * n, 1.0))

    @property
    def _lent_residual(self) -> Floats:
        """The residuals, scaled for the estimated B.

        With equal leverage, r donors in a simple random sample give the mean-imputed total its
        variance N^2 (1/r - 1/N) s^2. A unit's leverage is its share of the denominator of B,
        and what it has beyond an equal share counts as in the jackknife.
        """
        code, r = self.cells.code, self._count(self.donor)
        gaps = self._count(self.donor | self.imputed) - r
        scale = self._for_slope + (self._for_slope - 1) * quotient(r, gaps, 0.0)
        leverage = np.where(
            self.donor, quotient(self._fit_weight * self.x, self._base[code], 0.0), 0
        )
        of_unit = np.minimum(np.bincount(self._pair, leverage)[self._pair], _MOST_LEVERAGE)
        units = sum_by_group(code, one_per_unit(self.donor, self.unit, code), self.cells.count)
        further = np.where(units[code] > 1, quotient(units - 1, units)[code] / (1 - of_unit), 1)
        return np.sign(self.weight) * self._residual * scale[code] * further

    @cached_property
    def _errors(self) -> Floats:
        return self._residual / np.sqrt(self._shrinkage(self._power))

    @cached_property
    def _spread(self) -> Floats:
        """The standard deviation of each row's error.

        A cell cannot tell how far off its ratio is for a row that is larger than all its donors.
        Such a row gets at least the relative error of the largest donors of all cells.
        """
        largest = np.zeros(self.cells.count)
        np.maximum.at(largest, self.cells.code[self.donor], self.x[self.donor])
        squares = np.nan_to_num(self._fitted**2)
        expected = (squares * self._shrinkage(self._power))[self.donor].sum(keepdims=True)
        # A product by BLAS would spend longer on waking its threads.
        relative = quotient(np.einsum("i,i", self._residual, self._residual), expected, 0.0)
        beyond = self.x > largest[self.cells.code]
        return np.fmax(self._spread_in_cell(self._power), np.sqrt(beyond * relative * squares))

    def _spread_in_cell(self, power: float) -> Floats:
        shape = self.x**power
        top, bottom = (self._donor_sums(self._fit_weight * own) for own in (self._errors**2, shape))
        return np.sqrt(np.abs(np.nan_to_num(quotient(top, bottom, 0.0)[self.cells.code] * shape)))

    def _shrinkage(self, power: float) -> Floats:
        """The variance of a donor's residual over that of its error, if that follows x^power."""
        found = np.ones(self.x.size)
        found[self.donor] = self._shrinkage_of_donors(self.x[self.donor] ** (power / 2))
        return found

    def _shrinkage_of_donors(self, root: Floats) -> Floats:
        """From each one's x^(power / 2).

        In a cell that counts units, the donors of one unit are taken to share their error.
        """
        code, x, share, pair = self._of_donors
        pull = own = share * root
        if pair is not None:
            pull = np.where(self._counts_units[code], np.bincount(pair, own)[pair], own)
        reach = quotient(x, root, 0.0)
        found = 1 - 2 * reach * pull + reach**2 * np.bincount(code, own * pull)[code]
        return np.maximum(found, (1 - _MOST_LEVERAGE) ** 2)

    @cached_property
    def _of_donors(self) -> tuple[Ints, Floats, Floats, Ints | None]:
        """Their cells, x, weights over their cells' bases, and pairs if a unit has several rows."""
        code, x = self.cells.code[self.donor], self.x[self.donor]
        share = quotient(self._fit_weight[self.donor], self._base[code], 0.0)
        return code, x, share, self._pair[self.donor] if self._has_clusters else None

    @cached_property
    def _has_clusters(self) -> bool:
        return bool(np.bincount(self.unit).max() > 1)

    @cached_property
    def _power(self) -> float:
        """By maximum likelihood (Harvey 1976), with a scale for each cell."""
        varies = (
            self._donor_sums((self.x > 0) * (np.abs(self._residual) > 1e-9 * np.abs(self.y))) > 0
        )
        code, x, _, _ = self._of_donors
        at = (x > 0) & varies[code]
        if not at.any() or np.ptp(x[at]) == 0:
            return _USUAL_POWER
        code, squares = compact(code[at], self.cells.count)[1], self._residual[self.donor][at] ** 2
        counts = np.bincount(code)

        def deviance(power: float) -> float:
            root = x ** (power / 2)
            shape = (root**2 * self._shrinkage_of_donors(root))[at]
            sums = np.bincount(code, squares / shape)
            prior = ((power - _USUAL_POWER) / _ITS_SPREAD) ** 2
            return float(counts @ np.log(sums) + np.log(shape).sum() + prior)

        return float(min(_POWERS, key=deviance))

    def _count(self, rows: Mask) -> Floats:
        """Each cell's rows, or its units where it counts those."""
        code = self.cells.code
        counted = np.where(self._counts_units[code], one_per_unit(rows, self.unit, code), rows)
        return sum_by_group(code, counted, self.cells.count)

    @cached_property
    def _counts_units(self) -> Mask:
        """The cells in which a whole unit is imputed."""
        whole = wholly(self.imputed, self.donor, self.unit)
        return sum_by_group(self.cells.code, whole, self.cells.count) > 0

    @cached_property
    def _pair(self) -> Ints:
        """A code for each unit in each cell."""
        if not self._has_clusters:
            return self.unit
        return np.unique(self.unit * self.cells.count + self.cells.code, return_inverse=True)[1]
