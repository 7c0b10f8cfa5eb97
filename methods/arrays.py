"""Array types, and the grouping of rows by a code."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Ints = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]
Matrix = sparse.csr_array
# For a matrix with few entries in many rows, on which work then does not grow with the rows.
Entries = sparse.coo_array
Columns = TypeVar("Columns", Matrix, Floats)
Cell = TypeVar("Cell", bound=np.generic)

_AT_ONCE = 2**20


def alike(given: Columns, result: Any) -> Columns:
    """A product, sparse or full as the matrix that was ``given``."""
    if isinstance(given, np.ndarray):
        return result if isinstance(result, np.ndarray) else result.toarray()
    return Matrix(result)


def scaled(factor: Floats, matrix: Columns) -> Columns:
    """Each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return factor[:, None] * matrix
    counts = np.diff(matrix.indptr)
    if 4 * matrix.data.size < counts.size:
        rows = np.flatnonzero(counts)
        factor, counts = factor[rows], counts[rows]
    data = np.repeat(factor, counts) * matrix.data
    return Matrix((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def columns_of(matrix: Any) -> int:
    return matrix.shape[1]


def rows_at(table: NDArray[Cell], at: Ints) -> NDArray[Cell]:
    """``table[at]``, several times faster for short rows."""
    return table.take(at, axis=0)


def side_by_side(columns: Sequence[NDArray[Cell]]) -> NDArray[Cell]:
    """``np.column_stack``, with each column in one piece, so that some are quickly taken out."""
    return np.array(columns).T


def columns_at(table: NDArray[Cell], at: Ints) -> NDArray[Cell]:
    """``table[:, at]``, with each row in one piece, as ``rows_at`` needs it."""
    return np.ascontiguousarray(table[:, at])


def any_in_row(table: Mask) -> Mask:
    """``table.any(axis=1)``, several times faster for short rows."""
    return np.logical_or.reduce(np.ascontiguousarray(table.T), axis=0)


def is_rising(values: Ints) -> bool:
    return bool((values[1:] > values[:-1]).all())


def order_by_group(code: Ints, groups: int) -> Ints:
    """The positions in the order of their codes, and ascending within each."""
    # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
    return np.argsort(code.astype(np.uint16) if groups <= 2**16 else code, kind="stable")


def slices_to_copy(count: int) -> list[slice]:
    """So many entries, as many at a time as it does no harm to copy."""
    return [slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE)]


def positions_by_group(code: Ints, groups: int) -> list[Ints]:
    """For each of ``groups`` codes, the ascending positions that carry it."""
    if code.size <= _AT_ONCE:
        order, count = order_by_group(code, groups), np.bincount(code, minlength=groups)
    else:
        order, count = _order_by_slices(code, groups)
    return [order[start:end] for start, end in pairwise([0, *np.cumsum(count).tolist()])] or [order]


def _order_by_slices(code: Ints, groups: int) -> tuple[Ints, Ints]:
    """``order_by_group`` in a fifth of the memory, and each group's count."""
    count = np.zeros(groups, dtype=np.intp)
    for at in slices_to_copy(code.size):
        count += np.bincount(code[at], minlength=groups)
    order = np.empty(code.size, np.int32 if code.size < 2**31 else np.intp)
    free = np.cumsum(count) - count
    for at in slices_to_copy(code.size):
        added = np.bincount(own := code[at], minlength=groups)
        places = np.repeat(free - (np.cumsum(added) - added), added) + np.arange(own.size)
        order[places] = at.start + order_by_group(own, groups)
        free += added
    return order, count


def sorted_by_group(code: Ints, values: Floats, groups: int) -> Floats:
    """The values in the order of their codes, and ascending within each."""
    ordered = values[order_by_group(code, groups)]
    count = np.bincount(code, minlength=groups)
    ends = np.cumsum(count)
    # Sorting values is several times faster than finding their order.
    for start, end in zip(
        (ends - count)[count > 1].tolist(), ends[count > 1].tolist(), strict=True
    ):
        ordered[start:end].sort()
    return ordered


def sum_by_group(code: Ints, values: Floats | Mask, groups: int) -> Floats:
    """For each of ``groups`` codes, the sum of the values that carry it."""
    return np.bincount(code, weights=values, minlength=groups).astype(np.float64, copy=False)


def spread_by_group(code: Ints, values: Floats | Mask, groups: int) -> Matrix:
    """A column for each code, with each value in its row. A code of -1 leaves the row empty."""
    kept, starts = (code >= 0) & (values != 0), np.zeros(code.size + 1, dtype=np.intp)
    np.cumsum(kept, out=starts[1:])
    return Matrix((values[kept].astype(np.float64), code[kept], starts), shape=(code.size, groups))


def in_rows(
    matrix: Matrix | Entries, rows: Ints, count: int, factor: np.ndarray | None = None
) -> Entries:
    """Each row moved to its place among ``count`` others, times its ``factor``."""
    own = matrix.tocoo(copy=False)
    data = own.data if factor is None else own.data * factor[own.row]
    return Entries((data, (rows[own.row], own.col)), shape=(count, columns_of(matrix)))


def added(parts: Sequence[Entries]) -> Entries:
    """Their sum, in which entries at one place are still apart."""
    data, *at = map(np.concatenate, zip(*((own.data, *own.coords) for own in parts), strict=True))
    return Entries((data, tuple(at)), shape=parts[0].shape)


def diagonal(values: Floats) -> Matrix:
    return spread_by_group(np.arange(values.size), values, values.size)


def quotient(top: Floats | float, bottom: Floats | Ints, otherwise: float = np.nan) -> Floats:
    """top / bottom, or ``otherwise`` where the bottom is 0."""
    # Dividing all and mending a few is several times faster than dividing some.
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.divide(top, bottom, out=np.empty(bottom.shape))
    found[bottom == 0] = otherwise
    return found


def compact(code: Ints, limit: int) -> tuple[Ints, Ints]:
    """The codes that occur, and the codes numbered again without gaps."""
    if limit > 8 * code.size + 1000:
        return np.unique(code, return_inverse=True)
    present = np.bincount(code, minlength=limit) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[code]


def product_at(left: Matrix, right: Matrix | Floats, rows: Ints, columns: Ints) -> Floats:
    """Some entries of ``left @ right``, without the rest."""
    own = Matrix(left[rows])
    entry = np.repeat(np.arange(rows.size), np.diff(own.indptr))
    if entry.size == 0:
        return np.zeros(rows.size)
    return sum_by_group(entry, own.data * right[own.indices, columns[entry]], rows.size)
