"""The collapsing of cells that have too few respondents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, Mask, sum_by_group


@dataclass(frozen=True)
class Cells:
    """A cell for each row, and the original cells that each cell joins."""

    code: Ints
    joined: list[list[int]]

    @property
    def count(self) -> int:
        return len(self.joined)


def collapse(
    code: Ints, keys: Sequence[tuple[str, ...]], answered: Mask, missing: Mask, minimum: int
) -> Cells:
    """Join cells until each that has ``missing`` rows also has ``minimum`` that ``answered``.

    ``keys`` are the cells' values, in sorted order. A short cell joins the neighbour in that
    order with which it shares the most leading values, and the next one on a tie. The rule
    looks at counts alone, never at what was answered.
    """
    have = sum_by_group(code, answered, len(keys))
    lack = sum_by_group(code, missing, len(keys))
    joined: list[list[int]] = []
    group: list[int] = []
    for cell in range(len(keys)):
        group.append(cell)
        while lack[group].any() and have[group].sum() < minimum:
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


def _shared(a: tuple[str, ...], b: tuple[str, ...]) -> int:
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=True)) if x != y), len(a))
