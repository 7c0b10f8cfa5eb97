"""Array types, and the grouping of rows by a code."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Ints = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]
Matrix = sparse.csr_array


def positions_by_group(code: Ints, groups: int) -> list[Ints]:
    """For each of ``groups`` codes, the ascending positions that carry it."""
    # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
    keys = code.astype(np.uint16) if groups <= 2**16 else code
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.cumsum(np.bincount(code, minlength=groups))[:-1])


def sum_by_group(code: Ints, values: Floats | Mask, groups: int) -> Floats:
    """For each of ``groups`` codes, the sum of the values that carry it."""
    return np.bincount(code, weights=values, minlength=groups).astype(np.float64, copy=False)


def spread_by_group(code: Ints, values: Floats | Mask, groups: int) -> Matrix:
    """A column for each code, with each value in its row. A code of -1 leaves the row empty."""
    at = np.flatnonzero((code >= 0) & (values != 0))
    return Matrix((values[at].astype(np.float64), (at, code[at])), shape=(code.size, groups))


def diagonal(values: Floats) -> Matrix:
    return spread_by_group(np.arange(values.size), values, values.size)


def quotient(top: Floats | float, bottom: Floats | Ints, otherwise: float = np.nan) -> Floats:
    """top / bottom, or ``otherwise`` where the bottom is 0."""
    return np.divide(top, bottom, out=np.full(bottom.shape, otherwise), where=bottom != 0)


def compact(code: Ints, limit: int) -> tuple[Ints, Ints]:
    """The codes that occur, and the codes numbered again without gaps."""
    if limit > 4 * code.size + 1000:
        return np.unique(code, return_inverse=True)
    present = np.bincount(code, minlength=limit) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[code]
