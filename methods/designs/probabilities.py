"""Inclusion probabilities proportional to size."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..arrays import Floats

# A probability this close to 1 is 1 up to rounding (sizes 0.1, 0.2, 0.3 with n = 2).
# Stored samples depend on this value.
CERTAIN = 1 - 1e-12


def inclusion_probabilities(size: ArrayLike, n: int) -> Floats:
    """Probabilities proportional to ``size`` that sum to ``n``, none above 1.

    A unit with n x_i / X >= 1 is take-all. It gets probability 1 and the rest of the sample
    is shared again among the others, until no new unit reaches 1.

    Sizes are positive and finite, and ``n`` is a whole number from 1 to the number of units.
    """
    x = np.asarray(size, dtype=np.float64)
    if x.ndim != 1 or x.size == 0:
        raise InputError("The sizes must be a list with one number a unit.")
    if not (x.min() > 0 and np.isfinite(x.sum())):
        bad = np.flatnonzero(~(np.isfinite(x) & (x > 0)))
        raise InputError(
            f"Sizes must be positive and finite; those at positions {bad[:5].tolist()} are not."
        )
    if not 1 <= n <= x.size or n != int(n):
        raise InputError(f"n must be a whole number from 1 to {x.size}, not {n}.")
    if n == x.size:
        return np.ones(x.size)

    pi = x * (n / x.sum())
    take_all = np.zeros(x.size, dtype=bool)
    while (reached := (pi >= CERTAIN) & ~take_all).any():
        take_all |= reached
        left = n - np.count_nonzero(take_all)
        if left <= 0:
            raise InputError(
                "The sizes differ by a factor above 1e12, so the smallest units have no chance."
            )
        pi = np.where(take_all, 1.0, x * (left / x[~take_all].sum()))
    return pi
