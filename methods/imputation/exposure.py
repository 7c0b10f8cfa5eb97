"""The errors behind an imputation, and how some estimates depend on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Entries, Floats, Ints, Mask, Matrix, columns_of, compact


@dataclass(frozen=True)
class Exposure:
    """Each estimate's derivative by a row's weighted error, in two parts that stay sparse.

    Attributes:
        rows: Those that have a part of their own, ascending.
        own: Their parts, a row for each.
        borrowed: The part that all who lend to a fitted figure share, a row for each figure.
        lends_to: The figure that each row lends to, or -1.
    """

    rows: Ints
    own: Matrix
    borrowed: Matrix
    lends_to: Ints

    @classmethod
    def of(cls, of_rows: Entries, borrowed: Matrix, lends_to: Ints) -> Self:
        """From the own parts of all rows."""
        rows, place = compact(of_rows.row, lends_to.size)
        own = Matrix((of_rows.data, (place, of_rows.col)), shape=(rows.size, columns_of(of_rows)))
        return cls(rows, own, borrowed, lends_to)

    @cached_property
    def squares(self) -> Matrix:
        """Those of the own parts."""
        return self.own.power(2)

    def products(
        self, other: "Exposure", pairs: "Pairs", factor: Callable[[Ints, Ints], Floats]
    ) -> Floats:
        """The sum over some pairs of rows of their two derivatives, each times its ``factor``."""
        found = np.zeros(columns_of(self.own))
        for (has, place, left), (its, its_place, right) in product(self._parts, other._parts):
            i, j = pairs.among(has, its)
            if i.size:
                shape = left.indptr.size - 1, right.indptr.size - 1
                between = _summed(factor(i, j), place[i], its_place[j], shape)
                found += left.multiply(between @ right).sum(axis=0)
        return found

    @cached_property
    def _parts(self) -> list[tuple[Mask, Ints, Matrix]]:
        """The rows that have each part, their places in it, and the part."""
        has_own, place = np.zeros(self.lends_to.size, dtype=bool), np.empty_like(self.lends_to)
        has_own[self.rows], place[self.rows] = True, np.arange(self.rows.size)
        parts = [(has_own, place, self.own)]
        if self.borrowed.nnz:
            parts.append((self.lends_to >= 0, self.lends_to, self.borrowed))
        return parts


@dataclass(frozen=True)
class Pairs:
    """Rows of one imputation with rows of another. Without ``places``, each row with itself."""

    places: tuple[Ints, Ints] | None = None

    def values(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each pair has of the two imputations' values."""
        if self.places is None:
            return first, second
        return first[self.places[0]], second[self.places[1]]

    def among(self, first: Mask, second: Mask) -> tuple[Ints, Ints]:
        """The rows of the pairs that lie within some rows of each."""
        at = np.flatnonzero(np.logical_and(*self.values(first, second)))
        return (at, at) if self.places is None else (self.places[0][at], self.places[1][at])


@dataclass(frozen=True, eq=False)
class Errors:
    """One kind of error of an imputation's rows.

    Attributes:
        known: The rows whose error shows in a residual.
        value: Their errors.
        spread: The standard deviation of each row's error.
        weight: What each row's error counts for.
        standardised: The known errors, on a scale on which they are alike.
    """

    known: Mask
    value: Floats
    spread: Floats
    weight: Floats
    standardised: Floats
    # With other errors of the same rows. A total and its prorated parts all ask for the same.
    _correlations: "WeakKeyDictionary[Errors, float]" = field(
        default_factory=WeakKeyDictionary, init=False, repr=False
    )

    def correlation(self, other: "Errors", pairs: Pairs) -> float:
        """In the pairs of which both errors are known."""
        if pairs.places is not None:
            return self._correlation(other, pairs)
        if other not in self._correlations:
            self._correlations[other] = self._correlation(other, pairs)
        return self._correlations[other]

    def products(self, other: "Errors", i: Ints, j: Ints, correlation: Floats | float) -> Floats:
        """Those of some pairs of rows' weighted errors, or what is expected of unknown ones."""
        expected = correlation * self.spread[i] * other.spread[j]
        found = np.where(self.known[i] & other.known[j], self.value[i] * other.value[j], expected)
        return found * self.weight[i] * other.weight[j]

    def _correlation(self, other: "Errors", pairs: Pairs) -> float:
        both = np.logical_and(*pairs.values(self.known, other.known))
        a, b = (own * both for own in pairs.values(self.standardised, other.standardised))
        # A product by BLAS would spend longer on waking its threads.
        ab, aa, bb = (np.einsum("i,i", *two) for two in ((a, b), (a, a), (b, b)))
        return float(ab / (np.sqrt(aa * bb) or 1))


def _summed(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    if shape[0] * shape[1] > values.size:
        return Matrix((values, (rows, columns)), shape=shape)
    return Matrix(
        np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
    )
