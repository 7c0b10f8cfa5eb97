"""The variance to be expected from a stratum, for any sample size."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Matrix
from ..designs import sampford_batch
from ..designs.sampford import Sampford
from ..designs.selection import Scheme
from .size_order import SizeOrder

_ENTRIES = 2**23


@dataclass(frozen=True)
class AnticipatedVariance:
    """A column for each total of interest: each unit's ``mean``, and the ``noise`` about it.

    The anticipated variance is the design's variance of the mean, plus sum (1 / pi - 1) noise,
    plus that of reweighting for a ``response`` rate below 1. ``weighted`` is how that is done.
    ``within`` is each cluster's variance from a second stage, and is part of ``noise``.
    Unless ``batched``, each stratum is worked out by itself, which differs only in rounding.
    """

    scheme: Scheme
    mean: Matrix
    noise: Matrix
    response: Floats
    weighted: bool = True
    within: Matrix | None = None
    batched: bool = True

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

    def summed(self, strata: Ints, sizes: Ints) -> Floats:
        """``exact``, summed over the totals, for many strata and sizes. The strata are in order."""
        counts = self.scheme.population.count()
        batched = self.batched & (counts[strata] <= sampford_batch.MOST_UNITS)
        if not (
            self.scheme.method.kind is Sampford
            and self.totals.size == 1
            and np.unique(strata[batched]).size >= sampford_batch.FEWEST_STRATA
        ):
            batched[:] = False
        variance = np.full(strata.size, np.nan)
        if batched.any():
            variance[batched] = self._by_sampford(strata[batched], sizes[batched])
        for case in np.flatnonzero(~np.isfinite(variance)):
            variance[case] = self.exact(int(strata[case]), int(sizes[case])).sum()
        return variance

    def _by_sampford(self, strata: Ints, sizes: Ints) -> Floats:
        """NaN where ``exact`` must decide: at the edge of certainty, and where all is rounding."""
        variance, (rate, rounding) = np.full(strata.size, np.nan), np.zeros((2, strata.size))
        xs, ys, place = [], [], np.full(strata.size, -1)
        used, first = np.unique(strata, return_index=True)
        for h, start, end in zip(used.tolist(), first, [*first[1:], strata.size], strict=True):
            by_size = self._size_orders[h]
            k, rates = by_size.take_some(sizes[start:end])
            clear = (k > 0) & ~by_size.is_close(sizes[start:end], k)
            if not (clear.any() and self.columns(h).size):
                continue
            own, k, y = start + np.flatnonzero(clear), k[clear], next(self._blocks(h))[0][:, 0]
            rate[own], place[own], rounding[own] = rates[clear], len(xs), 1e-12 * abs(y).sum() ** 2
            variance[own] = self._closed_form(h, sizes[own], k, rate[own], hajek=False).sum(axis=1)
            y, half = y[by_size.order[: by_size.x.size]], -(-k.max() // 2)
            # A multiple of x changes no variance, and without it less cancels.
            ys.append(y - by_size.x * (y[:half].sum() / by_size.total[half]))
            xs.append(by_size.x)
        if (cases := np.flatnonzero(place >= 0)).size:
            x, y, counts = np.concatenate(xs), np.concatenate(ys), np.array([*map(len, xs)])
            for solved in sampford_batch.solve(x, y, counts, place[cases], rate[cases]):
                variance[cases[solved.cases]] += solved.variance
        return np.where(variance > rounding, variance, np.nan)

    def rough(self, h: int, sizes: Ints) -> Floats:
        """A row for each sample size, by the approximation of Hajek (1964).

        It only guides the search; ``exact`` decides.
        """
        return self._closed_form(h, sizes, *self._size_orders[h].take_some(sizes), hajek=True)

    def _closed_form(self, h: int, sizes: Ints, k: Ints, rate: Floats, *, hajek: bool) -> Floats:
        """All but the design's variance of the mean, which ``hajek`` adds approximately."""
        by_size, lost, rate = self._size_orders[h], 1 / self.response[h] - 1, rate[:, None]
        x, order, total = by_size.x[:, None], by_size.order, by_size.total
        count = len(x)

        def running(values: Floats) -> Floats:
            sums = np.zeros((count + 1, values.shape[1]))
            values[:count].cumsum(axis=0, out=sums[1:])
            return sums.take(k, axis=0)

        def over_pi(values: Floats) -> Floats:
            return running(values[:count] / x) / rate + values.sum(axis=0) - running(values)

        results = [np.empty((sizes.size, 0))]
        for mean, noise in self._blocks(h):
            y, noise = mean.take(order, axis=0), noise.take(order, axis=0)
            variance = (1 + lost) * over_pi(noise) - noise.sum(axis=0)
            if lost and self.weighted:
                variance += lost * over_pi((y - y.mean(axis=0)) ** 2)
            elif lost:
                variance += lost * (over_pi(y**2) - y.sum(axis=0) ** 2 / sizes[:, None])
            if hajek and self.scheme.method.fixed_size and count:
                y = y[:count] - x * (y[:count].sum(axis=0) / total[-1])
                spread = rate * total[k, None] - rate**2 * running(x**2)
                variance -= (running(y) - rate * running(x * y)) ** 2 / np.maximum(spread, 1e-300)
            results.append(variance + over_pi(y**2) - (y**2).sum(axis=0) if hajek else variance)
        return np.maximum(np.concatenate(results, axis=1), 0) + self._within(h)

    def _within(self, h: int) -> Floats | float:
        """Unlike noise, a second stage adds its variance even to a cluster that is certain."""
        if self.within is None:
            return 0.0
        return self.within[self.scheme.population.members[h]].sum(axis=0)[self.columns(h)]

    def _blocks(self, h: int) -> Iterator[tuple[Floats, Floats]]:
        """The stratum's columns as full matrices, a few at a time if it is large."""
        columns, mean, noise = self._strata[h]
        step = max(_ENTRIES // self.scheme.population.members[h].size, 1)
        for start in range(0, columns.size, step):
            if isinstance(mean, np.ndarray) and isinstance(noise, np.ndarray):
                yield mean, noise
            else:
                part = columns[start : start + step]
                yield Matrix(mean[:, part]).toarray(), Matrix(noise[:, part]).toarray()

    @cached_property
    def _size_orders(self) -> list[SizeOrder]:
        population = self.scheme.population
        return [
            SizeOrder(self.scheme.measure(units), population.take_all[units])
            for units in population.members
        ]

    @cached_property
    def _strata(self) -> list[tuple[Ints, Matrix | Floats, Matrix | Floats]]:
        members = self.scheme.population.members
        if self.totals.size == 1:
            mean, noise = self.mean.toarray(), self.noise.toarray()
            full = [(mean.take(units, axis=0), noise.take(units, axis=0)) for units in members]
            return [(np.arange(int(m.any() or s.any())), m, s) for m, s in full]
        order, ends = np.concatenate(members), np.cumsum([units.size for units in members])
        mean, noise = self.mean[order], self.noise[order]
        parts = [
            (mean[end - u.size : end], noise[end - u.size : end])
            for u, end in zip(members, ends, strict=True)
        ]
        return [(np.union1d(m.indices, s.indices), m, s) for m, s in parts]
