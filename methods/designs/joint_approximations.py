"""The papers' approximations to joint probabilities: pi_ij = (n - 1) / n pi_i pi_j (1 + delta).

They are written in p = pi / n. Equation numbers are those of Kim, Heeringa and Park (2024).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Floats

# From all of a stratum's p and its n, to delta for any two lists of p.
Approximation = Callable[[Floats, int], Callable[[Floats, Floats], Floats]]


def slope(p: Floats) -> Floats:
    """pi_ij1 of (22), as the coefficients of p_i^a p_j^b."""
    s2 = p @ p
    return np.array([[-(s2**2), s2, 0], [s2, -1, 0], [0, 0, 0]])


def level(p: Floats) -> Floats:
    """pi_ij2 of (23) less 1, as the coefficients of p_i^a p_j^b."""
    s2, s3 = p @ p, p**2 @ p
    return np.array([[3 * s2**2 - s2 - 2 * s3, 1 - 3 * s2, 2], [1 - 3 * s2, 2, 0], [2, 0, 0]])


def _asok_sukhatme(p: Floats, n: int) -> Callable[[Floats, Floats], Floats]:
    """Asok and Sukhatme (1976), for Sampford's design: (20)."""
    coefficients = n * slope(p) + level(p)
    return lambda a, b: polynomial.polygrid2d(a, b, coefficients)


def _hartley_rao(p: Floats, n: int) -> Callable[[Floats, Floats], Floats]:
    """Hartley and Rao (1962), for systematic sampling in random order."""
    coefficients = level(p)
    return lambda a, b: polynomial.polygrid2d(a, b, coefficients)


def _knottnerus(p: Floats, n: int) -> Callable[[Floats, Floats], Floats]:
    """Brewer's probabilities for two units, scaled up: Kim (2005), (5.1)."""
    mean = p @ (p / (1 - 2 * p))
    return lambda a, b: (np.add.outer(a / (1 - 2 * a), b / (1 - 2 * b)) - mean) / (1 + mean)


APPROXIMATIONS: dict[str, Approximation] = {
    "asok_sukhatme": _asok_sukhatme,
    "hartley_rao": _hartley_rao,
    "knottnerus": _knottnerus,
}
