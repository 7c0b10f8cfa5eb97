"""What a design's estimator misses of the errors of imputation (Shao and Steel 1999)."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, product

import numpy as np

from ..arrays import Entries, Floats, Ints, is_rising, spread_by_group
from .exposure import Errors, Exposure, Pairs
from .filling import Filling

# Each imputation, with each domain's derivative by the weighted values of its own rows.
Filled = list[tuple[Filling, Entries]]
Source = tuple[Filling, Errors, Exposure]


def unseen_variance(filled: Filled, share: Floats, row: Ints, *, apart: bool) -> Floats | float:
    """Each element has a finite population ``share``, and a ``row`` of the sample.

    Errors of different imputations may be correlated, unless they are taken ``apart``.
    """
    exposed = [(own, own.imputation.exposure(gradient)) for own, gradient in filled]
    found = [f.imputation.finite_population_variance(e, share[f.elements]) for f, e in exposed]
    if apart:
        return sum(found)
    sources = [(f, f.imputation.sources(e)) for f, e in exposed] if share.any() else []
    for (a, own), (b, its) in combinations(sources, 2):
        for pairs, (first, second) in product(_pairs_of_rows(a, b, row), product(own, its)):
            found.append(2 * _covariance((a, *first), (b, *second), pairs, share))
    return np.maximum(sum(found), 0) + sum(f.imputation.bias(e) for f, e in exposed) ** 2


def _covariance(first: Source, second: Source, pairs: Pairs, share: Floats) -> Floats:
    """What is unseen of that between two kinds of error."""
    (a, errors, exposure), (b, others, theirs) = first, second

    # It takes all rows, and is not needed if no estimate depends on both errors of a pair.
    @cache
    def correlation() -> float:
        return errors.correlation(others, pairs)

    def unseen(i: Ints, j: Ints) -> Floats:
        common = correlation() * a.imputation.errors_in_common(b.imputation, i, j)
        products = errors.products(others, i, j, common)
        return np.maximum(share[a.elements[i]], share[b.elements[j]]) * products

    return exposure.products(theirs, pairs, unseen)


def _pairs_of_rows(a: Filling, b: Filling, row: Ints) -> Iterator[Pairs]:
    """The kinds of pair whose errors may be correlated: in one record, and in one sampled row."""
    alike = a.elements is b.elements or np.array_equal(a.elements, b.elements)
    if alike and is_rising(row[a.elements]):
        yield Pairs()
        return
    size = int(row.max()) + 1
    first, second = (
        spread_by_group(row[f.elements], np.ones(f.elements.size), size) for f in (a, b)
    )
    i, j = (first @ second.T).tocoo().coords
    same = (i == j) & alike
    yield from (Pairs((i[kind], j[kind])) for kind in (same, ~same) if kind.any())
