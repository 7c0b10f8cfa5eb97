"""A symmetric matrix of many small, full blocks."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Matrix, columns_of, sum_by_group

# What a pair costs in NumPy, over what a product costs in SciPy's sparse multiplication.
_PAIR_COST = 4
_ENTRIES = 2**20


class BlockDiagonal:
    def __init__(self, blocks: Sequence[Floats]) -> None:
        sizes = np.array([len(block) for block in blocks])
        self._block = np.repeat(np.arange(sizes.size), sizes)
        self._size, first = sizes[self._block], (np.cumsum(sizes) - sizes)[self._block]
        starts = np.append(0, np.cumsum(self._size))
        # Entry (i, j) lies at ``_origin[i] + j`` in the data.
        self._origin, self._data = (
            starts[:-1] - first,
            np.concatenate([block.ravel() for block in blocks]),
        )
        index = np.int32 if starts[-1] < 2**31 else np.int64
        columns = np.arange(starts[-1], dtype=index) - np.repeat(
            self._origin.astype(index), self._size
        )
        self.matrix = Matrix(
            (self._data, columns, starts.astype(index)), shape=(first.size, first.size)
        )

    def evaluate(self, x: Matrix) -> Floats:
        """x' C x for each column.

        A small domain has an entry or two in a block, and only their own pairs count. So those
        are looked up, where a product would take a whole row of the block for each entry.
        """
        by_column, width = x.tocsc(), columns_of(x)
        row, value = by_column.indices, by_column.data
        column = np.repeat(np.arange(width), np.diff(by_column.indptr))
        starts = np.flatnonzero(np.diff(column * self._block.size + self._block[row], prepend=-1))
        held, own = np.diff(starts, append=row.size), column[starts]
        cheaper = np.bincount(own, held * (self._size[row[starts]] - _PAIR_COST * held), width) >= 0
        result = np.zeros(width)

        starts, held = starts[cheaper[own]], held[cheaper[own]]
        pairs = np.repeat(np.arange(held.size), held**2)
        within = np.arange(pairs.size) - (np.cumsum(held**2) - held**2)[pairs]
        i, j = (starts[pairs] + step for step in np.divmod(within, held[pairs]))
        result += sum_by_group(
            column[i], value[i] * value[j] * self._data[self._origin[row[i]] + row[j]], width
        )

        filled = 8 * np.diff(by_column.indptr) > self._block.size
        many, step = np.flatnonzero(~cheaper & filled), max(_ENTRIES // max(self._block.size, 1), 1)
        for at in (many[start : start + step] for start in range(0, many.size, step)):
            full = by_column[:, at].toarray(order="C")
            result[at] = (full * (self.matrix @ full)).sum(axis=0)
        if (rest := np.flatnonzero(~cheaper & ~filled)).size:
            part = Matrix(by_column[:, rest])
            result[rest] = part.multiply(self.matrix @ part).sum(axis=0)
        return result
