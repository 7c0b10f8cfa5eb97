"""The variables that add up, and so must be protected together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...errors import InputError
from ...methods.arrays import Floats, Matrix
from ...schemas.formulas.formula import parsed
from ...schemas.formulas.linear import equations
from ...schemas.formulas.syntax import Call, Name
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.variables import Rule
from ..estimation.estimation_context import EstimationContext
from .linked_tables import Measure

# A factor for each measure, by its number. None stands for all that is not among them.
Sum = dict[int | None, float]

_ROUNDING = 1e-9


def check_sums(context: EstimationContext, declared: Sequence[str]) -> None:
    """Refuse a sum that names no variable, or those of several levels: it would protect nothing."""
    for text in declared:
        try:
            found = {context.records.hierarchy.find(name).level for name in parsed(text).columns}
        except InputError as error:
            raise InputError(f"confidentiality.sums: {error}", hint=error.hint) from None
        if len(found) > 1:
            raise InputError(
                f"confidentiality.sums: {text!r} has variables of several levels.",
                hint="Bring them to one level with a formula, such as sum(persons.pay).",
            )


def related(
    context: EstimationContext,
    published: Sequence[Measure],
    rules: Sequence[Rule],
    declared: Sequence[str],
) -> Iterator[tuple[list[Measure], Floats]]:
    """A level's measures in sets, each with a row of factors for every sum among them.

    A set also has the variables that no estimate asks for, but that follow from the others.
    """
    found = list(published)
    stated = _stated(context, found, [*(rule.check for rule in rules), *declared])
    sums = _telling([*stated, *_in_the_data(published)], len(published))
    sums = [_with_rest(own, found) for own in sums]
    factors = np.zeros((len(sums), len(found)))
    for row, own in zip(factors, sums, strict=True):
        row[list(own)] = list(own.values())  # type: ignore[index]
    _, part = connected_components(Matrix(np.abs(factors).T @ np.abs(factors)))
    for at in (np.flatnonzero(part == own) for own in dict.fromkeys(part[: len(published)])):
        yield [found[k] for k in at], factors[factors[:, at].any(axis=1)][:, at]


def _stated(context: EstimationContext, found: list[Measure], checks: Sequence[str]) -> list[Sum]:
    """The sums in some conditions and in the formulas. Their variables are added to ``found``."""
    hierarchy, level = context.records.hierarchy, context.dataset.level
    trees = [(parsed(text).tree, UNITS) for text in checks]
    for name, variable in hierarchy.variables.declared.items():
        if variable.formula:
            tree = Call("=", (Name(name), parsed(variable.formula).tree))
            trees.append((tree, hierarchy.scope_of(name)))

    def number(name: str | None, scope: str) -> int | None:
        with suppress(InputError):
            if name and (address := hierarchy.find(name, scope)).level == level:
                return _number_of(Measure.of(context.records[hierarchy.label(address)]), found)
        return None

    sums = []
    for tree, scope in trees:
        for equation in (own for own in equations(tree) if len(own.keys() - {None}) > 1):
            sums.append(own := {})
            for name, factor in equation.items():
                at = number(name, scope)
                own[at] = 1.0 if at is None else own.get(at, 0) + factor
    return [{at: factor for at, factor in own.items() if factor} for own in sums]


def _number_of(measure: Measure, found: list[Measure]) -> int:
    for number, known in enumerate(found):
        if known.name and np.array_equal(known.values, measure.values, equal_nan=True):
            return number
    found.append(measure)
    return len(found) - 1


def _in_the_data(measures: Sequence[Measure]) -> Iterator[Sum]:
    """The plain sums and differences that hold in every record whose values were all reported."""
    at = [number for number, own in enumerate(measures) if own.name]
    if len(at) < 2:
        return
    whole = np.all([measures[k].reported | (measures[k].values == 0) for k in at], axis=0)
    values = np.column_stack([measures[k].values[whole] for k in at])
    # Each record counts alike, so that a giant does not drown the others.
    values = values[values.any(axis=1)]
    values /= np.abs(values).max(axis=1, keepdims=True, initial=0)
    reduced, free = np.asarray(np.linalg.qr(values, mode="r")), []
    for last in range(len(at)) if len(values) > len(at) else ():
        factors = np.linalg.lstsq(reduced[:, free], reduced[:, last])[0]
        if np.abs(reduced[:, free] @ factors - reduced[:, last]).max() > _ROUNDING:
            free.append(last)
        elif np.allclose(factors, signs := np.sign(np.round(factors)), atol=1e-6):
            yield {at[last]: -1.0} | {at[k]: s for k, s in zip(free, signs, strict=True) if s}


def _telling(sums: Sequence[Sum], published: int) -> list[Sum]:
    """Those from which something can be had by subtraction, each just once.

    The variables that are in no estimate and in no other sum become one rest.
    """
    distinct = {_scaled(own): own for own in sums if own.keys() - {None}}
    uses = Counter(at for own in distinct.values() for at in own)
    kept = []
    for own in distinct.values():
        known = {a: f for a, f in own.items() if a is not None and (a < published or uses[a] > 1)}
        if len({factor > 0 for factor in known.values()}) > 1:
            kept.append(known if known == own else known | {None: 1.0})
    return kept if kept == list(sums) else _telling(kept, published)


def _scaled(own: Sum) -> frozenset[tuple[int | None, float]]:
    first = own[min(at for at in own if at is not None)]
    return frozenset((at, 1 if at is None else factor / first) for at, factor in own.items())


def _with_rest(own: Sum, found: list[Measure]) -> Sum:
    """The sum with a measure for its rest, if it has one, which is added to ``found``."""
    known: Sum = {at: factor for at, factor in own.items() if at is not None}
    if None not in own:
        return known
    terms = np.array([factor * found[at].values for at, factor in known.items() if at is not None])
    rest = terms.sum(axis=0)
    rest[np.abs(rest) < _ROUNDING * np.abs(terms).sum(axis=0)] = 0
    sign = -1.0 if np.nansum(rest) < 0 else 1.0
    reported = np.all([found[at].reported for at in known if at is not None], axis=0)
    found.append(Measure("rest", sign * rest, reported, np.zeros_like(reported)))
    return known | {len(found) - 1: -sign}
