"""The sums of ``Circle`` and ``Sampford`` for thousands of small strata at once.

One stratum at a time, nearly all the time goes on calls to NumPy. Here the strata share their
nodes, and a stratum's power sums serve all of its sample sizes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Complexes, Floats, Ints, Matrix, sum_by_group
from .circle import NEGLIGIBLE, node_count
from .probabilities import CERTAIN

# Fewer strata than this gain nothing, and a larger stratum is as quick by itself.
FEWEST_STRATA = 32
MOST_UNITS = 20_000

# Since |z - 1| <= 2, the series of a unit below this falls by 4 a term, so these terms give 1e-17.
_LOW = 0.125
_TERMS = 29
_UNITS_AT_ONCE = 16_384
_PAIRS_AT_ONCE = 1_024


@dataclass(frozen=True)
class Solved:
    """Some cases, the nodes u = z - 1 that they share, and a row of weights for each."""

    cases: Ints
    u: Complexes
    weights: Complexes
    variance: Floats


def solve(
    x: Floats, y: Floats | None, counts: Ints, stratum: Ints, rate: Floats
) -> Iterator[Solved]:
    """``x`` and ``y`` run stratum by stratum, with ``counts`` units in each, and none is empty.

    In case c, the units of ``stratum[c]`` have the probabilities min(rate[c] x, 1), and some are
    below 1. ``variance`` is that of the Horvitz-Thompson total of y, and 0 without y.
    """
    top = np.zeros(counts.size)
    np.maximum.at(top, stratum, rate)
    q = x * np.repeat(top, counts)
    low, starts = q <= _LOW, np.cumsum(counts) - counts
    apart = np.flatnonzero(~low)
    values = [low] if y is None else [low, low * y, low * y**2]
    scale = rate / top[stratum]
    sums = _power_sums(q * low, values, starts)[:, stratum] * scale[:, None] ** np.arange(
        _TERMS + 2
    )

    # The units that are not low enter one by one: a pair for each case and unit.
    first = np.searchsorted(apart, np.append(starts, x.size))
    held = np.diff(first)[stratum]
    case = np.repeat(np.arange(stratum.size), held)
    unit = apart[np.arange(case.size) + (first[stratum] - np.cumsum(held) + held)[case]]
    some = (p := x[unit] * rate[case]) < CERTAIN
    case, unit, p = case[some], unit[some], p[some]

    n = np.round(sums[0, :, 1] + sum_by_group(case, p, stratum.size))
    d = sums[0, :, 1] - sums[0, :, 2] + sum_by_group(case, p * (1 - p), stratum.size)
    # More nodes than a case needs do no harm, so cases of like size share theirs.
    needed = np.minimum(counts[stratum] + 1, node_count(d, 1))
    nodes = np.ceil(1.15 ** np.ceil(np.log(needed) / np.log(1.15))).astype(np.intp) | 1
    squares = np.zeros(stratum.size)
    if y is not None:
        inverse = np.add.reduceat(values[2] / q, starts)[stratum] / scale - sums[2, :, 0]
        squares = inverse + sum_by_group(case, (1 / p - 1) * y[unit] ** 2, stratum.size)
    for count in np.unique(nodes):
        cases, own = np.flatnonzero(nodes == count), nodes[case] == count
        t = 2 * np.pi * np.arange(count // 2 + 1) / count
        t = t[d[cases].min() * (1 - np.cos(t)) < NEGLIGIBLE]
        u = np.expm1(1j * t)
        log_g, *parts = _series(sums[:, cases], u)
        c = np.exp(log_g - 1j * np.outer(n[cases] - 1, t))
        _add_units(
            c,
            parts,
            u,
            np.searchsorted(cases, case[own]),
            p[own],
            None if y is None else y[unit[own]],
        )
        c[:, 1:] *= 2
        weights = c / (c * parts[0]).sum(axis=1, keepdims=True).real
        pairs = 0 if y is None else (weights * (parts[2] - parts[1] ** 2)).sum(axis=1).real
        yield Solved(cases, u, weights, np.maximum(squares[cases] + pairs, 0))


def _power_sums(q: Floats, values: list[np.ndarray], starts: Ints) -> Floats:
    """The sum of each value times q^j, by value, stratum and j. A few strata stay in the cache."""
    sums, ends = np.empty((len(values), starts.size, _TERMS + 2)), np.append(starts, q.size)
    edges = np.unique(
        [0, *np.searchsorted(starts, np.arange(0, q.size, _UNITS_AT_ONCE)), starts.size]
    )
    for a, b in pairwise(edges):
        part, at = slice(ends[a], ends[b]), starts[a:b] - starts[a]
        terms = np.array([own[part] for own in values], dtype=np.float64)
        for j in range(_TERMS + 2):
            sums[:, a:b, j] = np.add.reduceat(terms, at, axis=1)
            terms *= q[part]
    return sums


def _series(sums: Floats, u: Complexes) -> list[Complexes]:
    """With w = 1 + p u, the sums of log w, p (1 - p) / w, (1 - p) y / w and its square."""
    powers, j = np.vander(-u, _TERMS, increasing=True).T, np.arange(_TERMS)
    first, second = -np.diff(sums), np.diff(sums, 2)
    terms = [-sums[0, :, :_TERMS] * np.append(0, 1 / j[1:]), first[0, :, 1:]]
    if len(sums) > 1:
        terms += [first[1, :, :_TERMS], second[2] * (j + 1)]
    return [own @ powers for own in terms]


def _add_units(
    c: Complexes, parts: list[Complexes], u: Complexes, row: Ints, p: Floats, y: Floats | None
) -> None:
    """Multiply each pair's w into its ``row`` of c, and add its terms to the other sums."""
    factors = [p * (1 - p)] if y is None else [p * (1 - p), (1 - p) * y, ((1 - p) * y) ** 2]
    for start in range(0, p.size, _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        at = np.flatnonzero(np.diff(row[part], prepend=-1))
        rows, w = row[part][at], 1 + p[part, None] * u
        c[rows] *= np.multiply.reduceat(w, at)
        inverse, size = np.reciprocal(w, out=w), len(w)
        for number, (total, factor) in enumerate(zip(parts, factors, strict=True)):
            adding = Matrix((factor[part], np.arange(size), np.append(at, size)))
            terms = np.square(inverse) if number == 2 else inverse
            total[rows] += (adding @ terms.view(np.float64)).view(np.complex128)
