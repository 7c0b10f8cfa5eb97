"""The variables that add up, and so must be protected together."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...errors import InputError
from ...methods.arrays import Floats, Matrix
from ...schemas.formulas.formula import parsed
from ...schemas.formulas.linear import equations
from ...schemas.formulas.syntax import Call, Name, names_in
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.variables import Rule
from ..estimation.estimation_context import EstimationContext
from .linked_tables import Measure
from .sums_in_data import ROUNDING, Sum, parts_in, sums_in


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
    stated, sets = _stated(context, found, [*(rule.check for rule in rules), *declared])
    amounts = {at for at, own in enumerate(published) if own.name}
    sets = [own for own in sets if own & amounts and not any(own <= s.keys() for s in stated)]
    sums = _telling(_in_the_data(stated, [*sets, amounts], found), len(published))
    sums = [_with_rest(own, found) for own in sums]
    factors = np.zeros((len(sums), len(found)))
    for row, own in zip(factors, sums, strict=True):
        row[list(own)] = list(own.values())  # type: ignore[index]
    _, part = connected_components(Matrix(np.abs(factors).T @ np.abs(factors)))
    for at in (np.flatnonzero(part == own) for own in dict.fromkeys(part[: len(published)])):
        yield [found[k] for k in at], factors[factors[:, at].any(axis=1)][:, at]


def _stated(
    context: EstimationContext, found: list[Measure], checks: Sequence[str]
) -> tuple[list[Sum], list[set[int]]]:
    """The sums in some conditions and in the formulas, and the variables of each of those.

    The variables are added to ``found``.
    """
    hierarchy, level = context.records.hierarchy, context.dataset.level
    trees = [(parsed(text).tree, UNITS) for text in checks]
    for name, variable in hierarchy.variables.declared.items():
        if variable.formula:
            tree = Call("=", (Name(name), parsed(variable.formula).tree))
            trees.append((tree, hierarchy.scope_of(name)))

    def number(name: str, scope: str) -> int | None:
        with suppress(InputError):
            if (address := hierarchy.find(name, scope)).level == level:
                column = context.records[hierarchy.label(address)]
                return _number_of(Measure.of(column), found) if column.type == "number" else None
        return None

    sums, sets = [], []
    for tree, scope in trees:
        numbers = {name: number(name, scope) for name in names_in(tree, aggregated=False)}
        sets.append({at for at in numbers.values() if at is not None})
        for equation in (own for own in equations(tree) if len(own.keys() - {None}) > 1):
            sums.append(own := {})
            for name, factor in equation.items():
                at = numbers.get(name or "")
                own[at] = 1.0 if at is None else own.get(at, 0) + factor
    return [{at: factor for at, factor in own.items() if factor} for own in sums], sets


def _number_of(measure: Measure, found: list[Measure]) -> int:
    for number, known in enumerate(found):
        if known.name and _are_equal(known.values, measure.values):
            return number
    found.append(measure)
    return len(found) - 1


def _are_equal(a: Floats, b: Floats) -> bool:
    """Whether they are, with their gaps. Most that differ do so in their first values."""
    return all(np.array_equal(a[:end], b[:end], equal_nan=True) for end in (100, None))


def _in_the_data(stated: list[Sum], sets: Sequence[set[int]], found: list[Measure]) -> list[Sum]:
    """The ``stated`` sums, and those that the values show within some ``sets`` of measures.

    One that only nearly holds could contradict the others, so it is sought among the rest.
    """
    sums = list(stated)

    def add(more: Iterable[Sum]) -> None:
        sums.extend(own for own in more if not any(own.keys() - {None} <= s.keys() for s in sums))

    for exact, own in product((True, False), sets):
        taken = set() if exact else {at for known in sums for at in known}
        add(sums_in({at: found[at] for at in sorted(own - taken)}, exact=exact))
    add(parts_in({at: found[at] for at in sorted(sets[-1])}))
    return sums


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
    rest[np.abs(rest) < ROUNDING * np.abs(terms).sum(axis=0)] = 0
    sign = -1.0 if np.nansum(rest) < 0 else 1.0
    reported = np.all([found[at].reported for at in known if at is not None], axis=0)
    found.append(Measure("rest", sign * rest, reported, np.zeros_like(reported)))
    return known | {len(found) - 1: -sign}
