"""What the contributors add to sums of atoms: in all, and the largest of them."""

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Floats, Ints, Matrix, columns_of, compact, sum_by_group


class Amounts:
    """``matrix`` has a row for each atom and a column for each contributor, and no zeros.

    One who adds to a single atom, and is not among its ``most`` largest, is among no sum's. Those
    are kept only as a count, which makes the sums of a large sample quick.
    """

    def __init__(self, matrix: Matrix, most: int) -> None:
        atoms, self._totals = matrix.indptr.size - 1, matrix.sum(axis=1)
        small = _take_largest(matrix, most)[1] > 0
        small &= np.bincount(matrix.indices)[matrix.indices] == 1
        self._others = sum_by_group(
            np.repeat(np.arange(atoms), np.diff(matrix.indptr)), small, atoms
        )
        # Only the large ones keep a column, since a product takes time for each column.
        at = np.flatnonzero(~small)
        kept, column = compact(matrix.indices[at], columns_of(matrix))
        parts = matrix.data[at], column, np.searchsorted(at, matrix.indptr)
        self._large = Matrix(parts, shape=(atoms, kept.size))

    def of(self, sums: Matrix, counts: Collection[int]) -> tuple[Ints, Floats, dict[int, Floats]]:
        """Each sum's contributors, its total, and for each count n that of its n largest."""
        large = Matrix(sums @ self._large)
        top, _ = _take_largest(large, max(counts))
        contributors = np.diff(large.indptr) + np.rint(sums @ self._others).astype(np.intp)
        return contributors, sums @ self._totals, {n: top[min(n, len(top) - 1)] for n in counts}


def _take_largest(matrix: Matrix, most: int) -> tuple[Sequence[Floats], Floats]:
    """The sums of each row's 0, 1, 2, ... largest entries, and the entries with those set to 0."""
    sizes, left = np.diff(matrix.indptr), np.array(matrix.data, dtype=float)
    filled = np.flatnonzero(sizes)
    starts, sums = matrix.indptr[filled], [np.zeros(sizes.size)]
    for _ in range(min(most, sizes.max(initial=0))):
        largest = np.maximum.reduceat(left, starts)
        at = np.flatnonzero(left == np.repeat(largest, sizes[filled]))
        left[at[np.searchsorted(at, starts)]] = 0
        sums.append(sums[-1] + np.bincount(filled, largest, sizes.size))
    return sums, left
