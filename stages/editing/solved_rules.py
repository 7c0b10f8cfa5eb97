"""The rules that are solved for their items: prorating, error localisation and deduction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, quotient, side_by_side
from ...methods.editing.deduction import deduce
from ...methods.editing.localisation import localise
from ...methods.editing.prorating import prorate
from ...schemas.formulas.formula import parsed
from ...schemas.formulas.linear import sum_and_parts
from ...schemas.survey.fields import name_key
from ...schemas.survey.variables import Rule
from ..dataset.hierarchy import Address, Hierarchy
from ..dataset.level import Level
from ..dataset.typed_column import Status, TypedColumn
from ..guards.expectations import Expectations
from .editor import Editor
from .linear_system import LinearSystem
from .plain_rules import apply_plain_rule, items_of_rule, level_of_rule

_JITTER = 1e-6


@dataclass(frozen=True)
class Sum:
    """A rule that prorates: the name of its total, and its parts."""

    rule: Rule
    total: str
    parts: list[Address]

    @classmethod
    def top_down(cls, rules: Sequence[Rule], hierarchy: Hierarchy) -> list[Self]:
        """A sum comes after the one that its total is a part of."""
        found, above = [], {}
        for rule in (own for own in rules if own.on_error == "prorate"):
            names = sum_and_parts(parsed(rule.check).tree)
            assert names is not None
            parts, level = list(map(hierarchy.find, names[1])), level_of_rule(rule, hierarchy)
            if any((part.source, part.level) != ("returns", level) for part in parts):
                raise InputError(f"The rule {rule.check!r} can prorate only returned columns.")
            found.append(cls(rule, names[0], parts))
            above |= dict.fromkeys(map(name_key, names[1]), name_key(names[0]))

        def depth(name: str) -> int:
            return 1 + depth(above[name]) if name in above else 0

        return sorted(found, key=lambda own: depth(name_key(own.total)))


def solve_rules(editor: Editor, rules: Sequence[Rule]) -> None:
    """Prorate what is nearly right, blank what is wrong, and fill in what the rules then settle."""
    hierarchy = editor.hierarchy
    for own in Sum.top_down(rules, hierarchy):
        _prorate(editor, own)
    for level in reversed(list(hierarchy.levels)):
        solved = [rule for rule in rules if level_of_rule(rule, hierarchy) == level]
        if localised := [rule for rule in solved if rule.on_error == "localise"]:
            _localise(editor, localised, level)
        if solved:
            _deduce(editor, solved, level)
    for rule in {own.check: own for own in rules}.values():
        # What is still broken is warned of.
        apply_plain_rule(editor, rule)


def _prorate(editor: Editor, own: Sum) -> None:
    level = Level(editor.dataset.columns, own.parts[0].level)
    total, parts = level[own.total], [level.columns[part] for part in own.parts]
    values = np.column_stack([part.numbers for part in parts])
    given = np.column_stack([editor.corrections.rows_of(c) for c in parts])
    adjustable = np.column_stack([part.asked for part in parts]) & ~given
    whole = all(part.variable.type == "integer" for part in parts)
    low, high = own.rule.limits
    found = prorate(values, total.among_asked.values, adjustable, (low, high), whole).values
    found = np.where(np.isclose(found, np.round(found), rtol=1e-15, atol=0), np.round(found), found)
    for at, part in enumerate(own.parts):
        moved = np.abs(found[:, at] - values[:, at]) > 1e-15 * np.abs(values[:, at])
        editor.change(part, "prorate", moved, found[:, at], own.rule.check)


def _localise(editor: Editor, rules: Sequence[Rule], level: str) -> None:
    hierarchy = editor.hierarchy
    system = LinearSystem(rules, seen := editor.level(level))
    allowed = {
        name_key(item.name)
        for rule in rules
        for item in items_of_rule(rule, hierarchy, to_blank=True)
    }
    columns = [seen.columns[item] for item in system.checks]
    changeable = [
        column.asked & ~editor.corrections.rows_of(column) & (name_key(item.name) in allowed)
        for item, column in zip(system.checks, columns, strict=True)
    ]
    expectations = Expectations(editor.dataset.at(level), hierarchy.previous)
    ties = [_trust(editor, column, expectations) for column in columns]
    found = localise(system.rules, system.values, side_by_side(changeable), side_by_side(ties))
    for (item, checks), blank in zip(system.checks.items(), found.blank.T, strict=True):
        reason = f"one of the fewest items to blank for {'; '.join(checks)}"
        editor.change(item, "localise", blank, np.full(blank.size, np.nan), reason)
    if count := np.count_nonzero(found.unsolved):
        first = hierarchy[level].ids[int(found.unsolved.argmax())]
        editor.warnings.append(
            f"In {count:,} return(s), such as that of id {first}, no items were found to blank "
            "with which the linear rules could hold."
        )


def _trust(editor: Editor, column: TypedColumn, expectations: Expectations) -> Floats:
    """Of equally few items, those go that are furthest from what is expected, and else any."""
    rows, expected = editor.hierarchy[column.level], np.full(column.status.size, np.nan)
    expected[rows.responded] = expectations.of(column.name).predicted
    sizes = np.abs([column.numbers, expected])
    # A 0 is as likely to be right as wrong.
    nearness = np.where(sizes.min(axis=0) > 0, quotient(sizes.min(axis=0), sizes.max(axis=0)), 0.5)
    seeded = editor.dataset.fieldwork.uniform_numbers(f"ties {name_key(column.name)}", rows)
    return nearness * (1 - _JITTER) + _JITTER * seeded


def _deduce(editor: Editor, rules: Sequence[Rule], level: str) -> None:
    system = LinearSystem(rules, seen := editor.level(level))
    found = deduce(system.rules, system.values)
    for (item, checks), values in zip(system.checks.items(), found.T, strict=True):
        column = seen.columns[item]
        rows = column.has_status(Status.MISSING) & ~np.isnan(values)
        rows &= ~np.asarray(column.perhaps_unasked)
        editor.change(item, "deduction", rows, values, f"follows from {'; '.join(checks)}")
