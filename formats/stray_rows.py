"""Rows of a list that seem to be no units: totals, subtotals, labels and notes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..methods.arrays import Floats, Ints, Mask
from .arrow import Column, pc, to_numpy
from .blocks import blockwise, has_one_length, taken
from .numbers import read_numbers
from .table import TextTable

_CODE = r"^\S*\d\S*$"
_USUAL = 0.6
_MOST_ODD, _MOST_NOTES = 2000, 20
_EXACT, _ROUNDED = 1e-9, 0.005
# Above this many rows, amounts are added up only if some id is odd.
_SMALL = 100_000
_FEWEST_PARTS, _FEWEST_BY_CHANCE = 3, 8


@dataclass(frozen=True)
class StrayRows:
    """Positions in a table.

    Attributes:
        totals: Rows that are the sum of others, and whose ids are unlike the others'.
        likely_totals: Further rows that are such sums, more regularly than chance would have it.
        notes: Rows that look like labels or footnotes.
    """

    totals: Ints
    likely_totals: Ints
    notes: Ints


def stray_rows(table: TextTable, id: str | None, codes: Sequence[str]) -> StrayRows:
    """``codes`` are columns that hold no amounts. Only a table of parts may be out of order."""
    if not table.parts:
        return _in_file_order(table, id, codes, None)
    if len(table) > _SMALL and not (id and _odd_ids(table.column(id)).any()):
        return StrayRows(*np.zeros((3, 0), dtype=np.intp))
    table = table.take(order := np.argsort(table.rows))
    part = np.searchsorted([before for _, before in table.parts], table.rows)
    found = _in_file_order(table, id, codes, part)
    return StrayRows(order[found.totals], order[found.likely_totals], order[found.notes])


def _in_file_order(
    table: TextTable, id: str | None, codes: Sequence[str], part: Ints | None
) -> StrayRows:
    odd = _odd_ids(table.column(id)) if id else np.zeros(len(table), dtype=bool)
    coded = set(map(table.find, [*codes, id or ""]))
    names = table.names if odd.any() or len(table) <= _SMALL else []
    numbers = dict(_numbers(table, [name for name in names if name not in coded]))
    classes = [name for name in table.names if name not in numbers and name != table.find(id or "")]
    exact, near, given = np.zeros((3, len(table)), dtype=int)
    likely = np.zeros(len(table), dtype=bool)
    for x in numbers.values():
        # Values beyond any amount would overflow.
        x = np.where(np.abs(x) < 1e100, x, 0.0)
        if odd.any():
            exact += _odd_sums(table, x, odd, classes, part, _FEWEST_PARTS, _EXACT)
            near += _odd_sums(table, x, odd, classes, part, 2, _ROUNDED)
            given += x != 0
        likely |= _regular_sums(table, np.maximum(x, 0), classes if len(table) <= _SMALL else [])
        if part is not None:
            enough = np.bincount(part, x != 0)[part] > _FEWEST_BY_CHANCE
            likely |= _ends(part) & _same(2 * x, np.bincount(part, x)[part]) & enough
    # Among many columns, one would add up by chance. And an id with a number may well be a unit's.
    totals = 2 * exact > given
    if id and totals.any():
        totals &= ~to_numpy(pc.match_substring_regex(table.column(id), r"\d"))
    likely |= (near > 0) & (3 * near >= given)
    notes = _notes(table, odd, list(numbers.values()))
    if part is not None and np.count_nonzero(odd) <= _MOST_NOTES:
        notes |= odd & _ends(part)
    return StrayRows(*map(np.flatnonzero, (totals, likely & ~totals, notes & ~totals & ~likely)))


def _ends(part: Ints) -> Mask:
    """The first and the last row of each part."""
    changes = np.diff(part, prepend=-1, append=-1) != 0
    return changes[:-1] | changes[1:]


def _odd_ids(ids: Column) -> Mask:
    """Words, among ids that are mostly codes with a digit and no space."""
    probe = taken(ids, np.arange(0, len(ids), len(ids) // 1000 + 1))
    if len(ids) > _SMALL and has_one_length(ids):
        return np.zeros(len(ids), bool)
    if to_numpy(pc.match_substring_regex(probe, _CODE)).mean() < _USUAL:
        return np.zeros(len(ids), bool)
    odd = blockwise(lambda at: _are_words(ids[at]), len(ids))
    return odd & (np.count_nonzero(odd) <= _MOST_ODD)


def _are_words(ids: Column) -> Mask:
    found = ~to_numpy(pc.ascii_is_decimal(ids))
    found[found] = ~to_numpy(pc.match_substring_regex(ids.filter(found), _CODE))
    return found


def _numbers(table: TextTable, names: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    """The columns that mostly hold numbers."""
    probe = table.take(np.arange(0, len(table), len(table) // 100 + 1))
    for name in names:
        with suppress(InputError):
            x = read_numbers(probe, name, ".")
            if np.count_nonzero(np.isfinite(x)) > 2 * np.count_nonzero(np.isinf(x)):
                yield name, read_numbers(table, name, ".")


def _same(a: np.ndarray | float, b: np.ndarray | float, tolerance: float = _EXACT) -> Mask:
    return (np.abs(a - b) <= tolerance * np.abs(b)) & (np.asarray(a) != 0)


def _code(table: TextTable, name: str) -> Ints:
    return to_numpy(pc.index_in(table.cells[name], pc.unique(table.cells[name]))).astype(np.intp)


def _odd_sums(
    table: TextTable,
    x: Floats,
    odd: Mask,
    classes: Sequence[str],
    part: Ints | None,
    fewest: int,
    tolerance: float,
) -> Mask:
    """The odd rows that add up all others, those of their class or part, or those next to them.

    Among many odd rows, some would by chance. So at least half of them must.
    """
    plain, given = np.where(odd, 0.0, x), odd & (x != 0)
    enough = np.count_nonzero(plain) >= fewest
    whole = odd & _same(x, plain.sum(), tolerance) & enough
    found = given & _same(x[odd & ~whole].sum(), plain.sum(), tolerance) & enough
    below, files = np.cumsum(odd), [] if part is None else [part]
    for code in (below, below - odd, *files, *(_code(table, name) for name in classes)):
        parts = np.bincount(code, plain != 0)[code]
        found |= odd & _same(x, np.bincount(code, plain)[code], tolerance) & (parts >= fewest)
    return whole | (found & (2 * np.count_nonzero(found | whole) >= np.count_nonzero(given)))


def _regular_sums(table: TextTable, x: Floats, classes: Sequence[str]) -> Mask:
    """A sum of all other rows, one in every class, or one after or before every run of rows."""
    found = _runs(x) | _runs(x[::-1])[::-1]
    for code in (_code(table, name) for name in classes):
        large = np.bincount(code, x > 0) > _FEWEST_PARTS
        sums = _same(2 * x, np.bincount(code, x)[code]) & large[code]
        if 2 <= np.count_nonzero(large) == np.count_nonzero(sums):
            found |= sums
    rest = np.where(found, 0.0, x)
    fewest = np.full(x.size, _FEWEST_BY_CHANCE)
    fewest[[0, -1]] = _FEWEST_PARTS
    return found | (_same(2 * rest, rest.sum()) & (np.count_nonzero(rest) > fewest))


def _runs(x: Floats) -> Mask:
    """The sums that end runs of rows, if two or more such runs make up the whole list."""
    before, found, start = np.cumsum(x) - x, np.zeros(x.size, dtype=bool), 0
    largest = x.max()
    while start < x.size - 1:
        # No row can be the sum of a run that has outgrown the largest row.
        stop = np.searchsorted(before, (before[start] + largest) * (1 + 1e-9), side="right")
        sums = np.flatnonzero(_same(x[start:stop], before[start:stop] - before[start]))
        if not (sums := sums[sums >= _FEWEST_PARTS]).size:
            break
        found[start + sums[0]], start = True, start + sums[0] + 1
    runs = np.count_nonzero(found)
    return found & (start >= x.size - 1 and runs >= 2 and x.size - runs >= _FEWEST_BY_CHANCE)


def _notes(table: TextTable, odd: Mask, numbers: Sequence[Floats]) -> Mask:
    """Words where the others have numbers, a lone cell, or an odd id at either end."""
    if len(table) < 3:
        return np.zeros(len(table), dtype=bool)
    ends = np.logical_and.accumulate(odd) | np.logical_and.accumulate(odd[::-1])[::-1]
    gaps = np.flatnonzero(np.diff(table.rows) > 1)
    apart = np.arange(len(table)) > (gaps[-1] if 0 < gaps.size <= 3 else len(table))
    apart &= np.count_nonzero(apart) <= len(table) / 2
    at = np.flatnonzero(odd | apart | (np.arange(len(table)) < 2))
    filled = sum(
        to_numpy(pc.not_equal(own.take(at), "")).astype(int) for own in table.cells.columns
    )
    lone = (filled == 1) & (odd | apart)[at] & (len(table.names) > 1)
    rare = [x for x in numbers if np.count_nonzero(np.isinf(x)) <= max(np.count_nonzero(odd), 1)]
    words = np.all([np.isinf(x[at]) for x in rare], axis=0) if rare else False
    found = ends & (np.count_nonzero(odd) <= _MOST_NOTES)
    found[at] |= lone | words
    return found
