"""Values that are far from what a unit's size or its last value suggests."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, sorted_by_group

# A value is unusual beyond three standard deviations of the log ratio, within these factors.
_DEVIATIONS = 3
_LEAST_FACTOR, _GREATEST_FACTOR = 3, 100
_FEWEST = 5
# A column is a measure of size if it has this many values, and its log correlates this well.
_DISTINCT, _CORRELATION = 10, 0.5
# Values of 0 or less are unusual themselves if no more than this share of the units has them.
_RARE = 0.05
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Unusual:
    """The unusual values of a variable.

    Attributes:
        at: Their positions.
        expected: What each was expected to be.
        basis: What that follows from: the unit's "size", its "last" value, or the "others".
        tamed: All values, with the unusual ones moved to the edge of the usual.
        predicted: What each of all values was expected to be, or NaN.
    """

    at: Ints
    expected: Floats
    basis: np.ndarray
    tamed: Floats
    predicted: Floats


def unusual_values(y: Floats, size: Floats, group: Ints, last: Floats) -> Unusual:
    """Judge each value by the ``last`` one, or else by its ``size`` and its ``group``.

    What is not known is NaN. Medians do all the fitting, so that errors cannot hide each other.
    A last value does not count if it was unusual for the unit's size and this one is not, or if
    this one is absurd for that size. With neither, a value is held against the largest others.
    """
    positive = _is_rare(y <= 0, ~np.isnan(y))
    level = _log(y if positive else np.abs(y))
    by_size = _fitted(level, _log(size), group)
    before = _log(last if positive else np.abs(last))
    grown = before + _median(level - before)
    size_limit, last_limit = _limit(level - by_size), _limit(level - grown)
    greatest = np.log(_GREATEST_FACTOR)

    mended = (np.abs(grown - by_size) > size_limit) & (np.abs(level - by_size) <= size_limit)
    largest = np.fmax.reduce(level[~np.isnan(by_size)], initial=np.nan)
    towering = np.isnan(by_size) & (level > largest + greatest)
    by_last = ~np.isnan(grown) & ~mended & ~towering & ~(level > by_size + greatest)
    centre = np.select([towering, by_last], [largest, grown], by_size)
    limit = np.select([towering, by_last], [greatest, last_limit], size_limit)

    fallen = (y == 0) & by_last
    gone = y <= 0 if positive else fallen & _is_rare(fallen, by_last & ~np.isnan(y))
    departure = np.where(gone, -np.inf, level) - centre
    at = np.flatnonzero(np.abs(departure) > limit)
    predicted = (1 if positive else np.sign(np.where(gone, last, y))) * np.exp(centre)
    expected, tamed = predicted[at], y.copy()
    tamed[at] = expected * np.exp(np.sign(departure[at]) * limit[at])
    basis = np.select([towering[at], by_last[at]], ["others", "last"], "size")
    return Unusual(at, expected, basis, tamed, predicted)


def best_size(y: Floats, candidates: Iterable[Floats]) -> Floats | None:
    """The column that tells most about the order of magnitude of y, if any tells much."""
    found, best = None, _CORRELATION
    for x in candidates:
        both = (x > 0) & (y > 0)
        if np.unique(x[both]).size >= _DISTINCT and np.ptp(y[both]) > 0:
            correlation = np.corrcoef(np.log(x[both]), np.log(y[both]))[0, 1]
            if correlation > best:
                found, best = x, correlation
    return found


def _is_rare(these: Mask, among: Mask) -> bool:
    return bool(these.sum() <= _RARE * among.sum())


def _fitted(level: Floats, size: Floats, group: Ints) -> Floats:
    """Tukey's resistant line, with an intercept for each group that has enough values.

    A unit without a size can be judged only beside others of its group that have none.
    """
    sized, slope = ~np.isnan(size), 0.0
    known = np.flatnonzero(sized & ~np.isnan(level))
    if known.size >= _FEWEST:
        low, high = (
            known[side * size[known] >= np.quantile(side * size[known], 2 / 3)] for side in (-1, 1)
        )
        run, rise = (
            _middle(np.sort(own[high])) - _middle(np.sort(own[low])) for own in (size, level)
        )
        if run > 1e-6:
            slope = np.clip(rise / run, 0, 1.5)
    trend = slope * np.nan_to_num(size)
    rest, code = level - trend, 2 * group + sized
    own = _medians(rest, code)[code]
    return trend + np.where(np.isnan(own) & sized, _median(rest[sized]), own)


def _limit(departures: Floats) -> float:
    spread = np.nan_to_num(_MAD_TO_SD * _median(np.abs(departures)))
    return float(np.clip(_DEVIATIONS * spread, np.log(_LEAST_FACTOR), np.log(_GREATEST_FACTOR)))


def _median(values: Floats) -> float:
    """Of those that are known, if there are enough."""
    count = np.count_nonzero(~np.isnan(values))
    return _middle(np.sort(values)[:count]) if count >= _FEWEST else np.nan


def _middle(ordered: Floats) -> float:
    """The median of sorted values. NumPy sorts faster than it finds a median."""
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


def _medians(values: Floats, code: Ints) -> Floats:
    """The ``_median`` of each group."""
    known, groups = np.flatnonzero(~np.isnan(values)), int(code.max(initial=0)) + 1
    ordered = np.append(sorted_by_group(code[known], values[known], groups), np.nan)
    count = np.bincount(code[known], minlength=groups)
    start = np.cumsum(count) - count
    middle = (ordered[start + (count - 1) // 2] + ordered[start + count // 2]) / 2
    return np.where(count >= _FEWEST, middle, np.nan)


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))
