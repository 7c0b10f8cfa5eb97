"""What every method of imputation tells the variance."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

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
    sorted_by_group,
    sum_by_group,
)
from ..weighting.collapsing import Cells
from .exposure import Errors, Exposure

_DONORS_IN_A_BAND, _MOST_BANDS = 20, 10


@dataclass(frozen=True)
class Imputation(ABC):
    """The gaps of y, filled within cells from the rows that have it.

    Only rows with an ``x`` take part. Errors may be correlated within a sampling ``unit``.
    A ``gradient`` is d estimate / d (w y) in the imputed rows alone, a column for each estimate.
    The linearised values gain ``residuals @ borrowed(gradient)`` and ``moved(gradient)``.
    """

    y: Floats
    x: Floats
    weight: Floats
    cells: Cells
    unit: Ints

    # Whether its values are predictions, and so vary less than true ones.
    narrows: ClassVar[bool] = True

    @cached_property
    def donor(self) -> Mask:
        return ~np.isnan(self.y) & ~np.isnan(self.x)

    @cached_property
    @abstractmethod
    def values(self) -> Floats:
        """y with its gaps filled. A gap stays where x is missing or the cell has no donor."""

    @cached_property
    def imputed(self) -> Mask:
        return np.isnan(self.y) & ~np.isnan(self.values)

    @property
    def magnitudes(self) -> Floats:
        """The absolute values."""
        return np.abs(self.values)

    @cached_property
    def bands(self) -> Cells:
        """The cells, cut into bands of rows that are alike."""
        return self._bands_by(self.x)

    @property
    def residuals(self) -> Matrix:
        """What the donors lend for each unit of their weight, a column for each fitted figure."""
        return Matrix((self.y.size, 1))

    @property
    def reader(self) -> Matrix:
        """How much of those columns each imputed row's weighted value takes on."""
        return Matrix((self.y.size, 1))

    @property
    def outside(self) -> Floats:
        """The variance that each of those columns has from donors who are not among the rows."""
        return np.zeros(columns_of(self.reader))

    @property
    def error_variance(self) -> Floats:
        """That of each imputed value, besides what it borrows."""
        return self.imputed * self._spread**2

    @property
    def from_own_answer(self) -> Mask:
        """The rows that are imputed from what they themselves gave in the round before."""
        return np.zeros(self.y.size, dtype=bool)

    def borrowed(self, gradient: Entries) -> Matrix:
        """How much of each column of ``residuals`` each estimate takes on."""
        return Matrix((1, columns_of(gradient)))

    def moved(self, gradient: Entries) -> Entries | None:
        """What passes between single rows, if anything does."""
        return None

    @abstractmethod
    def passed_on(self, rows: Ints, gradient: Entries) -> Matrix:
        """Each estimate's derivative by these rows' weighted values, through the imputed ones."""

    @abstractmethod
    def exposure(self, gradient: Entries) -> Exposure:
        """Each estimate's derivative by each row's weighted error."""

    @abstractmethod
    def finite_population_variance(
        self, exposure: Exposure, finite_population_share: Floats
    ) -> Floats:
        """What the design's estimator misses of the donors' and the imputed rows' errors."""

    def bias(self, exposure: Exposure) -> Floats | float:
        """What each estimate is known to be off by."""
        return 0.0

    def sources(self, exposure: Exposure) -> list[tuple[Errors, Exposure]]:
        """Each kind of error, with the estimates' exposure to it."""
        return [(self._own_errors, exposure)]

    def errors_in_common(self, other: "Imputation", i: Ints, j: Ints) -> Floats | float:
        """How many pairs of correlated errors these pairs of rows have."""
        return 1.0

    @abstractmethod
    def redone(
        self, weight: Floats, finite_population_share: Floats, rng: np.random.Generator
    ) -> Floats:
        """The imputed values under a bootstrap replicate's weights.

        Random errors add the part of their variance that resampling does not show.
        """

    def free_memory(self) -> None:
        """Drop all that was worked out from the fields. It comes back when it is asked for."""
        for name in vars(self).keys() - {own.name for own in fields(self)}:
            del vars(self)[name]

    @cached_property
    @abstractmethod
    def _errors(self) -> Floats:
        """The donors' residuals, made as large as the errors behind them."""

    @cached_property
    @abstractmethod
    def _spread(self) -> Floats:
        """The standard deviation of each row's error."""

    def _random_errors(self, finite_population_share: Floats, rng: np.random.Generator) -> Floats:
        rho, root = self._correlation, np.sqrt(finite_population_share)
        own = np.where(self.donor, self._errors, self._spread) * rng.standard_normal(root.size)
        shared = self._spread * rng.standard_normal(self.unit.max() + 1)[self.unit]
        return root * (np.sqrt(1 - rho) * own + np.sqrt(rho) * shared)

    @cached_property
    def _own_errors(self) -> Errors:
        return Errors(self.donor, self._errors, self._spread, self.weight, self._standardised)

    @cached_property
    def _standardised(self) -> Floats:
        return quotient(self._errors, self._spread, 0.0)

    @cached_property
    def _correlation(self) -> float:
        """Between the errors of two donors of one unit."""
        donors = np.bincount(self.unit[self.donor])
        if (pairs := donors @ (donors - 1)) == 0:
            return 0.0
        standardised = self._standardised
        sums = np.bincount(self.unit, weights=standardised)
        return float(np.clip((sums @ sums - standardised @ standardised) / pairs, 0, 1))

    def _bands_by(self, x: Floats) -> Cells:
        """The cells, cut by x into bands of about equally many donors.

        Each band has donors. A row without x is in its cell's last.
        """
        code, cells = self.cells.code, self.cells.count
        band, x = np.zeros(x.size, dtype=np.int8), np.where(np.isnan(x), np.inf, x)
        for ends in _band_ends(code[self.donor], x[self.donor], cells):
            band += x > ends[code]
        kept, new = compact(code * _MOST_BANDS + band, cells * _MOST_BANDS)
        return Cells(new, [self.cells.joined[own] for own in (kept // _MOST_BANDS).tolist()])

    def _donor_sums(self, values: Floats | Mask) -> Floats:
        return sum_by_group(self.cells.code, np.where(self.donor, values, 0), self.cells.count)


def _band_ends(cell: Ints, x: Floats, cells: int) -> Iterator[Floats]:
    """For each band but the last, its donors' greatest x in each cell, or inf if none follows."""
    donors = np.bincount(cell, minlength=cells)
    ordered, end = np.append(sorted_by_group(cell, x, cells), np.inf), np.cumsum(donors)
    bands = np.clip(donors // _DONORS_IN_A_BAND, 1, _MOST_BANDS)
    for k in range(1, bands.max(initial=1)):
        within = (k * donors + bands - 1) // bands
        last = ordered[np.where(k < bands, end - donors + within - 1, -1)]
        yield np.where(last < ordered[end - 1], last, np.inf)
