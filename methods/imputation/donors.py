"""Values that are copied from a donor: at random, or from the nearest neighbour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Entries, Floats, Ints, Matrix, quotient, spread_by_group, sum_by_group
from ..weighting.collapsing import Cells
from .cell_regression import CellRegression, MatchingFields
from .exposure import Exposure
from .imputation import Imputation
from .ratio import RatioImputation

_MOST_LEVERAGE = 0.95


@dataclass(frozen=True)
class FromDonors(Imputation):
    """``source`` is each recipient's donor, or -1. x is 1 for the rows that take part."""

    source: Ints

    narrows = False

    @cached_property
    def values(self) -> Floats:
        found, at = self.y.copy(), np.flatnonzero(np.isnan(self.y) & (self.source >= 0))
        found[at] = self.y[self.source[at]]
        return found

    @property
    def error_variance(self) -> Floats:
        """A copy has its donor's error besides its own."""
        return 2 * super().error_variance

    def passed_on(self, rows: Ints, gradient: Entries) -> Matrix:
        return Matrix(self._uses[rows] @ Matrix(gradient))

    @property
    def _uses(self) -> Matrix:
        """From a recipient to its donor, with the one's weight over the other's."""
        at, size = np.flatnonzero(self.imputed), self.y.size
        share = quotient(self.weight[at], self.weight[self.source[at]], 0.0)
        at, share = at[share != 0], share[share != 0]
        return Matrix((share, (self.source[at], at)), shape=(size, size))


@dataclass(frozen=True)
class HotDeck(FromDonors, RatioImputation):
    """Donors drawn by their weights, which on average give the cell's mean (Rao and Shao 1992).

    The variance is that of the mean's imputation, and sum w^2 s^2 for the draws. The design's
    estimator sees most of that in the drawn values, so only its finite population share is added.
    """

    def finite_population_variance(
        self, exposure: Exposure, finite_population_share: Floats
    ) -> Floats:
        at = exposure.rows
        draws = finite_population_share[at] * (self.weight[at] * self._spread[at]) ** 2
        of_mean = super().finite_population_variance(exposure, finite_population_share)
        return of_mean + draws @ exposure.squares

    def redone(
        self, weight: Floats, finite_population_share: Floats, rng: np.random.Generator
    ) -> Floats:
        moved = super().redone(weight, finite_population_share, rng) - self._fitted[self.imputed]
        draws = np.sqrt(finite_population_share) * self._spread * rng.standard_normal(weight.size)
        return (self.values + draws)[self.imputed] + moved

    def errors_in_common(self, other: Imputation, i: Ints, j: Ints) -> Floats | float:
        if not isinstance(other, HotDeck):
            return 1.0
        return 1.0 + ((i == j) & self.imputed[i] & (self.source[i] == other.source[j]))


@dataclass(frozen=True)
class NearestNeighbour(FromDonors):
    """Donors matched on some ``fields``, with the pseudo-values of Yang and Kim (2019).

    A recipient counts as mu, the fitted value of its fields, and its donor's residual takes on its
    weight. What the donors' mu is off by adds up to a bias, whose square is added (Beaumont and
    Bocci 2009).
    """

    fields: MatchingFields

    @cached_property
    def bands(self) -> Cells:
        return self._bands_by(self._line)

    def moved(self, gradient: Entries) -> Entries:
        at = gradient.row
        return self._between_pairs(gradient, self._errors[self.source[at]], self._off(at))

    def exposure(self, gradient: Entries) -> Exposure:
        of_rows = self._between_pairs(gradient, 1.0, 1.0)
        return Exposure.of(of_rows, self.borrowed(gradient), np.broadcast_to(-1, self.y.size))

    def finite_population_variance(
        self, exposure: Exposure, finite_population_share: Floats
    ) -> Floats:
        at = exposure.rows
        size = self.weight[at] * np.where(self.donor[at], self._errors[at], self._spread[at])
        found = (finite_population_share[at] * size**2) @ exposure.squares
        if rho := self._correlation:
            size = np.sqrt(finite_population_share[at]) * self.weight[at] * self._spread[at]
            gather = spread_by_group(self.unit[at], size, self.unit.max() + 1).T
            found = (1 - rho) * found + rho * Matrix(gather @ exposure.own).power(2).sum(axis=0)
        return found

    def bias(self, exposure: Exposure) -> Floats:
        at = exposure.rows
        mismatch = np.where(self.imputed[at], self._fitted[self.source[at]] - self._fitted[at], 0)
        return -(self.weight[at] * mismatch) @ exposure.own

    def redone(
        self, weight: Floats, finite_population_share: Floats, rng: np.random.Generator
    ) -> Floats:
        """Each cell's values move together, by what its pseudo-values do in the replicate."""
        code, count, ones = self.cells.code, self.cells.count, 1.0 * self.imputed
        uses, error = self._uses @ ones, self._random_errors(finite_population_share, rng)
        moved = (weight - self.weight) * (uses * self._errors - self._off(np.arange(ones.size)))
        moved += self.weight * (uses - ones) * error
        taking = sum_by_group(code, weight * ones, count)
        shift = quotient(sum_by_group(code, moved, count), taking, 0.0)
        return (self.values + shift[code])[self.imputed]

    def _between_pairs(
        self, gradient: Entries, gained: Floats | float, lost: Floats | float
    ) -> Entries:
        """What each donor has ``gained`` with its recipients' weight, less what those ``lost``."""
        row, donor = gradient.row, self.source[gradient.row]
        share = quotient(self.weight[row], self.weight[donor], 0.0)
        data = np.append(gained * share * gradient.data, -lost * gradient.data)
        at = np.append(donor, row), np.tile(gradient.col, 2)
        return Entries((data, at), shape=gradient.shape)

    def _off(self, rows: Ints) -> Floats:
        """How far some rows' copied values are from their mu."""
        return np.where(self.imputed[rows], self.values[rows] - self._fitted[rows], 0)

    @property
    def _regression(self) -> CellRegression:
        return self.fields.regression(self.donor)

    @cached_property
    def _line(self) -> Floats:
        return self._regression.fitted(self.y)

    def _band_mean(self, values: Floats) -> Floats:
        code, count = self.bands.code, self.bands.count
        sums = sum_by_group(code, np.where(self.donor, values, 0), count)
        return quotient(sums, sum_by_group(code, self.donor, count), 0.0)[code]

    @cached_property
    def _fitted(self) -> Floats:
        """The regression, with each band's mean residual added, since it need not be straight."""
        return self._line + self._band_mean(self.y - self._line)

    @cached_property
    def _errors(self) -> Floats:
        in_band = quotient(1.0, sum_by_group(self.bands.code, self.donor, 0), 0.0)
        leverage = np.minimum(in_band[self.bands.code] + self._regression.leverage, _MOST_LEVERAGE)
        return np.where(self.donor, (self.y - self._fitted) / np.sqrt(1 - leverage), 0)

    @cached_property
    def _spread(self) -> Floats:
        """That of its band, and more in proportion for a row above all of the cell's donors."""
        code, size = self.cells.code, np.abs(self._fitted)
        largest = np.zeros(self.cells.count)
        np.maximum.at(largest, code[self.donor], size[self.donor])
        growth = np.maximum(quotient(size, largest[code], 1.0), 1)
        return np.sqrt(self._band_mean(self._errors**2)) * growth
