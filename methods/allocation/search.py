"""The best whole numbers for any variances of the strata, convex or not."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, Mask
from .bounds import Bounds
from .limit import Limit

# Up to this many sizes in all, every one of them is tried.
EXHAUSTIVE = 400
_STATES = 4000

Range = tuple[Ints, Ints]


def minimise(
    exact: Callable[[Ints, Ints], Floats] | None,
    rough: Callable[[int, Ints], Floats],
    bounds: Bounds,
    limit: Limit,
) -> Ints:
    """The n_h that minimise the sum of ``exact``, which takes many strata and sizes at once.

    Without it, ``rough`` is exact.

    A small problem is solved over all sizes. A large one starts from the best under ``rough``
    and is solved over a window in each stratum, which widens until the solution lies inside it.
    That is the optimum if each further unit gains less than the last, as it nearly always does.
    """
    value: dict[tuple[int, int], float] = {}
    room = (limit.amount * (1 + 1e-12) - limit.spent(bounds.lower)) // limit.cost
    lower, upper = bounds.lower, np.minimum(bounds.upper, bounds.lower + room).astype(np.intp)
    best = _greedy(rough, lower, upper, limit)
    low, high = first_windows(best, lower, upper)
    while True:
        windows = [
            [(h, n) for n in range(a, b + 1)]
            for h, (a, b) in enumerate(zip(low.tolist(), high.tolist(), strict=True))
        ]
        new = [case for window in windows for case in window if case not in value]
        found = exact(*np.array(new).T) if exact else [rough(h, np.array(n)) for h, n in new]
        value.update(zip(new, map(float, found), strict=True))
        tables = [np.array([value[case] for case in window]) for window in windows]
        best = _choose(tables, low, best, limit)
        _, _, excess, gap = _priced(tables, low, best, limit)
        # An edge whose excess is within the gap could be part of a better solution.
        at_low = (best == low) | (excess[:, 0] < gap)
        at_high = (best == high) | (excess[np.arange(best.size), high - low] < gap)
        if (wider := widened(at_low, at_high, (low, high), (lower, upper))) is None:
            return best
        low, high = wider


def first_windows(start: Ints, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
    if (upper - lower + 1).sum() <= EXHAUSTIVE:
        return lower, upper
    return np.maximum(start - 1, lower), np.minimum(start + 1, upper)


def widened(at_low: Mask, at_high: Mask, windows: Range, bounds: Range) -> Range | None:
    """Windows that reach further at the marked edges, or None if those are all bounds."""
    (low, high), step = windows, np.maximum((windows[1] - windows[0]) // 2, 1)
    wider = np.maximum(low - step * at_low, bounds[0]), np.minimum(high + step * at_high, bounds[1])
    return None if np.array_equal(wider, windows) else wider


def _greedy(rough: Callable[[int, Ints], Floats], lower: Ints, upper: Ints, limit: Limit) -> Ints:
    """Buy places in the order of their gain for their cost."""
    gains = [
        np.minimum.accumulate(-np.diff(rough(h, np.arange(lower[h], upper[h] + 1)))) / limit.cost[h]
        for h in range(lower.size)
    ]
    loss = -np.concatenate(gains)
    most = int((limit.amount * (1 + 1e-12) - limit.spent(lower)) // limit.cost.min()) + 1
    best = (
        np.flatnonzero(loss <= np.partition(loss, most)[most])
        if most < loss.size
        else np.arange(loss.size)
    )
    stratum = np.repeat(np.arange(lower.size), upper - lower)[
        best[np.argsort(loss[best], kind="stable")]
    ]
    bought = limit.affords(limit.spent(lower) + np.cumsum(limit.cost[stratum]))
    return lower + np.bincount(stratum[bought], minlength=lower.size)


def _priced(
    tables: list[Floats], low: Ints, known: Ints, limit: Limit
) -> tuple[float, Ints, Floats, float]:
    """A price of spending, each table's cheapest entry at it, and each entry's excess over that.

    The cheapest entries give a lower bound, to which any choice adds its excesses. The last
    result is the gap from that bound to the ``known`` solution, or 0 if it is rounding.
    """
    values = np.full((len(tables), max(table.size for table in tables)), np.inf)
    for row, table in zip(values, tables, strict=True):
        row[: table.size] = table
    strata, spending = np.arange(len(tables)), np.outer(limit.cost, np.arange(values.shape[1]))
    price = _price(values, spending, limit.amount - limit.spent(low), limit)
    priced = values + price * spending
    base = priced.argmin(axis=1)
    excess = priced - priced[strata, base, None]
    gap = excess[strata, known - low].sum() + price * max(limit.amount - limit.spent(known), 0)
    return price, base, excess, gap * (gap > 1e-13 * np.abs(values[strata, known - low]).sum())


def _choose(tables: list[Floats], low: Ints, known: Ints, limit: Limit) -> Ints:
    """One entry of each table, by dynamic programming over what has been spent.

    Whatever has more excess than the gap is dropped, which leaves few strata to decide.
    """
    price, base, excess, gap = _priced(tables, low, known, limit)
    slack = limit.amount - limit.spent(low + base)
    spent, loss, trail = np.zeros(1), np.zeros(1), []
    for h in np.flatnonzero((excess < gap).sum(axis=1) > 1):
        options = np.flatnonzero(excess[h] < gap)
        spent = np.add.outer(spent, limit.cost[h] * (options - base[h])).ravel()
        loss = np.add.outer(loss, excess[h, options]).ravel()
        keep = _undominated(spent, loss, gap, None if limit.exactly else price)
        spent, loss = spent[keep], loss[keep]
        trail.append((h, keep // options.size, options[keep % options.size]))
    left = slack - spent
    feasible = np.abs(left) < 0.5 if limit.exactly else limit.affords(limit.amount - left)
    total = np.where(feasible, loss + price * left, np.inf)
    if not max(total[state := int(total.argmin())], 0) < gap * (1 - 1e-9):
        return known
    for h, earlier, option in reversed(trail):
        base[h], state = option[state], earlier[state]
    return low + base


def _price(values: Floats, spending: Floats, allowed: float, limit: Limit) -> float:
    """The least price at which the strata, each choosing for itself, keep within the limit."""
    finite = values[np.isfinite(values)]
    high = float(2 * np.ptp(finite) / limit.cost.min()) or 1.0
    low = -high if limit.exactly else 0.0
    for _ in range(90):
        middle = (low + high) / 2
        chosen = (values + middle * spending).argmin(axis=1)
        low, high = (middle, high) if limit.cost @ chosen > allowed else (low, middle)
    return high


def _undominated(spent: Floats, loss: Floats, gap: float, price: float | None) -> Ints:
    """The best state at each amount. Under a budget, spending more must also bring more."""
    order = np.lexsort((loss, spent))
    order = order[loss[order] < gap]
    if price is None:
        order = order[np.diff(spent[order], prepend=-np.inf) > 0]
    else:
        value = loss[order] - price * spent[order]
        order = order[value < np.minimum.accumulate(np.append(np.inf, value[:-1]))]
    return order[np.argsort(loss[order], kind="stable")[:_STATES]]
