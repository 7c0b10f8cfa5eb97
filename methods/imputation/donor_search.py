"""The choice of a donor for each recipient: its nearest neighbour, or a random draw."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, Mask, order_by_group, quotient, rows_at

CANDIDATES = 50
"""How many donors a recipient tries against the edit rules. Stored rounds replay only with 50."""

_PAIRS_AT_ONCE = 2**19

# From recipients, donors and a number k, to each recipient's first k candidates and their
# distances. Every recipient has a donor in its cell, and a candidate may be repeated.
_Search = Callable[[Ints, Ints, int], tuple[Ints, Floats]]


@dataclass(frozen=True)
class Pool:
    """The rows that give and receive values, each within its ``cell`` (a code from 0).

    No row is both a ``donor`` and a ``recipient``. ``uniform`` is a seeded number in [0, 1) for
    each row. ``passes(recipients, donors)`` tells for pairs of rows whether the recipient
    satisfies the edit rules with that donor's values.

    A donor serves at most ``most_uses`` times. It goes to the nearest of the recipients that have
    it among their candidates, and then to the one with the smallest ``uniform``. A recipient whose
    candidates all go to others searches again among the donors that are left, which is slow if
    thousands of recipients compete for the same few.
    """

    cell: Ints
    donor: Mask
    recipient: Mask
    uniform: Floats
    passes: Callable[[Ints, Ints], Mask] | None = None
    most_uses: int | None = None


def nearest_donors(pool: Pool, fields: Floats) -> Ints:
    """For each row, the row of its nearest donor, or -1, as in Statistics Canada's Banff.

    Each column of ``fields`` is ranked over the n donors and recipients of a cell that have it.
    Equal values share their mean rank, and ranks are divided by n + 1. The distance is the largest
    difference over the fields that the recipient has; it needs one, and donors need all.

    A recipient takes the nearest donor with which it passes, or the nearest of all if it passes
    with none of the nearest ``CANDIDATES``. With one field, a tie goes to the side that is nearer
    in value. Otherwise its ``uniform`` picks evenly among equally near ones. Equal donors cost
    nothing, but the time grows with the number that differ and are equally near.
    """
    ranked = (pool.donor | pool.recipient)[:, None] & ~np.isnan(fields)
    rank, scale = np.empty(fields.shape), np.empty(fields.shape)
    for j in range(fields.shape[1]):
        rank[:, j], scale[:, j] = _ranks(pool.cell, fields[:, j], np.flatnonzero(ranked[:, j]))
    recipients = np.flatnonzero(pool.recipient & ranked.any(axis=1))
    if fields.shape[1] == 1:
        # Ranks differ by a half at least, so this only settles ties.
        rank[recipients, 0] += _nearer_side(pool, fields[:, 0], rank[:, 0], recipients) / 8
    return _choose(pool, recipients, partial(_nearest, pool, rank, scale))


def random_donors(pool: Pool, weight: Floats) -> Ints:
    """For each row, the row of a donor drawn at random, or -1 (Rao and Shao 1992).

    Draws are with replacement and in proportion to |weight|, or even if no donor of the cell has
    any weight. A recipient that does not pass draws again, up to ``CANDIDATES`` draws in all, and
    then keeps the first. Under ``most_uses``, an earlier draw counts as nearer than a later one.
    """
    return _choose(pool, np.flatnonzero(pool.recipient), partial(_draws, pool, np.abs(weight)))


def _nearer_side(pool: Pool, field: Floats, rank: Floats, recipients: Ints) -> Floats:
    """1 if the next donor above is nearer in value than the next below, -1 if not, or else 0."""
    place = pool.cell * (rank.size + 1.0) + rank
    donors = _in_order(np.flatnonzero(pool.donor), [pool.cell, rank])
    donors = np.concatenate([[-1], donors, [-1]])
    after = 1 + np.searchsorted(place[donors[1:-1]], place[recipients])
    above, below = (np.abs(field[donors[at]] - field[recipients]) for at in (after, after - 1))
    sides = donors[[after, after - 1]]
    between = ((sides >= 0) & (pool.cell[sides] == pool.cell[recipients])).all(axis=0)
    return np.where(between & (above > 0), np.sign(below - above), 0)


def _in_order(donors: Ints, ranks: Iterable[Floats | Ints]) -> Ints:
    """Sorted by some columns of whole and half numbers, by the first one first."""
    for column in reversed(list(ranks)):
        doubled = (2 * column[donors]).astype(np.intp)
        donors = donors[order_by_group(doubled, doubled.max(initial=0) + 1)]
    return donors


def _choose(pool: Pool, recipients: Ints, search: _Search) -> Ints:
    chosen = np.full(pool.cell.size, -1)
    if pool.most_uses is not None:
        left = np.where(pool.donor, pool.most_uses, 0)
        waiting = recipients[np.argsort(pool.uniform[recipients], kind="stable")]
        while (waiting := _with_donors(pool, waiting, left > 0)).size:
            candidates, distance = search(waiting, _donors_for(pool, waiting, left > 0), CANDIDATES)
            passed = _passed(pool, waiting, candidates)
            allowed = passed | ~passed.any(axis=1, keepdims=True)
            chosen[waiting], left = _share_out(candidates, distance, allowed, left)
            waiting = waiting[chosen[waiting] < 0]
        return chosen

    waiting = _with_donors(pool, recipients, pool.donor)
    # Most recipients pass at once, so few need the long list.
    for k in (1, 8, CANDIDATES):
        if waiting.size == 0:
            break
        candidates, _ = search(waiting, _donors_for(pool, waiting, pool.donor), k)
        passed = _passed(pool, waiting, candidates)
        chosen[waiting] = candidates[np.arange(waiting.size), passed.argmax(axis=1)]
        waiting = waiting[~passed.any(axis=1)]
    return chosen


def _with_donors(pool: Pool, recipients: Ints, free: Mask) -> Ints:
    return recipients[np.isin(pool.cell[recipients], pool.cell[free])]


def _donors_for(pool: Pool, recipients: Ints, free: Mask) -> Ints:
    return np.flatnonzero(free & np.isin(pool.cell, pool.cell[recipients]))


def _passed(pool: Pool, recipients: Ints, candidates: Ints) -> Mask:
    if pool.passes is None:
        return np.ones(candidates.shape, dtype=bool)
    repeated = np.repeat(recipients, candidates.shape[1])
    return pool.passes(repeated, candidates.ravel()).reshape(candidates.shape)


def _share_out(candidates: Ints, distance: Floats, allowed: Mask, left: Ints) -> tuple[Ints, Ints]:
    """Each recipient's donor or -1, and the uses left, after making the nearest pairs first."""
    order = np.argsort(distance[allowed], kind="stable")
    recipients, donors = np.nonzero(allowed)[0][order], candidates[allowed][order]
    chosen, uses = [-1] * len(candidates), left.tolist()
    for recipient, donor in zip(recipients.data, donors.data, strict=True):
        if chosen[recipient] < 0 and uses[donor] > 0:
            chosen[recipient] = donor
            uses[donor] -= 1
    return np.array(chosen), np.array(uses)


def _draws(pool: Pool, size: Floats, recipients: Ints, donors: Ints, k: int) -> tuple[Ints, Floats]:
    """k draws for each recipient, with the number of the draw as its distance."""
    cells = pool.cell.max() + 1
    donors = donors[order_by_group(pool.cell[donors], cells)]
    cell, largest = pool.cell[donors], np.zeros(cells)
    np.maximum.at(largest, cell, size[donors])
    # Whole numbers add up exactly, so no cell's draws depend on the rounding in those before it.
    tickets = np.ceil(quotient(size[donors], largest[cell], 1.0) * 2**30).astype(np.int64)
    edges = np.append(0, np.cumsum(tickets))
    bounds = edges[np.searchsorted(cell, np.arange(cells + 1))]
    own = pool.cell[recipients, None]
    drawn = (_numbers(pool.uniform[recipients], k) * np.diff(bounds)[own]).astype(np.int64)
    candidates = donors[np.searchsorted(edges, bounds[own] + drawn, side="right") - 1]
    return candidates, np.broadcast_to(np.arange(k, dtype=np.float64), candidates.shape)


def _numbers(uniform: Floats, k: int) -> Floats:
    """Each uniform, and k - 1 more that it seeds by SplitMix64 (Steele, Lea and Flood 2014)."""
    seed = (uniform[:, None] * 2**53).astype(np.uint64)
    z = seed + np.arange(1, k, dtype=np.uint64) * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return np.column_stack([uniform, ((z ^ (z >> 31)) >> 11) / 2**53])


def _ranks(cell: Ints, field: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """Each row's mean rank among the ``rows`` of its cell, or NaN, and their number plus one."""
    count = np.bincount(cell[rows], minlength=cell.max(initial=0) + 1)
    rows = rows[np.argsort(field[rows])]
    rows = rows[order_by_group(cell[rows], count.size)]
    first, tied = _runs(np.column_stack([1.0 * cell[rows], field[rows]]))
    earlier = np.cumsum(count) - count
    rank = np.full(cell.size, np.nan)
    rank[rows] = np.repeat(first + (tied + 1) / 2, tied) - earlier[cell[rows]]
    return rank, count[cell] + 1


def _runs(table: Floats | Mask) -> tuple[Ints, Ints]:
    """Where each run of equal rows starts, and its length."""
    new = np.arange(len(table)) == 0
    for column in table.T:
        new[1:] |= column[1:] != column[:-1]
    first = np.flatnonzero(new)
    return first, np.diff(first, append=len(table))


def _nearest(
    pool: Pool, rank: Floats, scale: Floats, recipients: Ints, donors: Ints, k: int
) -> tuple[Ints, Floats]:
    """The k nearest donors of each recipient, searched apart for each set of fields."""
    candidates, distance = np.empty((recipients.size, k), np.intp), np.empty((recipients.size, k))
    has = ~np.isnan(rank[recipients])
    order = np.lexsort(has.T)
    for group in np.split(order, _runs(has[order])[0][1:]):
        fields = has[group[0]]
        # Scaled ranks differ by less than 1, so a first coordinate of twice the code parts cells.
        position = np.column_stack([2.0 * pool.cell, rank[:, fields]])
        divisor = np.column_stack([np.ones(len(rank)), scale[:, fields]])
        points = _Points(position, divisor, donors)
        group = group[np.lexsort(position[recipients[group]].T[::-1])]
        width = k + 3
        while group.size:
            unsure, batch = [], max(1, _PAIRS_AT_ONCE // width)
            for part in np.split(group, range(batch, group.size, batch)):
                rows = recipients[part]
                candidates[part], distance[part], beyond = points.nearest(
                    rows, pool.uniform[rows], k, width
                )
                unsure.append(part[distance[part, -1] >= beyond])
            group, width = np.concatenate(unsure), 4 * width
    return candidates, distance


class _Points:
    """The distinct positions of the donors, so that thousands of equal ones are searched as one."""

    def __init__(self, position: Floats, divisor: Floats, donors: Ints) -> None:
        self.position, self.divisor = position, divisor
        self.donors = _in_order(donors, position.T)
        self.first, self.count = _runs(rows_at(position, self.donors))
        self.rows = self.donors[self.first]
        scaled = rows_at(position, self.rows) / rows_at(divisor, self.rows)
        self.tree = KDTree(scaled, leafsize=32, compact_nodes=False, balanced_tree=False)

    def nearest(
        self, recipients: Ints, uniform: Floats, k: int, width: int
    ) -> tuple[Ints, Floats, Floats]:
        """The first k donors at the ``width`` nearest points, their distances, and a distance
        below which no point was left out."""
        first, equal = _runs(self.position[recipients])
        point, distance, beyond = self._around(recipients[first], width)
        count = np.where(np.isfinite(distance), self.count[point], 0)

        # The donors around each position stand in a queue, and the queues are laid end to end.
        starts = np.append(0, np.cumsum(count))
        head, tail = starts[:-1:width, None], starts[width::width, None]
        turn = np.repeat(np.minimum(head + np.arange(k), tail - 1), equal, axis=0)
        new_tie = np.ones(distance.shape, dtype=bool)
        new_tie[:, 1:] = distance[:, 1:] != distance[:, :-1]
        ties = starts[np.append(new_tie, True)]
        tie = np.searchsorted(ties, turn, side="right") - 1
        place = ties[tie] + _shuffled(turn - ties[tie], np.diff(ties)[tie], uniform)
        entry = np.searchsorted(starts, place, side="right") - 1
        donors = self.donors[self.first[point.ravel()[entry]] + place - starts[entry]]
        return donors, distance.ravel()[entry], np.repeat(beyond, equal)

    def _around(self, rows: Ints, width: int) -> tuple[Ints, Floats, Floats]:
        """The nearest points in the order of distance and then position, whatever the tree's."""
        own, divisor = self.position[rows], self.divisor[rows]
        rough, point = self.tree.query(own / divisor, width, p=np.inf, distance_upper_bound=1)
        point = np.sort(point, axis=1)
        distance = np.where(point < self.rows.size, 0.0, np.inf)
        point = np.minimum(point, self.rows.size - 1)
        for j in range(1, own.shape[1]):
            # Ranks subtract exactly and are divided once, so equal fractions give equal numbers.
            gap = np.abs(self.position[self.rows[point], j] - own[:, [j]])
            distance = np.maximum(distance, gap / divisor[:, [j]])
        order = np.argsort(distance, axis=1, kind="stable")
        beyond = np.asarray(rough)[:, -1] - 1e-12  # the tree's own distances are rounded
        return np.take_along_axis(point, order, 1), np.take_along_axis(distance, order, 1), beyond


def _shuffled(turn: Ints, size: Ints, uniform: Floats) -> Ints:
    """Which of ``size`` tied donors a recipient tries at each turn, meeting each of them once."""
    # With steps of one, a donor would inherit all who fail with the donors just before it.
    start, step = ((u[:, None] * size).astype(np.int64) for u in _numbers(uniform, 2).T)
    cycles = turn > 0
    while cycles.any():
        step += cycles
        cycles[cycles] = np.gcd(step[cycles], size[cycles]) > 1
    return (start + turn * step) % size
