"""Conditions on classified variables, in which a code takes in the codes below it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import pc, texts
from ...methods.arrays import Mask
from ...schemas.classification import Classification
from ...schemas.formulas.comparisons import Literal, comparison, comparisons
from ...schemas.formulas.formula import Formula, passed_names
from ...schemas.formulas.syntax import Call, Name, Node
from ..dataset.level import Level, Truth
from ..dataset.typed_column import numbers_in
from .classifications import (
    UNCLASSIFIED,
    Classifications,
    check_codes,
    classification_for,
    doubts_about_codes,
)


@dataclass(frozen=True)
class _Coded:
    """A classified variable, and the ``codes`` that its rows have."""

    name: str
    classification: Classification
    codes: list[str]

    def named(self, literal: Literal) -> list[str]:
        """The codes that a text or a number stands for, at any level."""
        if isinstance(literal, str):
            return [literal]
        known = sorted({own for code in self.codes for own in self.classification.path(code)})
        known = list(dict.fromkeys([*known, *self.classification.codes]))
        return [known[at] for at in np.flatnonzero(numbers_in(texts(known)) == literal)]

    def below(self, literal: Literal) -> list[str]:
        """The rows' codes that lie below it, and which a plain comparison would miss."""
        named, path = set(self.named(literal)), self.classification.path
        return [code for code in self.codes if code not in named and named & set(path(code))]

    def above(self, literal: Literal) -> list[str]:
        """The rows' codes that are too wide to tell whether they belong to it."""
        named = self.named(literal)
        wider = {own for code in named for own in self.classification.wider(code)}
        return [code for code in self.codes if code in wider and code not in named]


def truth_of(condition: Formula, level: Level, declared: Classifications) -> Truth:
    """Where an estimate's condition holds. A row meets just the codes that it counts in."""
    return level.truth(_widened(condition.tree, level, declared, 0.0))


def coded_too_widely(condition: Formula, level: Level, declared: Classifications) -> Mask:
    """The rows for which a condition might come out otherwise, if they had a more exact code."""
    trees = [_widened(condition.tree, level, declared, own) for own in (0.0, nan)]
    if trees[0] == trees[1]:
        return np.zeros(len(level), dtype=bool)
    taken, known = map(level.truth, trees)
    return (taken.holds | taken.fails) & ~(known.holds | known.fails)


def check_condition(condition: Formula, level: Level, declared: Classifications) -> Iterator[str]:
    """Refuse what an estimate's condition cannot place in a classification, and give doubts."""
    for call, side, literal in comparisons(condition.tree):
        for own in _classified(passed_names(side), level, declared):
            variable = level.columns[level.find(own.name)].variable
            check_codes(own.name, variable, own.classification, own.codes)
            yield from doubts_about_codes(own.name, own.classification, own.codes)
            _refuse_ambiguous_number(own, literal)
            if not (call in ("=", "!=") and isinstance(side, Name)):
                _refuse_missed_codes(repr(condition.text), own, call, literal)


def check_formula(place: str, formula: Formula, level: Level, declared: Classifications) -> None:
    """Refuse a code of an upper level in a formula that takes codes as they are written."""
    for call, side, literal in comparisons(formula.tree):
        for own in _classified(passed_names(side), level, declared):
            _refuse_missed_codes(place, own, call, literal)


def _widened(node: Node, level: Level, declared: Classifications, if_wider: float) -> Node:
    """The tree with a list of codes for each upper one. A row above a code gives ``if_wider``."""
    if not (declared and isinstance(node, Call)):
        return node
    match comparison(node):
        case ("=" | "!=") as sign, Name(name) as column, literal:
            for own in _classified([name], level, declared):
                found: Node = Call("=", (column, literal))
                if below := own.below(literal):
                    found = Call("or", (found, Call("among", (column, *below))))
                if if_wider and (above := own.above(literal)):
                    found = Call("if", (Call("among", (column, *above)), if_wider, found))
                return found if sign == "=" else Call("not", (found,))
    arguments = (_widened(own, level, declared, if_wider) for own in node.arguments)
    return Call(node.function, tuple(arguments))


def _classified(names: Iterable[str], level: Level, declared: Classifications) -> Iterator[_Coded]:
    for name in names:
        if (own := classification_for(name, level, declared)) is UNCLASSIFIED:
            continue
        try:
            column = level.columns[level.find(name)]
        except InputError:
            # Its file is not at hand. Whatever works the formula out will say so.
            continue
        yield _Coded(name, own, sorted(filter(None, pc.unique(column.written).to_pylist())))


def _refuse_ambiguous_number(coded: _Coded, literal: Literal) -> None:
    named, path = coded.named(literal), coded.classification.path
    if len(apart := [code for code in named if set(named).isdisjoint(path(code)[:-1])]) > 1:
        raise InputError(
            f"{literal:.15g} may mean several codes of {coded.name!r}: {first_few(apart)}.",
            hint="Write the code in quotes.",
        )


def _is_from(code: str, literal: Literal) -> bool:
    """Whether ``code >= literal`` holds."""
    return code >= literal if isinstance(literal, str) else numbers_in(texts([code]))[0] >= literal


def _refuse_missed_codes(place: str, coded: _Coded, sign: str, literal: Literal) -> None:
    """By ``>=`` and ``<``, the codes that sort after their upper one go with it as it is."""
    missed = coded.below(literal)
    if sign in (">=", "<"):
        missed = [code for code in missed if not _is_from(code, literal)]
    if missed:
        code = coded.named(literal)[0]
        raise InputError(
            f"{place} compares {coded.name!r} with {code!r} as it is written, and so would miss "
            f"the codes below that: {first_few(missed)}.",
            hint="Only =, != and in, on a name in an estimate's condition, take in the codes "
            f"below. Elsewhere list the codes, use a lookup, or compare left({coded.name}, n).",
        )
