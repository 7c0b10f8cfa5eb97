"""A symmetric kernel on a sample's probabilities, as B C B' with a small core C."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .quadratic import Basis

Kernel = Callable[[Floats, Floats], Floats]

_FEW = 64
_TOLERANCE = 1e-12


def compress(kernel: Kernel, pi: Floats, noise: float = 0.0) -> tuple[Basis, Floats]:
    """B and C such that (B C B')_ij = kernel(pi_i, pi_j) for i != j.

    Few distinct values get the plain matrix. Otherwise the kernel is interpolated at
    Chebyshev points, and the result is kept only if it agrees with the kernel between those
    points to 1e-12. When nearly all units of a stratum are nearly certain, the kernel is
    smooth only close to 1, so the few units below a floor keep rows of their own.
    An error below ``noise`` passes too.
    """
    values = np.sort(pi)
    values = values[np.append(True, values[1:] != values[:-1])]
    if values.size > _FEW:
        for floor in (0.0, 0.9, 0.99):
            for points in (8, 14, 28, 56):
                if np.count_nonzero(values >= floor) > points and (
                    found := _interpolated(kernel, pi, floor, points, noise)
                ):
                    return found
    code = np.searchsorted(values, pi)
    return Basis(code[:, None], np.ones((pi.size, 1))), _core(
        kernel, values, np.bincount(code) == 1
    )


def compress_on_log_scale(kernel: Kernel, pi: Floats) -> tuple[Basis, Floats]:
    """The same for a kernel that changes fastest near 0, and may be 0 but for rounding.

    An error e in each entry moves a variance by at most n e sum t^2, which sets the noise.
    """
    span = 1 - np.log(pi.min())

    def on_scale(a: Floats, b: Floats) -> Floats:
        return kernel(np.exp((a - 1) * span), np.exp((b - 1) * span))

    return compress(on_scale, 1 + np.log(pi) / span, 1e-11 * (1 - pi.max()) / pi.size)


def _interpolated(
    kernel: Kernel, pi: Floats, floor: float, points: int, noise: float
) -> tuple[Basis, Floats] | None:
    smooth = pi >= floor
    low, high = pi[smooth].min(), pi[smooth].max()
    apart, code, count = np.unique(pi[~smooth], return_inverse=True, return_counts=True)

    def on_range(x: Floats) -> Floats:
        return low + (high - low) * (x + 1) / 2

    nodes = np.polynomial.chebyshev.chebpts1(points)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, points - 1))

    def weights(x: Floats) -> Floats:
        return np.polynomial.chebyshev.chebvander(x, points - 1) @ to_series

    grid = np.concatenate([on_range(nodes), apart])
    core = _core(kernel, grid, np.concatenate([np.zeros(points, dtype=bool), count == 1]))

    # The error of a Chebyshev interpolant peaks at the extrema between its nodes.
    extrema = np.polynomial.chebyshev.chebpts2(points + 1)
    probe = weights(extrema)
    guess = np.hstack([probe @ core[:points, :points] @ probe.T, probe @ core[:points, points:]])
    truth = kernel(on_range(extrema), np.concatenate([on_range(extrema), apart]))
    if not np.abs(guess - truth).max() <= _TOLERANCE * np.abs(truth).max() + noise < np.inf:
        return None

    columns = np.tile(np.arange(points), (pi.size, 1))
    values = np.zeros((pi.size, points))
    values[smooth] = weights(2 * (pi[smooth] - low) / (high - low) - 1)
    columns[~smooth, 0] = points + code
    values[~smooth, 0] = 1.0
    return Basis(columns, values), core


def _core(kernel: Kernel, grid: Floats, alone: np.ndarray) -> Floats:
    """The kernel on a grid. A value that one unit holds ``alone`` never meets itself."""
    core = kernel(grid, grid)
    at = np.flatnonzero(alone)
    core[at, at] = 0.0
    return core
