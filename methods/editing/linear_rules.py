"""Linear edit rules, and the rules that they imply when some items are free."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints, Mask, any_in_row, columns_at, rows_at

ROUNDING = 1e-9
# What counts as 0 in a result: far less, so that a small remainder of a large total is not lost.
DUST = 1e-14
MOST_IMPLIED_RULES = 5_000
_CELLS_AT_ONCE = 1_000_000
# Arrays of this size stay in the processor's cache, and narrow ones wake no threads of BLAS.
_CELLS_IN_CACHE = 2**16


@dataclass(frozen=True)
class LinearRules:
    """The rules ``coefficients @ x <= bound``, with == where ``equal`` and < where ``strict``.

    ``coefficients`` is rules by items and ``bounds`` is records by rules. A bound of NaN means
    that the rule does not apply to that record. Two sides count as equal if they differ by at
    most ``ROUNDING`` times the sum of the absolute terms.
    """

    coefficients: Floats
    bounds: Floats
    equal: Mask
    strict: Mask

    def blocks(self) -> Iterator["Block"]:
        """The groups of rules that have no item in common."""
        uses = self.coefficients != 0
        count, label = connected_components(uses @ uses.T, directed=False)
        for own in range(count):
            rules = np.flatnonzero(label == own)
            items = np.flatnonzero(uses[rules].any(axis=0))
            # An equality is two inequalities.
            both = np.r_[rules, rules[self.equal[rules]]]
            sign = np.where(np.arange(both.size) < rules.size, 1.0, -1.0)
            rows = sign[:, None] * self.coefficients[np.ix_(both, items)]
            bounds = self.bounds[:, both] * sign
            shared = uses[rules][uses[rules].sum(axis=1) > 1].sum(axis=0)[items] > 1
            strict, equal = (self.strict & ~self.equal)[both], self.equal[both]
            limits, excluded = _limits(rows, bounds, strict)
            kept = np.flatnonzero(((rows != 0).sum(axis=1) != 1) | rows[:, shared].any(axis=1))
            joint = LinearRules(rows[kept], columns_at(bounds, kept), equal[kept], strict[kept])
            yield Block(items, shared, joint, limits, excluded)


@dataclass(frozen=True)
class Implied:
    """The rules without free items, for the ``cases`` that have the same shared items free.

    Each is a sum of the block's rules with a row of ``multipliers``. The other arrays are cases
    by implied rules: the bound less the left side, and the sum of the absolute terms.
    """

    cases: Ints
    multipliers: Floats
    slack: Floats
    size: Floats
    strict: Mask

    @property
    def broken(self) -> Mask:
        return _broken(self.slack, self.size, self.strict)


@dataclass(frozen=True)
class Block:
    """Connected rules over some ``items``, all written as inequalities.

    Rules on one item give its ``limits``: for each record, the greatest x of each item and then
    the greatest -x. A limit is itself ``excluded`` if its rule is strict. An item is ``shared``
    if it is in several rules with other items. Only shared items need elimination, since any
    other free item can take the limit that suits its one rule. So ``rules`` leaves out the
    limits of the others.
    """

    items: Ints
    shared: Mask
    rules: LinearRules
    limits: Floats
    excluded: Mask

    def among(self, record: Ints) -> "Block":
        """The same for only some of the records."""
        rules = replace(self.rules, bounds=rows_at(self.rules.bounds, record))
        limits, excluded = rows_at(self.limits, record), rows_at(self.excluded, record)
        return Block(self.items, self.shared, rules, limits, excluded)

    @cached_property
    def reach(self) -> Floats:
        """Limits by rules: the multiple of a free item's limit that eliminates it from a rule."""
        own = (self.rules.coefficients * ~self.shared).T
        return np.maximum(np.vstack([-own, own]), 0)

    def outside(self, values: Floats) -> Mask:
        """The values that are beyond their own limits."""
        signed = np.hstack([values, -values])
        near = np.flatnonzero(signed >= self.limits - 3 * ROUNDING * np.abs(signed))
        x, limit, excluded = signed.take(near), self.limits.take(near), self.excluded.take(near)
        beyond = np.zeros(signed.shape, dtype=bool)
        beyond.put(near, _broken(limit - x, np.abs(limit) + np.abs(x), excluded))
        return np.logical_or(*np.hsplit(beyond, 2))

    @cached_property
    def contradictory(self) -> Mask:
        """The records in which an item's limits leave it no value."""
        high, minus_low = np.hsplit(self.limits, 2)
        width, strict = high + minus_low, np.logical_or(*np.hsplit(self.excluded, 2))
        size = np.where(np.isinf(width), 0, np.abs(high) + np.abs(minus_low))
        return any_in_row(_broken(width, size, strict))

    def implied(self, record: Ints, values: Floats, free: Mask) -> Iterator[Implied]:
        """What the fixed items must meet in each case: a ``record`` with a row of ``free``.

        The free items can be filled in if no implied rule is broken, provided that the fixed
        ones are within their limits. A case is left out if its elimination gives up.
        """
        step = max(_CELLS_IN_CACHE // max(self.reach.shape), 1)
        pattern = _row_codes(free[:, self.shared])
        order = np.argsort(pattern, kind="stable")
        for start in range(0, record.size, step):
            chunk = order[start : start + step]
            own, loose = record[chunk], rows_at(free, chunk)
            parts = self.among(own)._slack(rows_at(values, own), loose)
            for cases in np.split(np.arange(own.size), np.flatnonzero(np.diff(pattern[chunk])) + 1):
                columns = self.rules.coefficients[:, self.shared & loose[cases[0]]]
                if (weights := _eliminate(columns.tobytes(), columns.shape)) is None:
                    continue
                for at in np.array_split(cases, 1 + cases.size * len(weights) // _CELLS_AT_ONCE):
                    slack, size, strict, idle = (rows_at(part, at) @ weights.T for part in parts)
                    left = np.where(idle > 0, np.inf, slack)
                    yield Implied(chunk[at], weights, left, size, strict > 0)

    def _slack(self, values: Floats, free: Mask) -> tuple[Floats, Floats, Mask, Mask]:
        """Each rule's slack and size, whether it is strict, and whether it binds nothing.

        Free shared items count as 0, and other free items as the limit that suits the rule.
        """
        a, bounds, limits = self.rules.coefficients.T, self.rules.bounds, self.limits
        loose, endless, absent = np.hstack([free, free]), np.isinf(limits), np.isnan(bounds)
        x, ends = np.where(free, 0, values), np.where(loose & ~endless, limits, 0)
        bounds = np.where(absent, 0, bounds)
        return (
            bounds - x @ a + ends @ self.reach,
            np.abs(bounds) + np.abs(x) @ np.abs(a) + np.abs(ends) @ self.reach,
            self.rules.strict | ((loose & self.excluded) @ self.reach > 0),
            absent | ((loose & endless) @ self.reach > 0),
        )


def combined(multipliers: Floats, coefficients: Floats) -> Floats:
    """The coefficients of sums of rules, exactly 0 where they cancel."""
    sums = multipliers @ coefficients
    return np.where(np.abs(sums) > 1e-12 * (multipliers @ np.abs(coefficients)), sums, 0)


def _broken(slack: Floats, size: Floats, strict: Mask) -> Mask:
    margin = ROUNDING * size
    return (slack < -margin) | (strict & (slack <= margin))


def _limits(rows: Floats, bounds: Floats, strict: Mask) -> tuple[Floats, Mask]:
    """The tightest of the one-item rules on each x and -x, and whether it is strict."""
    items = rows.shape[1]
    limits = np.full((2 * items, len(bounds)), np.inf)
    excluded = np.zeros(limits.shape, dtype=bool)
    single = np.flatnonzero((rows != 0).sum(axis=1) == 1)
    # Strict rules come last, to exclude a limit that another rule gives too, up to rounding.
    for rule in single[np.argsort(strict[single], kind="stable")]:
        item = np.flatnonzero(rows[rule])[0]
        side = item + items * (rows[rule, item] < 0)
        limit = bounds[:, rule] / abs(rows[rule, item])
        limits[side] = np.fmin(limits[side], limit)
        if strict[rule]:
            excluded[side] |= limit - limits[side] <= 2 * ROUNDING * np.abs(limit)
    return np.ascontiguousarray(limits.T), np.ascontiguousarray(excluded.T)


def _row_codes(mask: Mask) -> Ints:
    """A code for each row, the same for equal rows."""
    code = np.zeros(len(mask), dtype=np.intp)
    for byte in np.packbits(mask, axis=1).T:
        code = np.unique(code * 256 + byte, return_inverse=True)[1]
    return code


@lru_cache(maxsize=512)
def _eliminate(coefficients: bytes, shape: tuple[int, int]) -> Floats | None:
    """The multipliers of the rows that cancel every column, or None if there are too many.

    This is Fourier-Motzkin elimination. It keeps only sums that use a minimal set of rows, which
    imply all the others. After k steps such a set has at most k + 1 rows (Chernikov 1965).
    """
    a, weights = np.frombuffer(coefficients).reshape(shape), np.eye(shape[0])
    for step in range(1, shape[1] + 1):
        sums = combined(weights, a)
        above, below = (sums > 0).sum(axis=0), (sums < 0).sum(axis=0)
        item = np.argmin(above * below - above - below)
        column, a = sums[:, item], np.delete(a, item, axis=1)
        up, down = np.flatnonzero(column > 0), np.flatnonzero(column < 0)
        used = (weights > 0).astype(np.float32)
        together = used[up].sum(axis=1)[:, None] + (1 - used[up]) @ used[down].T
        i, j = np.nonzero(together <= step + 1)
        if len(weights) + i.size > MOST_IMPLIED_RULES:
            return None
        new = weights[up[i]] / column[up[i], None] - weights[down[j]] / column[down[j], None]
        minimal = ((new == 0) @ used.T == 0).sum(axis=1) == 2
        weights = np.vstack([weights[column == 0], new[minimal]])
    return weights
