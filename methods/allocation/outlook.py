"""The variance to be expected from a stratum, for any sample size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Matrix, quotient
from ..designs.selection import Scheme

_ENTRIES = 2**23


@dataclass(frozen=True)
class Outlook:
    """A column for each total of interest: each unit's ``mean``, and the ``noise`` about it.

    The anticipated variance is the design's variance of the mean, plus sum (1 / pi - 1) noise,
    plus that of reweighting for a ``response`` rate below 1. ``weighted`` is how that is done.
    ``within`` is each cluster's variance from a second stage, and is part of ``noise``.
    """

    scheme: Scheme
    mean: Matrix
    noise: Matrix
    response: Floats
    weighted: bool = True
    within: Matrix | None = None

    @cached_property
    def totals(self) -> Floats:
        return np.asarray(self.mean.sum(axis=0), dtype=np.float64)

    def columns(self, h: int) -> Ints:
        """The totals to which stratum h contributes. Results have an entry for each."""
        return self._strata[h][0]

    def exact(self, h: int, n: int) -> Floats:
        design = self.scheme.design(h, n)
        pi, lost = design.inclusion, 1 / self.response[h] - 1
        results = [np.empty(0)]
        for mean, noise in self._blocks(h):
            variance = design.variance(mean) + ((1 + lost) / pi - 1) @ noise
            if lost:
                centre = (
                    mean.mean(axis=0)
                    if self.weighted
                    else np.outer(pi, mean.sum(axis=0) / pi.sum())
                )
                variance += lost / pi @ (mean - centre) ** 2
            results.append(variance)
        return np.concatenate(results) + self._within(h)

    def overall(self, sizes: Ints) -> Floats:
        """The variance of each total under an allocation."""
        variance = np.zeros(self.totals.size)
        for h, n in enumerate(sizes):
            variance[self.columns(h)] += self.exact(h, int(n))
        return variance

    def rough(self, h: int, sizes: Ints) -> Floats:
        """A row for each sample size, by the approximation of Hajek (1964).

        With the units sorted by size, the take-some ones come first whatever n is, so running
        sums give all sizes at once. It only guides the search; ``exact`` decides.
        """
        units = self.scheme.population.members[h]
        certain = self.scheme.population.take_all[units]
        x = np.where(certain, np.inf, self.scheme.measure(units))
        order = np.argsort(x, kind="stable")
        x = x[order][: units.size - np.count_nonzero(certain)]
        total = np.concatenate([[0], np.cumsum(x)])
        limit = total[1:] / x + (units.size - 1 - np.arange(x.size))
        k = np.searchsorted(-limit, -sizes - 1e-9)
        rate = quotient(sizes - (units.size - k) + 0.0, total[k], 1.0)[:, None]
        lost = 1 / self.response[h] - 1

        def running(values: Floats) -> Floats:
            return np.vstack([np.zeros(values.shape[1]), np.cumsum(values[: x.size], axis=0)])[k]

        def over_pi(values: Floats) -> Floats:
            return (
                running(values[: x.size] / x[:, None]) / rate + values.sum(axis=0) - running(values)
            )

        results = [np.empty((sizes.size, 0))]
        for mean, noise in self._blocks(h):
            y, noise = mean[order], noise[order]
            variance = (1 + lost) * over_pi(noise) - noise.sum(axis=0)
            if lost and self.weighted:
                variance += lost * over_pi((y - y.mean(axis=0)) ** 2)
            elif lost:
                variance += lost * (over_pi(y**2) - y.sum(axis=0) ** 2 / sizes[:, None])
            if self.scheme.method.fixed_size and x.size:
                y = y[: x.size] - np.outer(x, y[: x.size].sum(axis=0) / total[-1])
                spread = rate * total[k, None] - rate**2 * running(x[:, None] ** 2)
                variance -= (running(y) - rate * running(x[:, None] * y)) ** 2 / np.maximum(
                    spread, 1e-300
                )
            results.append(variance + over_pi(y**2) - (y**2).sum(axis=0))
        return np.maximum(np.hstack(results), 0) + self._within(h)

    def _within(self, h: int) -> Floats | float:
        """Unlike noise, a second stage adds its variance even to a cluster that is certain."""
        if self.within is None:
            return 0.0
        return self.within[self.scheme.population.members[h]].sum(axis=0)[self.columns(h)]

    def _blocks(self, h: int) -> list[tuple[Floats, Floats]] | map:
        """The stratum's columns as full matrices, a few at a time if it is large."""
        columns, mean, noise = self._strata[h]
        step = max(_ENTRIES // self.scheme.population.members[h].size, 1)

        def block(start: int) -> tuple[Floats, Floats]:
            part = columns[start : start + step]
            return mean[:, part].toarray(), noise[:, part].toarray()

        if self.totals.size == 1:
            return [(mean.toarray(), noise.toarray())] * columns.size
        return map(block, range(0, columns.size, step))

    @cached_property
    def _strata(self) -> list[tuple[Ints, Matrix, Matrix]]:
        members = self.scheme.population.members
        order, ends = np.concatenate(members), np.cumsum([units.size for units in members])
        mean, noise = self.mean[order], self.noise[order]
        parts = [
            (mean[end - u.size : end], noise[end - u.size : end])
            for u, end in zip(members, ends, strict=True)
        ]
        return [(np.union1d(m.indices, s.indices), m, s) for m, s in parts]
