"""Imputation from the previous round, whose values may have been imputed themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..arrays import Entries, Floats, Ints, Mask, Matrix, quotient, spread_by_group, sum_by_group
from .exposure import Errors, Exposure
from .imputation import Imputation
from .ratio import RatioImputation


@dataclass(frozen=True)
class CarriedErrors:
    """What a round's imputed values are off by, as far as the next round's variance needs it.

    The errors of all the ratios behind a cell's values, of however many rounds, are taken as one.
    So what is carried does not grow with the length of the gaps.

    Attributes:
        cell: Each row's cell in that round, or -1.
        lent: What each row's residuals add to its cell's weighted error.
        share: How much of that error each imputed value has.
        variance: That of each imputed value's own error.
        outside: The variance that each cell's error has from donors who are not among the rows.
    """

    cell: Ints
    lent: Floats
    share: Floats
    variance: Floats
    outside: Floats

    @classmethod
    def of(cls, imputations: Sequence[Imputation], cell: Ints, cells: int) -> Self:
        """From the methods that filled one variable."""
        (lent, borrowed, variance), outside = np.zeros((3, cell.size)), np.zeros(cells)
        weight = imputations[0].weight
        for own in imputations:
            by_cell = own.borrowed(Entries(spread_by_group(cell, own.imputed, cells)))
            lent += weight * (own.residuals @ by_cell.sum(axis=1))
            outside += own.outside @ by_cell.power(2)
            borrowed += own.reader.power(2) @ (weight**2 @ own.residuals.power(2) + own.outside)
            variance += own.error_variance
        weighted = np.sqrt(borrowed)
        share = quotient(weighted, np.abs(weight) * sum_by_group(cell, weighted, cells)[cell], 0.0)
        return cls(cell, lent, share, variance, outside)


@dataclass(frozen=True)
class ChainedImputation(RatioImputation):
    """x is the previous value, and B the cell's link, a ratio of means.

    Where x was imputed, its ``carried`` errors pass on by the link (Kim and Rao 2009).
    """

    carried: CarriedErrors

    # The previous values have their own spread.
    narrows = False

    @cached_property
    def _residuals(self) -> Matrix:
        lent = self._by_earlier_cell(quotient(self.carried.lent, self.weight, 0.0))
        return Matrix(sparse.hstack([RatioImputation._residuals.func(self), lent]))

    @cached_property
    def _reader(self) -> Matrix:
        taken = self._by_earlier_cell(self.weight * self._link * self.carried.share)
        return Matrix(sparse.hstack([RatioImputation._reader.func(self), taken]))

    @property
    def outside(self) -> Floats:
        return np.append(np.zeros(self.cells.count), self.carried.outside)

    @property
    def error_variance(self) -> Floats:
        return super().error_variance + self._link**2 * self.carried.variance

    @property
    def from_own_answer(self) -> Mask:
        return self.imputed & (self.carried.variance == 0)

    def finite_population_variance(
        self, exposure: Exposure, finite_population_share: Floats
    ) -> Floats:
        found = super().finite_population_variance(exposure, finite_population_share)
        earlier = Matrix(exposure.borrowed[self.cells.count :])
        at = exposure.rows
        own = finite_population_share[at] * (self.weight[at] * self._link[at]) ** 2
        found += (own * self.carried.variance[at]) @ exposure.squares
        return found + self._unseen(finite_population_share) @ earlier.power(2)

    def sources(self, exposure: Exposure) -> list[tuple[Errors, Exposure]]:
        earlier = Matrix(exposure.borrowed[self.cells.count :])
        if not self.carried.variance[self.imputed].any():
            return super().sources(exposure)
        at = np.flatnonzero(self.carried.variance[exposure.rows] > 0)
        lends_to = np.where(self._carried_errors.known, self.carried.cell, -1)
        carried = Exposure(exposure.rows[at], Matrix(exposure.own[at]), earlier, lends_to)
        return [*super().sources(exposure), (self._carried_errors, carried)]

    def redone(
        self, weight: Floats, finite_population_share: Floats, rng: np.random.Generator
    ) -> Floats:
        lent = self._by_earlier_cell(self.carried.lent)
        error = (quotient(weight, self.weight, 1.0) - 1) @ lent
        error += np.sqrt(self._unseen(finite_population_share)) * rng.standard_normal(error.size)
        moved = self._by_earlier_cell(self._link * self.carried.share) @ error
        own = np.sqrt(finite_population_share * self.carried.variance) * self._link
        moved += own * rng.standard_normal(own.size)
        return super().redone(weight, finite_population_share, rng) + moved[self.imputed]

    @cached_property
    def _link(self) -> Floats:
        """For the imputed rows."""
        return np.where(self.imputed, self._ratio[self.cells.code], 0)

    @cached_property
    def _carried_errors(self) -> Errors:
        """What the units lent tells how the carried errors of two variables go together."""
        lent, variance = self.carried.lent, self._link**2 * self.carried.variance
        known, size = (lent != 0) & (variance == 0), np.nan_to_num(self.weight * self.x)
        spread = np.where(known, np.abs(lent), self.weight * np.sqrt(variance))
        return Errors(
            known, lent, spread, np.broadcast_to(1.0, lent.size), quotient(lent, size, 0.0)
        )

    def _unseen(self, finite_population_share: Floats) -> Floats:
        """The variance of each earlier cell's error that the design's estimator misses."""
        squares, outside = finite_population_share * self.carried.lent**2, self.carried.outside
        return sum_by_group(1 + self.carried.cell, squares, 1 + outside.size)[1:] + outside

    def _by_earlier_cell(self, values: Floats) -> Matrix:
        return spread_by_group(self.carried.cell, values, self.carried.outside.size)
