"""How a variable's values depend on those that were imputed, in it or in its parts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..arrays import Entries, Floats, Ints, Mask, Matrix, added, columns_of, in_rows
from .donors import FromDonors
from .imputation import Imputation


@dataclass(frozen=True)
class Filling:
    """The link from one imputation to the rows of a variable.

    Attributes:
        imputation: What filled the gaps, at its own level.
        elements: For each of the imputation's rows, the element whose weight it has.
        slopes: The derivative of each value by each imputed one.
        reach: The rows that depend on an imputed value.
        copied: If the values are just the imputation's own: the row that each is.
        curved: Whether they are no linear function of the imputed values, as a class is not.
    """

    imputation: Imputation
    elements: Ints
    slopes: Entries
    reach: Mask
    copied: Ints | None = None
    curved: bool = False

    @classmethod
    def of(cls, imputation: Imputation, elements: Ints) -> Self:
        imputed = imputation.imputed
        at, size = np.flatnonzero(imputed), imputed.size
        slopes = Entries((np.ones(at.size), (at, at)), shape=(size, size))
        return cls(imputation, elements, slopes, imputed, _every_row(size))

    @property
    def is_donated(self) -> bool:
        """Whether the values are just their donors' own."""
        return self.copied is not None and isinstance(self.imputation, FromDonors)

    def of_function(self, values: Floats) -> "Filling":
        """For a function of a donated variable, given its ``values`` in the imputation's rows."""
        y = np.where(np.isnan(self.imputation.y), np.nan, values)
        return replace(self, imputation=replace(self.imputation, y=y))

    def carried_back(self, derivatives: Matrix) -> Entries:
        """From some estimates' derivatives by its values, those by the imputation's own."""
        own = self.slopes
        return in_rows(Matrix(derivatives[own.row]), own.col, columns_of(own), own.data)

    def take(self, rows: Ints) -> "Filling":
        copied = None if self.copied is None else self.copied[rows]
        slopes = Entries(Matrix(self.slopes)[rows])
        return replace(self, slopes=slopes, reach=self.reach[rows], copied=copied)

    def times(self, derivative: Floats | Mask | float, *, curved: bool = False) -> "Filling":
        """By the chain rule."""
        own = self.slopes
        factor = np.broadcast_to(derivative, self.reach.shape)[own.row]
        at = np.flatnonzero(np.isfinite(factor) & (factor != 0))
        slopes = Entries((factor[at] * own.data[at], (own.row[at], own.col[at])), shape=own.shape)
        return replace(self, slopes=slopes, copied=None, curved=self.curved or curved)

    def only(self, rows: Mask) -> "Filling":
        """Nothing depends on it outside these rows."""
        return replace(self.times(rows), reach=self.reach & rows)

    def summed(self, slopes: Matrix, members: Matrix, *, curved: bool) -> "Filling":
        """For aggregates of its rows, each with its ``members`` and its derivatives by them."""
        return replace(
            self,
            slopes=Entries(slopes @ self.slopes),
            reach=members @ (1.0 * self.reach) > 0,
            copied=None,
            curved=self.curved or curved,
        )


@lru_cache(maxsize=4)
def _every_row(size: int) -> Ints:
    """One array for all the imputations of a level."""
    rows = np.arange(size)
    rows.flags.writeable = False
    return rows


def merged(fillings: Iterable[Filling]) -> tuple[Filling, ...]:
    """One for each imputation that bears on some row."""
    found: dict[int, Filling] = {}
    for own in (own for own in fillings if own.reach.any()):
        if other := found.get(key := id(own.imputation)):
            (slopes := added([own.slopes, other.slopes])).sum_duplicates()
            own = replace(
                own,
                slopes=slopes,
                reach=own.reach | other.reach,
                copied=None,
                curved=own.curved or other.curved,
            )
        found[key] = own
    return tuple(found.values())
