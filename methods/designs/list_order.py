"""The designs that walk down a list of the units."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from .approximate import ApproximateDesign

_DECIDED = 1e-10


class ListDesign(ApproximateDesign):
    """The list is sorted by ``rank``, or without one is put in random order for each draw."""

    def __init__(self, pi: ArrayLike, rank: Ints | None = None) -> None:
        super().__init__(pi)
        self._sorted = None if rank is None else np.argsort(rank[self._some], kind="stable")

    def _list(self, rng: np.random.Generator) -> Ints:
        if self._sorted is None:
            return np.argsort(rng.random(self._pi.size), kind="stable")
        return self._sorted


class Systematic(ListDesign):
    """Madow (1949): the units whose stretch of the cumulated pi holds one of u, u + 1, ..."""

    @property
    def exact_variance(self) -> bool:
        return self._sorted is not None

    def _draw(self, rng: np.random.Generator) -> Ints:
        order = self._list(rng)
        ends = np.cumsum(self._pi[order])[:-1]
        while True:
            hit = np.searchsorted(ends, rng.random() + np.arange(self._n), side="right")
            # Only rounding could let one stretch hold two points.
            if np.diff(hit).all():
                return order[hit]

    def _variance(self, t: Floats) -> Floats:
        """In a fixed order, the total changes only where u passes the end of a unit's stretch."""
        if self._sorted is None:
            return super()._variance(t)
        passed = np.cumsum(self._pi[self._sorted])[:-1] % 1
        turn = np.argsort(passed)
        steps = np.diff(t[self._sorted], axis=0)[turn]
        totals = np.vstack([np.zeros(t.shape[1]), np.cumsum(steps, axis=0)])
        chance = np.diff(passed[turn], prepend=0, append=1)
        return chance @ (totals - chance @ totals) ** 2


class CorrelatedPoisson(ListDesign):
    """Correlated Poisson sampling with maximal weights (Grafstrom 2010).

    Each unit in turn is selected with its present probability p. The surprise, 1 - p or -p, is
    taken from the next units, each bearing as much as keeps its probability within 0 and 1.
    """

    def _draw(self, rng: np.random.Generator) -> Ints:
        order = self._list(rng)
        while True:
            p = self._decide(self._pi[order], rng.random(order.size))
            if np.count_nonzero(p > 0.5) == self._n:
                return order[p > 0.5]

    def _decide(self, p: Floats, u: Floats) -> Floats:
        reach = 2 * p.size // self._n + 8
        for i in range(p.size):
            now = float(p[i])
            if not _DECIDED < now < 1 - _DECIDED:
                continue
            p[i] = u[i] < now
            start, left = i + 1, 1.0
            while left > 0 and start < p.size:
                ahead = p[start : start + reach]
                borne = np.minimum(np.minimum(ahead / (1 - now), (1 - ahead) / now).cumsum(), left)
                start, left = start + reach, left - borne[-1]
                borne[1:] -= borne[:-1].copy()
                ahead -= (p[i] - now) * borne
        return p
