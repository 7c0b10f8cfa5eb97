"""Error localisation: the fewest items to blank so that a record can meet its rules."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, any_in_row, columns_at, rows_at
from .linear_rules import Block, LinearRules, combined

MOST_SETS = 100_000


@dataclass(frozen=True)
class Localised:
    """The items to ``blank``, and the records with a block of rules that is left ``unsolved``."""

    blank: Mask
    unsolved: Mask


def localise(rules: LinearRules, values: Floats, changeable: Mask, ties: Floats) -> Localised:
    """Find the fewest items whose change lets each record pass (Fellegi and Holt 1976).

    The arrays are records by items. A value is finite, or NaN if missing, and missing items are
    free. Only ``changeable`` items are blanked. Among the smallest sets, the one with the least
    sum of ``ties`` is taken.

    Each block of connected rules is solved by itself. Nothing is blanked in it, and the record
    is unsolved, if it has no solution, if the search needs over ``MOST_SETS`` sets of one size,
    or if eliminating the free items takes over ``MOST_IMPLIED_RULES`` rules.
    """
    blank, unsolved = np.zeros_like(values, dtype=bool), np.zeros(len(values), dtype=bool)
    for block in rules.blocks():
        x, may = columns_at(values, block.items), columns_at(changeable, block.items)
        missing, outside = np.isnan(x), block.outside(x)
        record = np.flatnonzero(~block.contradictory & ~any_in_row(outside & ~may))
        free = rows_at(missing | outside, record)
        start = _Sets(record, free, rows_at(may, record) & ~free)
        found = _search(block, x, ties[:, block.items], start)
        solved = np.zeros(len(values), dtype=bool)
        for sets in found:
            case, item = np.nonzero(sets.free & ~rows_at(missing, sets.record))
            blank[sets.record[case], block.items[item]] = True
            solved[sets.record] = True
        unsolved |= ~solved
    return Localised(blank, unsolved)


@dataclass(frozen=True)
class _Sets:
    """Sets of ``free`` items in the order of their ``record``, with the items each may add."""

    record: Ints
    free: Mask
    addable: Mask

    def __getitem__(self, at: Ints | Mask) -> "_Sets":
        return _Sets(self.record[at], self.free[at], self.addable[at])

    def extended(self, branches: Mask) -> "_Sets":
        """Each set with each of its ``branches`` added."""
        parent, item = np.nonzero(branches)
        sets = self[parent]
        sets.free[np.arange(item.size), item] = True
        # Leaving earlier branches to their own sets means that no set is reached twice.
        sets.addable[branches[parent] & (np.arange(branches.shape[1]) <= item[:, None])] = False
        return sets


def _search(block: Block, values: Floats, ties: Floats, start: _Sets) -> list[_Sets]:
    """The best set of each record that has one, breadth first.

    A solution must change an item of every broken implied rule, so one such rule gives all the
    branches that a set needs.
    """
    found: list[_Sets] = []
    waiting: list[tuple[_Sets, Mask | None]] = [(start, None)]
    while waiting:
        sets, branches = waiting.pop()
        sets = sets if branches is None else sets.extended(branches)
        judged, passes, branches = _judge(block, values, sets)
        known = ~np.isin(sets.record, sets.record[~judged])
        found.append(_least(sets[passes & known], ties))
        going = np.flatnonzero(known & ~np.isin(sets.record, found[-1].record))
        for at in _batches(sets.record[going], branches[going].sum(axis=1)):
            waiting.append((sets[going[at]], branches[going[at]]))
    return found


def _judge(block: Block, values: Floats, sets: _Sets) -> tuple[Mask, Mask, Mask]:
    """Whether each set could be judged, whether it passes, and else its fewest branches."""
    judged, passes = np.zeros((2, sets.record.size), dtype=bool)
    branches, a = np.zeros(sets.free.shape, dtype=bool), block.rules.coefficients
    for implied in block.implied(sets.record, values, sets.free):
        broken = implied.broken
        fails = any_in_row(broken)
        judged[implied.cases], passes[implied.cases] = True, ~fails
        if fails.any():
            involved = combined(implied.multipliers, a) != 0
            addable = sets.addable[implied.cases[fails]]
            counts = np.where(broken[fails], addable @ involved.T.astype(float), np.inf)
            branches[implied.cases[fails]] = addable & involved[counts.argmin(axis=1)]
    return judged, passes, branches


def _least(sets: _Sets, ties: Floats) -> _Sets:
    """Each record's set with the least sum of ties."""
    if np.all(np.diff(sets.record) > 0):
        return sets
    order = np.lexsort((np.where(sets.free, ties[sets.record], 0).sum(axis=1), sets.record))
    return sets[order[np.diff(sets.record[order], prepend=-1) > 0]]


def _batches(record: Ints, branches: Ints) -> list[Ints]:
    """The positions to extend together: whole records, and few enough to bound the memory."""
    count = np.bincount(record, weights=branches).astype(np.intp)
    count[count > MOST_SETS] = 0
    at = np.flatnonzero(count[record] > 0)
    batch = (np.cumsum(count) // MOST_SETS)[record[at]]
    return np.split(at, np.flatnonzero(np.diff(batch)) + 1) if at.size else []
