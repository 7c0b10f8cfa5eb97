"""The donors of one variable, or of several that are linked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...formats.arrow import pc
from ...methods.arrays import Ints, Mask
from ...methods.imputation.cell_regression import MatchingFields
from ...methods.imputation.donor_search import Pool, nearest_donors, random_donors
from ...methods.imputation.donors import HotDeck, NearestNeighbour
from ...schemas.formulas.formula import parsed
from ...schemas.survey.fields import name_key
from ...schemas.survey.variables import Rule
from ..dataset.derived import derive
from ..dataset.evaluation import evaluate
from ..dataset.level import Level
from ..dataset.typed_column import TypedColumn
from ..editing.plain_rules import items_of_rule, level_of_rule
from .gaps import Gaps


@dataclass(frozen=True, eq=False)
class _Trial(Level):
    """Some recipients, each with the values that a candidate would give it."""

    donated: Mapping[str, TypedColumn] = field(default_factory=dict)

    def __getitem__(self, name: str) -> TypedColumn:
        address, hierarchy = self.find(name), self.hierarchy
        if own := self.donated.get(name_key(hierarchy.label(address))):
            return own
        if (address.source, address.level) == ("derived", self.name):
            variable = hierarchy.variables.of(address.name)
            if not (variable.asked_if or any(own.aggregates for own in variable.formulas())):
                scope = hierarchy.scope_of(address.name)
                rows = _Trial(self.columns, self.name, scope, self.kept, self.donated)
                return derive(rows, address.name)
        return super().__getitem__(name)


class Donation:
    """A donor has all of the items, breaks no rule on them, and leaves its recipient breaking none.

    The first of the ``items`` declares the method. Rules that prorate are seen to afterwards.
    """

    def __init__(self, items: Sequence[Gaps]) -> None:
        self._items, self._first = items, items[0]
        self._level = level = items[0].level
        self._for_rules = level.columns.as_rules_see()
        self._rules = list(filter(self._binds, items[0].dataset.fieldwork.rules))
        rule = self._first.rule
        self._fields = np.column_stack(
            [np.zeros((len(level), 0)), *(level.in_frame(name).numbers for name in rule.on)]
        )
        whole = np.all([own.given | ~own.start.asked for own in items], axis=0)
        self._donor = whole & np.any([own.given for own in items], axis=0)
        self._donor &= ~np.isnan(self._fields).any(axis=1)
        at = np.flatnonzero(self._donor)
        self._donor[at] = self._passes(at, at)
        self._recipient = np.any([own.missing for own in items], axis=0)
        self._cells = self._first.cells(self._donor, self._recipient)

    def filled(self, gaps: Gaps) -> TypedColumn:
        """One of the items, with its donors' values."""
        donor = self._donor & gaps.given
        if unfilled := gaps.without_donors(donor):
            return unfilled
        source = np.where(gaps.to_fill & np.append(donor, False)[self._source], self._source, -1)
        x = np.where(donor | (source >= 0), 1.0, np.nan)
        arguments = gaps.y, x, gaps.weight, self._cells, gaps.unit, source
        if gaps.rule.method == "nearest":
            imputation = NearestNeighbour(*arguments, self._matching)
        else:
            imputation = HotDeck(*arguments)
        donors = source[imputation.imputed]
        keys = self._level.hierarchy[self._level.name].keys.take(donors)
        names = pc.replace_substring(keys, "\x1f", ", ")
        reasons = pc.utf8_replace_slice(names, 0, 0, "from the donor ")
        return gaps.filled(imputation, gaps.start.text.take(donors), reasons)

    @cached_property
    def _matching(self) -> MatchingFields:
        return MatchingFields(self._fields, self._cells, self._source)

    @cached_property
    def _source(self) -> Ints:
        first, rule = self._first, self._first.rule
        rows, purpose = self._level.hierarchy[self._level.name], name_key(first.column.name)
        uniform = first.dataset.fieldwork.uniform_numbers(
            f"{rule.method} {purpose}", rows, rule.seed
        )
        partly_asked = not all(own.start.asked.all() for own in self._items)
        checked = self._passes if self._rules or partly_asked else None
        pool = Pool(
            self._cells.code, self._donor, self._recipient, uniform, checked, rule.most_uses
        )
        if rule.method == "nearest":
            return nearest_donors(pool, self._fields)
        return random_donors(pool, first.weight)

    def _passes(self, recipients: Ints, donors: Ints) -> Mask:
        passes, donated = np.ones(recipients.size, dtype=bool), {}
        for own in self._items:
            # Where it is undecided who was asked, the donor's other answers will settle that too.
            passes &= own.given[donors] | ~own.to_fill[recipients]
            if self._rules:
                at = np.where(own.missing[recipients], donors, recipients)
                donated[name_key(own.column.name)] = own.column.take_or_missing(at)
        trial = _Trial(self._for_rules, self._level.name, kept=recipients, donated=donated)
        for rule in self._rules:
            passes &= evaluate(parsed(rule.check).tree, trial).numbers != 0
        return passes

    def _binds(self, rule: Rule) -> bool:
        hierarchy, condition = self._level.hierarchy, parsed(rule.check)
        rules = self._first.dataset.fieldwork.rules
        prorated = (parsed(own.check).tree for own in rules if own.on_error == "prorate")
        if condition.tree in prorated or condition.aggregates:
            return False
        read = [*items_of_rule(rule, hierarchy), *map(hierarchy.find, condition.columns)]
        return level_of_rule(rule, hierarchy) == self._level.name and any(
            own.column.is_named(hierarchy.label(item)) for item in read for own in self._items
        )
