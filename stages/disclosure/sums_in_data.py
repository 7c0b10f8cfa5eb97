"""The sums among some variables that their values show, whatever the survey file says."""

from collections.abc import Iterator, Mapping
from itertools import permutations

import numpy as np

from ...methods.arrays import Floats
from .linked_tables import Measure

# A factor for each measure, by its number. None stands for all that is not among them.
Sum = dict[int | None, float]

ROUNDING = 1e-9
# A sum nearly holds if this share of the records miss it by no more than that of its largest term.
_MOST, _NEARLY = 0.9, 0.05
_GLANCE = 200


def sums_in(measures: Mapping[int, Measure], *, exact: bool) -> Iterator[Sum]:
    """Plain sums and differences, in the records whose values were all reported.

    One that is not ``exact`` has three terms or more, since two variables may merely be alike.
    """
    if len(at := list(measures)) < 2:
        return
    whole = np.all([own.reported for own in measures.values()], axis=0)
    values = np.column_stack([own.values[whole] for own in measures.values()])
    # Each record counts alike, so that a giant does not drown the others.
    values = values[values.any(axis=1)]
    values /= np.abs(values).max(axis=1, keepdims=True, initial=0)
    reduced, free = np.asarray(np.linalg.qr(values, mode="r")), []
    for last in range(len(at)) if len(values) > len(at) else ():
        factors = np.append(np.linalg.lstsq(reduced[:, free], reduced[:, last])[0], -1)
        signs, columns = np.sign(np.round(factors)), np.array([*free, last])
        used = columns[signs != 0]
        plain = np.allclose(factors, signs, atol=0.25) and used.size > (1 if exact else 2)
        if plain and _holds(values[:, used] * signs[signs != 0], exact):
            yield {at[k]: sign for k, sign in zip(used, signs[signs != 0], strict=True)}
        else:
            free.append(last)


def parts_in(measures: Mapping[int, Measure]) -> Iterator[Sum]:
    """Pairs of which one is never more than the other, and mostly is all of it or nothing."""
    amounts = {at: own.values for at, own in measures.items() if not own.is_indicator}
    for (a, whole), (b, part) in permutations(amounts.items(), 2):
        if not ((part[:_GLANCE] > whole[:_GLANCE]).any() or (part > whole).any()):
            some = np.count_nonzero(part > 0)
            if 2 * np.count_nonzero((part == whole) & (part > 0)) > some > 0:
                yield {a: 1.0, b: -1.0, None: 1.0}


def _holds(terms: Floats, exact: bool) -> bool:
    terms = terms[terms.any(axis=1)]
    missed = np.abs(terms.sum(axis=1)) / np.abs(terms).max(axis=1, initial=0)
    return bool((missed < ROUNDING).all() if exact else (missed < _NEARLY).mean() >= _MOST)
