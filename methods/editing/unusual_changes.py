"""Changes since the previous round that are unusual for their cell."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, compact, sorted_by_group

# The quartiles of three values are their extremes, and so tell nothing about them.
FEWEST_PAIRS = 4


@dataclass(frozen=True)
class Changes:
    """Each record's ``effect`` and the bounds of its cell, which are NaN if it is not judged."""

    effect: Floats
    lower: Floats
    upper: Floats
    unusual: Mask


def hidiroglou_berthelot(
    current: Floats,
    previous: Floats,
    cell: Ints,
    *,
    u: float = 0.5,
    c: float = 4.0,
    a: float = 0.05,
) -> Changes:
    """Mark the changes whose effect is far from its cell's median (Hidiroglou and Berthelot 1986).

    With r = current / previous and m its median in the cell, s is r / m - 1 from m upwards and
    1 - m / r below. The effect is E = s max(current, previous)^u. Each bound lies c d from the
    median of E, where d is the distance to the quartile on that side, and at least a |median|.
    Quartiles are NumPy's ``weibull``. Only positive pairs are judged, in cells with a code from 0
    upwards that have ``FEWEST_PAIRS`` of them. With c = 4 it takes seven for one to stand out.

    Many unchanged values make d = 0, which would mark every change on that side. There d is the
    median |E| of the pairs with E other than 0, if there are ``FEWEST_PAIRS``, and at least the
    effect of s = a on a unit of median size. That is an addition to the published method.
    """
    pair = (current > 0) & (previous > 0) & np.isfinite(current + previous) & (cell >= 0)
    at = np.flatnonzero(pair)
    codes, code = compact(cell[at], int(cell.max(initial=0)) + 1)
    ratio, size = current[at] / previous[at], np.maximum(current[at], previous[at]) ** u
    usual = _quartiles(ratio, code, codes.size)[1, code]
    s = np.where(ratio >= usual, ratio / usual - 1, 1 - usual / ratio)
    # Equal growth gives ratios that differ in their last digit.
    effect = np.where(np.abs(s) < 1e-12, 0, s) * size
    first, median, third = _quartiles(effect, code, codes.size)
    d = np.maximum([median - first, third - median], a * np.abs(median))
    if (own := (d == 0).any(axis=0)[code]).any():
        moved = own & (effect != 0)
        spread = _quartiles(np.abs(effect[moved]), code[moved], codes.size)[1]
        d = np.where(
            d == 0, np.fmax(spread, a * _quartiles(size[own], code[own], codes.size)[1]), d
        )
    found = np.full((3, current.size), np.nan)
    found[:, at] = effect, (median - c * d[0])[code], (median + c * d[1])[code]
    effect, lower, upper = found
    return Changes(effect, lower, upper, (effect < lower) | (effect > upper))


def _quartiles(values: Floats, code: Ints, cells: int) -> Floats:
    """The three quartiles by cells, at ranks (n + 1) p, or NaN in a cell that is too small."""
    ordered = sorted_by_group(code, values, cells)
    count = np.bincount(code, minlength=cells)
    enough, found = count >= FEWEST_PAIRS, np.full((3, cells), np.nan)
    rank = (np.cumsum(count) - count - 1 + np.outer([0.25, 0.5, 0.75], count + 1))[:, enough]
    below = rank.astype(np.intp)
    found[:, enough] = ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below])
    return found
