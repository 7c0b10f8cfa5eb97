"""The rules of one level as a system of linear equations and inequalities in its items."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, side_by_side
from ...methods.editing.linear_rules import LinearRules
from ...schemas.formulas.formula import parsed
from ...schemas.formulas.linear import Constraint, constraints
from ...schemas.formulas.syntax import Call, FormulaError, Name, Node
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.variables import Rule
from ..dataset.evaluation import evaluate
from ..dataset.hierarchy import Address
from ..dataset.level import Level
from ..dataset.typed_column import Status

# Each item's coefficient, each row's bound, and the relation between the two sides.
Row = tuple[dict[Address, float], Floats, str]


class LinearSystem:
    """An item is a returned amount of the level. Whatever else a rule reads counts as given.

    Attributes:
        checks: The items in their order, each with the rules that read it.
        values: A column for each item.
        rules: The rules, and the items' own min and max.
    """

    def __init__(self, rules: Sequence[Rule], level: Level) -> None:
        self._level, rows, checks = level, list[Row](), defaultdict[Address, list[str]](list)
        for rule in rules:
            own = [self._row(constraint) for constraint in self._constraints(rule)]
            if not (items := {item for coefficients, _, _ in own for item in coefficients}):
                raise InputError(f"The rule {rule.check!r} reads no amount of the returns.")
            for item in (own for own in items if rule.check not in checks[own]):
                checks[item].append(rule.check)
            rows += own
        self.checks = dict(sorted(checks.items(), key=lambda pair: pair[0].name))
        self.values = side_by_side([level.columns[item].numbers for item in self.checks])
        rows += [row for item in self.checks for row in self._limits(item)]
        relation = np.array([row[2] for row in rows])
        self.rules = LinearRules(
            np.array([[row[0].get(item, 0.0) for item in self.checks] for row in rows]),
            side_by_side([row[1] for row in rows]),
            relation == "=",
            relation == "<",
        )

    def _constraints(self, rule: Rule) -> list[Constraint]:
        try:
            return list(constraints(self._expanded(parsed(rule.check).tree), self._is_item))
        except FormulaError as error:
            raise InputError(
                f"The rule {rule.check!r} cannot be solved for its items: {error}",
                hint="Write a ratio like cost >= 0.6 * sales, or give it another on_error.",
            ) from None

    def _expanded(self, node: Node, scope: str = UNITS) -> Node:
        """With the formulas of the level's derived variables in the place of their names."""
        hierarchy = self._level.hierarchy
        if isinstance(node, Call):
            return Call(node.function, tuple(self._expanded(own, scope) for own in node.arguments))
        if not isinstance(node, Name):
            return node
        address = hierarchy.find(node.text, scope)
        if (address.source, address.level) == ("derived", self._level.name):
            variable = hierarchy.variables.of(address.name)
            if variable.formula and not variable.asked_if:
                return self._expanded(
                    parsed(variable.formula).tree, hierarchy.scope_of(address.name)
                )
        return Name(hierarchy.label(address))

    def _item(self, name: str) -> Address | None:
        """By the file's spelling, so that it is the same however a rule writes it."""
        level, address = self._level, self._level.find(name)
        if (address.source, address.level) != ("returns", level.name):
            return None
        assert level.sources.returns is not None
        own = Address("returns", level.name, level.sources.returns.find(address.name) or name)
        return own if level.columns[own].variable.holds_numbers else None

    def _is_item(self, name: str) -> bool:
        return self._item(name) is not None

    def _row(self, constraint: Constraint) -> Row:
        level, coefficients = self._level, defaultdict[Address, float](float)
        bound = np.where(level.hierarchy[level.name].responded, 0.0, np.nan)
        for factor, node in constraint.terms:
            if isinstance(node, Name) and (item := self._item(node.text)):
                coefficients[item] += factor
            else:
                bound = bound - factor * evaluate(node, level).finite
        for side in constraint.sides:
            # What was not asked breaks no rule.
            bound[evaluate(side, level).unasked] = np.nan
        for other in constraint.unless:
            bound[evaluate(other, level).numbers != 0] = np.nan
        return coefficients, bound, constraint.relation

    def _limits(self, item: Address) -> Iterator[Row]:
        """They do not bind a value that is already there, since a person may have given it."""
        column = self._level.columns[item]
        variable, free = column.variable, column.has_status(Status.MISSING)
        for sign, limit in ((-1.0, variable.min), (1.0, variable.max)):
            if limit is not None and variable.on_error != "warn":
                within = free | (sign * column.numbers <= sign * limit)
                yield {item: sign}, np.where(within, sign * limit, np.nan), "<="
