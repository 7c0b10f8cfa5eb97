"""The cheapest sample that meets targets of precision (Bethel 1989), in whole numbers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...errors import InputError, first_few
from ..arrays import Floats, Ints, Matrix
from .anticipated_variance import AnticipatedVariance
from .bounds import Bounds
from .search import first_windows, widened

_NODES = 2000
# The statuses with which HiGHS has an answer: the optimum, or that there is no solution.
_DECIDED = (0, 2)


@dataclass(frozen=True)
class Targets:
    """A name and a greatest coefficient of variation for each of the anticipated totals."""

    names: list[str]
    cv: Floats


def cheapest(
    anticipated: AnticipatedVariance, targets: Targets, cost: Floats, bounds: Bounds
) -> tuple[Ints, bool]:
    """The cheapest sizes that were found, and whether the solver finished its search.

    A linear programme on rough variances finds the region, and an integer one the sizes. The
    result meets every target on the design's own variances. As in ``minimise``, a small problem
    is solved over all sizes, and a large one over widening windows.
    """
    allowed = (targets.cv * anticipated.totals) ** 2
    if (empty := np.flatnonzero(allowed == 0)).size:
        raise _unreachable(targets, empty, "A total of 0 has no CV")
    problem = _Programme(anticipated, allowed, cost)
    lower, upper = bounds.lower, bounds.upper
    if (anticipated.response < 1).any() and (over := np.flatnonzero(problem.load(upper) > 1)).size:
        raise _unreachable(targets, over, "At these response rates even a census misses")

    start, (low, high) = upper, (lower, upper)
    for points in (24, 16):
        grids = [
            np.unique(np.geomspace(a, b, points).round().astype(np.intp))
            for a, b in zip(low, high, strict=True)
        ]
        if (mixed := problem.solve(grids, anticipated.rough, whole=False)) is not None:
            start = np.clip(np.ceil(mixed - 1e-6).astype(np.intp), lower, upper)
            low, high = np.maximum(start * 3 // 4, lower), np.minimum(start * 4 // 3 + 1, upper)
    best = problem.repaired(start, upper)
    low, high = first_windows(best, lower, upper)
    while True:
        grids = [np.arange(a, b + 1) for a, b in zip(low, high, strict=True)]
        if (found := problem.solve(grids, problem.table, whole=True)) is not None:
            found = problem.repaired(found.round().astype(np.intp), upper)
            best = found if cost @ found < cost @ best else best
        if (wider := widened(best == low, best == high, (low, high), (lower, upper))) is None:
            return best, problem.finished
        low, high = wider


def meets(anticipated: AnticipatedVariance, targets: Targets, bounds: Bounds, sizes: Ints) -> bool:
    """Whether these sizes lie within the bounds and, but for rounding, meet every target."""
    if sizes.size != bounds.lower.size or ((sizes < bounds.lower) | (sizes > bounds.upper)).any():
        return False
    allowed = (targets.cv * anticipated.totals) ** 2
    return bool((anticipated.overall(sizes) <= allowed * (1 + 1e-9)).all())


class _Programme:
    """Variances as shares of what each target allows.

    ``finished`` is false if the solver gave up on the last programme, as at its limit of nodes.
    """

    def __init__(self, anticipated: AnticipatedVariance, allowed: Floats, cost: Floats) -> None:
        self._anticipated, self._allowed, self._cost = anticipated, allowed, cost
        self._exact = functools.cache(anticipated.exact)
        self.finished = True

    def table(self, h: int, sizes: Ints) -> Floats:
        return np.array([self._exact(h, n) for n in sizes.tolist()])

    def load(self, sizes: Ints) -> Floats:
        return self._shares([np.array([n]) for n in sizes], self.table).sum(axis=1)

    def repaired(self, sizes: Ints, upper: Ints) -> Ints:
        """Add the places that help most for their cost, until every target is met."""
        sizes = sizes.copy()
        while (over := self.load(sizes) - 1).max() > 0:
            grids = [np.array([n, min(n + 1, most)]) for n, most in zip(sizes, upper, strict=True)]
            pairs = np.maximum(over, 0) @ self._shares(grids, self.table)
            gain = np.where(sizes < upper, pairs[::2] - pairs[1::2], -np.inf)
            order = np.argsort(-gain / self._cost, kind="stable")[
                : max(np.count_nonzero(gain > 0), 1)
            ]
            needed = np.cumsum(gain[order]) < np.maximum(over, 0) @ over
            sizes[order[: np.count_nonzero(needed) + 1]] += 1
        return sizes

    def solve(
        self, grids: list[Ints], variances: Callable[[int, Ints], Floats], *, whole: bool
    ) -> Floats | None:
        """The cheapest choice from each stratum's grid, or if not ``whole`` the cheapest blend."""
        from scipy.optimize import LinearConstraint, milp

        stratum = np.repeat(np.arange(len(grids)), [grid.size for grid in grids])
        sizes = np.concatenate(grids)
        one_each = Matrix((np.ones(sizes.size), (stratum, np.arange(sizes.size))))
        extra = sizes - np.array([grid[0] for grid in grids])[stratum]
        result = milp(
            self._cost[stratum] * extra / self._cost.min(),
            integrality=np.full(sizes.size, whole),
            constraints=[
                LinearConstraint(one_each, 1, 1),
                LinearConstraint(self._shares(grids, variances), ub=1),
            ],
            options={"node_limit": _NODES, "mip_rel_gap": 0 if len(grids) <= 30 else 2e-3},
        )
        self.finished = result.status in _DECIDED
        return None if result.x is None else one_each @ (result.x * sizes)

    def _shares(self, grids: list[Ints], variances: Callable[[int, Ints], Floats]) -> Matrix:
        """A row for each target, and a column for each size of each grid."""
        columns = [self._anticipated.columns(h) for h in range(len(grids))]
        rows = np.concatenate(
            [np.tile(own, grid.size) for own, grid in zip(columns, grids, strict=True)]
        )
        lengths = np.repeat([own.size for own in columns], [grid.size for grid in grids])
        values = np.concatenate([variances(h, grid).ravel() for h, grid in enumerate(grids)])
        ends, shape = np.append(0, np.cumsum(lengths)), (self._allowed.size, lengths.size)
        return Matrix(sparse.csc_array((values / self._allowed[rows], rows, ends), shape=shape))


def _unreachable(targets: Targets, at: Ints, why: str) -> InputError:
    return InputError(
        f"{at.size} of allocation.targets cannot be met.",
        details=f"  {why}: {first_few([targets.names[int(k)] for k in at], separator='; ')}.",
        hint="Loosen or drop them.",
    )
