"""The collapsing of cells that have too few respondents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, Mask, is_rising, sum_by_group


@dataclass(frozen=True)
class Cells:
    """A cell for each row, and the original cells that each cell joins."""

    code: Ints
    joined: list[list[int]]

    @property
    def count(self) -> int:
        return len(self.joined)


def collapse(
    code: Ints,
    keys: Sequence[tuple[str, ...]],
    answered: Mask,
    missing: Mask,
    minimum: int,
    unit: Ints | None = None,
) -> Cells:
    """Join cells until each that has ``missing`` rows also has ``minimum`` that ``answered``.

    Where a whole cluster is missing, it takes that many clusters that answered. ``unit`` gives
    the rows' clusters. ``keys`` are the cells' values, in sorted order. A short cell joins the
    neighbour in that order with which it shares the most leading values, and the next one on a
    tie. The rule looks at counts alone, never at what was answered.
    """
    unit = np.arange(code.size) if unit is None else unit
    levels = [
        (answered, missing),
        (one_per_unit(answered, unit, code), wholly(missing, answered, unit)),
    ]
    have, lack = (
        np.array([sum_by_group(code, level[k], len(keys)) for level in levels]) for k in (0, 1)
    )
    joined: list[list[int]] = []
    group: list[int] = []
    for cell in range(len(keys)):
        group.append(cell)
        while (lack[:, group].any(axis=1) & (have[:, group].sum(axis=1) < minimum)).any():
            after = _shared(keys[cell], keys[cell + 1]) if cell + 1 < len(keys) else -1
            before = _shared(keys[group[0]], keys[group[0] - 1]) if joined else -1
            if after >= before:
                break
            group = joined.pop() + group
        else:
            joined.append(group)
            group = []
    if group:
        joined.append(group)
    new = np.repeat(np.arange(len(joined)), [len(cells) for cells in joined])
    return Cells(new[code], joined)


def wholly(missing: Mask, answered: Mask, unit: Ints) -> Mask:
    """The missing rows of the units in which no row answered."""
    return missing & (np.bincount(unit, weights=answered)[unit] == 0)


def one_per_unit(rows: Mask, unit: Ints, code: Ints) -> Mask:
    """Of these rows, one for each unit in each cell, so that a sum counts units."""
    if is_rising(unit):
        return rows
    at, marks = np.flatnonzero(rows), np.zeros(rows.size, dtype=bool)
    marks[at[np.unique(unit[at] * (code.max(initial=0) + 1) + code[at], return_index=True)[1]]] = (
        True
    )
    return marks


def _shared(a: tuple[str, ...], b: tuple[str, ...]) -> int:
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=True)) if x != y), len(a))
