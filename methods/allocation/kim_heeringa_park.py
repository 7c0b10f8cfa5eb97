"""The objectives C n + D / n of Kim, Heeringa and Park (2024), as printed and as corrected.

They rest on the approximation of Asok and Sukhatme (1976), and need every n p below 1. Their
double sums over i < j are products of powers, so running sums give them in linear time.
"""

import numpy as np

from ..arrays import Floats
from ..designs.joint_approximations import level, slope
from .model import Model

Products = list[tuple[Floats, Floats]]


def true_optimal(x: Floats, y: Floats) -> tuple[float, float]:
    """(24)."""
    return _objective(x, x.sum() * (y**2 / x).sum(), [(2 * y, y)])


def model_as_printed(x: Floats, model: Model) -> tuple[float, float]:
    """(32) for Model I. For Model II (53), with the units ascending, as the paper has them."""
    x, one, a, b = np.sort(x), np.ones(x.size), model.alpha, model.beta
    if model.sigma2 == 0:
        own = x.sum() * ((model.mean(x) ** 2 / x).sum() - b**2 * x.sum())
        return _objective(x, own, [(2 * a * model.mean(x), one), (2 * a * b * one, x)])
    term = 2 * a * (a / x + b)
    return _objective(x, _noise(x, model), [(term * x, one), (-term, x)])


def model_corrected(x: Floats, model: Model) -> tuple[float, float]:
    """(53) with the symmetric term -alpha^2 (x_i - x_j)^2 / (x_i x_j), in which beta is absent."""
    x, a2 = np.sort(x), model.alpha**2
    one = np.ones(x.size)
    return _objective(x, _noise(x, model), [(-a2 * x, 1 / x), (-a2 / x, x), (2 * a2 * one, one)])


def _noise(x: Floats, model: Model) -> float:
    """(44)."""
    return float(x.sum() * (model.noise(x) / x).sum())


def _objective(x: Floats, own: float, products: Products) -> tuple[float, float]:
    """C = sum f_i g_j pi_ij1 and D = own - sum f_i g_j pi_ij2, over i < j and the products."""
    p = x / x.sum()
    powers = np.vander(p, 3, increasing=True)
    sums = np.zeros((3, 3))
    for f, g in products:
        sums += np.cumsum(f[:, None] * powers, axis=0)[:-1].T @ (g[:, None] * powers)[1:]
    return float((sums * slope(p)).sum()), float(own - sums[0, 0] - (sums * level(p)).sum())
