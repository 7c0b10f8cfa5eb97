"""Probabilities of the size of a Poisson sample, read off the unit circle.

With w_k(z) = 1 - p_k + p_k z, the coefficient of z^n in G = prod w_k is the probability that a
Poisson sample has n units, and dividing G by some w_k leaves those units out. The trapezoid
rule on the unit circle gives such a coefficient to rounding error from about 20 nodes, whatever
N is, because |G(e^it)| <= exp(-d (1 - cos t)) with d = sum p_k (1 - p_k).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Complexes, Floats

NEGLIGIBLE = 45.0
_SERIES_RATIO = 0.25
_SERIES_FROM = 256
_PRODUCT_UP_TO = 2048
_CHUNK = 16_384


def node_count(d: Floats | float, off_centre: float) -> Floats:
    """With this many nodes, the sizes that the rule cannot tell from n are too unlikely."""
    return 10 * np.sqrt(d) + 30 + off_centre


def inverse(p: Floats, u: Complexes) -> Complexes:
    """1 / w, a row for each probability and a column for each node."""
    return 1 / (1 + p[:, None] * u)


class Circle:
    """Nodes ``z`` and weights ``c`` with [z^n] G f = Re sum_m c_m f(z_m).

    The identity holds when G f is a polynomial of degree at most N, and n is within a few
    standard deviations of sum p_k. With ``all_sizes`` there are twice the nodes, enough to tell
    apart every size that can occur.
    """

    def __init__(self, p: Floats, n: int, *, all_sizes: bool = False) -> None:
        d = float(p @ (1 - p))
        # An odd count keeps z = -1, where w vanishes for p = 1/2, from being a node.
        self._n, self._reach = n, int(node_count(d, abs(n - p.sum())))
        count = min(p.size + 1, self._reach * (1 + all_sizes)) | 1
        t = 2 * np.pi * np.arange(count // 2 + 1) / count
        t = t[d * (1 - np.cos(t)) < NEGLIGIBLE]
        self._p, self._t, self._count = p, t, count
        self.u: Complexes = np.expm1(1j * t)
        self.z: Complexes = 1 + self.u

    @cached_property
    def c(self) -> Complexes:
        """The weight of each node."""
        return self._weights(np.exp(self._sums[0]))

    @property
    def h(self) -> Complexes:
        """sum_k p_k (1 - p_k) / w_k at each node."""
        return self._sums[1]

    def quick_c(self) -> Complexes:
        """``c`` but for rounding, by the plain product where that is quicker and as exact."""
        if self._n >= _SERIES_FROM or self._p.size > _PRODUCT_UP_TO:
            return self.c
        w = self._p[:, None] * self.u
        w += 1
        return self._weights(w.prod(axis=0) * np.exp(-1j * self._n * self._t))

    def inverse(self, p: Floats) -> Complexes:
        return inverse(p, self.u)

    def inverses(self, p: Floats) -> Iterator[tuple[slice, Complexes]]:
        return ((part, self.inverse(p[part])) for part in self.slices(p.size))

    def sum_over_w(self, p: Floats, f: Complexes) -> Floats:
        """Re sum_m f_m / w(z_m) for each probability."""
        return np.concatenate([(inverse @ f).real for _, inverse in self.inverses(p)])

    def quick_sum_over_w(self, p: Floats, f: Complexes) -> Floats:
        """The same but for rounding, without complex division.

        It takes 1 / w = (1 + p conj(u)) / |w|^2, with |w|^2 = cos^2(t/2) + (1 - 2p)^2 sin^2(t/2).
        """
        cos, sin = np.cos(self._t / 2), np.sin(self._t / 2)
        numerators = np.array([f, f * self.u.conj()]).real
        sums = np.empty((2, p.size))
        for part in self.slices(p.size):
            squares = np.outer(sin**2, (1 - 2 * p[part]) ** 2)
            squares += cos[:, None] ** 2
            sums[:, part] = numerators @ np.reciprocal(squares, out=squares)
        return sums[0] + p * sums[1]

    @staticmethod
    def slices(size: int) -> Iterator[slice]:
        """Parts of a list of units whose ``inverse`` stays in the processor's cache."""
        return (slice(start, start + _CHUNK) for start in range(0, size, _CHUNK))

    def weighted(self, sizes: Floats, weights: Floats) -> Complexes:
        """What stands for ``c`` in sum_b weights_b [z^b] G f. It needs ``all_sizes``."""
        near = np.abs(sizes - self._n) < self._reach
        return self.c * (np.exp(1j * np.outer(self._t, self._n - sizes[near])) @ weights[near])

    def _weights(self, g: Complexes) -> Complexes:
        """The weights from G / z^n. Each node but z = 1 stands for its conjugate too."""
        c = g / self._count
        c[1:] *= 2
        return c

    @cached_property
    def _sums(self) -> tuple[Complexes, Complexes]:
        """log(G / z^n) and h. Units near 0 or 1 enter through power sums, the rest directly."""
        p, n, t = self._p, self._n, self._t
        reach = _SERIES_RATIO / np.abs(self.u).max() if p.size >= _SERIES_FROM else 0.0
        low, high = p <= min(reach, 0.5), p > max(1 - reach, 0.5)
        log_low, h_low = _series(p[low], self.u)
        # Near 1, w = z (1 + (1 - p)(1/z - 1)).
        log_high, h_high = _series(1 - p[high], self.u.conj())
        log_g = log_low + log_high + 1j * t * (np.count_nonzero(high) - n)
        h = h_low + h_high / self.z
        middle = p[~(low | high)]
        for start in range(0, middle.size, 128):
            # 128 factors cannot underflow: each is at least sin(pi / (2 count)).
            part = middle[start : start + 128]
            w = 1 + part[:, None] * self.u
            log_g += np.log(w.prod(axis=0))
            h += (part * (1 - part)) @ (1 / w)
        return log_g, h


def _series(p: Floats, u: Complexes) -> tuple[Complexes, Complexes]:
    """sum log(1 + p u) and sum p (1 - p) / (1 + p u), where every |p u| <= 1/4."""
    if p.size == 0:
        return np.zeros_like(u), np.zeros_like(u)
    radius = np.abs(u).max()
    sums, power = [p.sum()], p.copy()
    while len(sums) < 3 or sums[-1] * radius ** (len(sums) - 2) > 1e-18 * min(sums[0], 1.0):
        power *= p
        sums.append(power.sum())
        if len(sums) % 4 == 0:
            # Small units soon stop counting.
            keep = power > 1e-18 * min(sums[0], 1.0) / (p.size * radius ** (len(sums) - 2))
            p, power = p[keep], power[keep]
            if p.size == 0:
                sums.append(0.0)
                break
    s = np.array(sums)
    terms = np.vander(-u, s.size + 1, increasing=True)
    return -terms[:, 1:] @ (s / np.arange(1, s.size + 1)), terms[:, :-2] @ (s[:-1] - s[1:])
