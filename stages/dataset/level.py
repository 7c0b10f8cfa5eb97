"""The variables of a dataset, as the rows of one level see them.

A variable is worked out when it is first asked for, since returns may have thousands of columns
that no figure needs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, to_numpy
from ...methods.arrays import Floats, Ints, Mask
from ...schemas.formulas.formula import Condition
from ...schemas.formulas.syntax import Node
from ...schemas.survey.definitions import UNITS
from ..core.groups import Groups, group
from .derived import derive, where_asked
from .evaluation import evaluate
from .hierarchy import Address, Hierarchy, Rows, worked_out_once
from .previous import previous_column
from .sources import Sources
from .typed_column import TypedColumn

Treatment = Callable[[TypedColumn], TypedColumn]


@dataclass(frozen=True)
class Truth:
    """Where a condition holds and where it fails. Elsewhere it is undecided."""

    holds: Mask
    fails: Mask


@dataclass(frozen=True, eq=False)
class Columns:
    """Each variable at its own level. A derived one is worked out from treated ones.

    Attributes:
        hierarchy: The rows, and their columns as they came.
        treatments: What is done to each variable, in turn.
        before: The variables before the last of those.
        for_rules: Whether edit rules read them, which see what was given without being asked.
        tests_before: Whether comparisons and bands read the variables ``before``, so that the last
            treatment moves no row into another class.
    """

    hierarchy: Hierarchy
    treatments: tuple[Treatment, ...] = ()
    before: "Columns | None" = None
    for_rules: bool = False
    tests_before: bool = False
    _found: dict[Address, TypedColumn | None] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, address: Address) -> TypedColumn:
        return worked_out_once(self._found, address, self._treated, repr(address.name))

    def treated(self, treatment: Treatment) -> "Columns":
        return Columns(self.hierarchy, (*self.treatments, treatment), self)

    def as_rules_see(self) -> "Columns":
        """Rules need the values, but not what the variance must know of them."""
        return replace(self.treated(lambda own: replace(own, fillings=())), for_rules=True)

    def before_last_treatment(self, address: Address) -> TypedColumn:
        """A variable as that treatment gets it, with all that it rests on treated in full."""
        return self._treated(address, -1)

    def used(self) -> list[TypedColumn]:
        """The variables that have been asked for."""
        return [column for column in self._found.values() if column is not None]

    def warnings(self) -> list[str]:
        """Those of the variables that have been asked for, step by step."""
        earlier = [] if self.before is None else self.before.warnings()
        return list(dict.fromkeys([*earlier, *(text for c in self.used() for text in c.warnings)]))

    def _untreated(self, address: Address) -> TypedColumn:
        hierarchy, (level, name) = self.hierarchy, (address.level, address.name)
        sources, scope = hierarchy[level].sources, level
        if address.source == "previous":
            return previous_column(hierarchy, address)
        if address.source == "derived":
            column = derive(Level(self, level, scope := hierarchy.scope_of(name)), name)
        elif address.source == "returns":
            column = sources.returned_column(name)
        else:
            column = sources.frame_column(name)
            if sources.is_returned(name):
                # What is said of who was asked, and of gaps, is meant for the returned column.
                column = replace(column, variable=column.variable.untreated())
        column = replace(column, name=hierarchy.label(address), level=level)
        if column.variable.asked_if is None:
            return column
        return where_asked(Level(self, level, scope), column)

    def _stands_alone(self, address: Address) -> bool:
        """Whether no other variable's treatment can change it."""
        if address.source in ("derived", "previous"):
            return address.source == "previous"
        sources = self.hierarchy[address.level].sources
        declared = sources.of_returns if address.source == "returns" else sources.of_frame
        return declared.of(address.name).asked_if is None

    def _treated(self, address: Address, until: int | None = None) -> TypedColumn:
        if self.before is not None and self._stands_alone(address):
            column, treatments = self.before[address], self.treatments[-1:]
        else:
            column, treatments = self._untreated(address), self.treatments
        for treatment in treatments[:until]:
            column = treatment(column)
        return column


@dataclass(frozen=True, eq=False)
class Level:
    """The rows of one level, or those ``kept`` of them, with the values of the levels above too.

    A bare name is first sought in the level ``scope``.
    """

    columns: Columns
    name: str = UNITS
    scope: str = UNITS
    kept: Ints | None = None
    _seen: dict[str, TypedColumn] = field(default_factory=dict, init=False, repr=False)
    _groups: dict[tuple[str, ...], Groups] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def alone(cls, rows: Ints, sources: Sources, *, for_rules: bool = False) -> Self:
        """Some rows of the sample or the frame, without any other level."""
        return cls(Columns(Hierarchy({UNITS: Rows(rows, sources)}), for_rules=for_rules))

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, name: str) -> TypedColumn:
        if name not in self._seen:
            address, hierarchy = self.find(name), self.hierarchy
            if address.level not in hierarchy.path(self.name):
                raise InputError(
                    f"{name!r} belongs to {address.level}, and so has no single value for a row "
                    f"of {self.name}.",
                    hint=f"Bring it up with an aggregate, such as sum({name}).",
                )
            column = self.columns[address]
            if address.level != self.name or self.kept is not None:
                column = column.take(self.of_kept(hierarchy.up(self.name, address.level)))
            self._seen[name] = column
        return self._seen[name]

    @property
    def hierarchy(self) -> Hierarchy:
        return self.columns.hierarchy

    @cached_property
    def rows(self) -> Ints:
        """Each row's place in the sample."""
        return self.of_kept(self.hierarchy[self.name].unit)

    @cached_property
    def members(self) -> Column:
        """What tells apart the rows of one unit, or null."""
        own = self.hierarchy[self.name].member_names
        return own if self.kept is None else own.take(self.kept)

    @cached_property
    def keys(self) -> pa.Array:
        """What tells apart its rows, in any round."""
        own = self.hierarchy[self.name].keys
        own = own if self.kept is None else own.take(self.kept)
        return own.combine_chunks() if isinstance(own, pa.ChunkedArray) else own

    @property
    def sources(self) -> Sources:
        return self.hierarchy[self.name].sources

    def of_kept(self, values: np.ndarray) -> np.ndarray:
        """Its own part of what all of the level's rows have."""
        return values if self.kept is None else values[self.kept]

    def find(self, name: str) -> Address:
        return self.hierarchy.find(name, self.scope)

    def has(self, name: str) -> bool:
        """Whether a name is that of a variable, of whatever level."""
        hierarchy = self.hierarchy
        if hierarchy.variables.derived(name) or any(
            hierarchy[level].sources.is_returned(name) for level in hierarchy.levels
        ):
            return True
        try:
            self.find(name)
        except InputError:
            return False
        return True

    def in_frame(self, name: str) -> TypedColumn:
        """The frame's column, or a derived variable, whatever the returns have of that name."""
        own = self.find(name)
        if (
            own.source in ("derived", "previous")
            or own.level != UNITS
            or not self.hierarchy.top.frame.text.find(name)
        ):
            return self[name]
        at = self.of_kept(self.hierarchy.up(self.name, UNITS))
        column = self.hierarchy.top.frame_column(name)
        return column if self.name == UNITS and self.kept is None else column.take(at)

    def numbers(self, column: str) -> Floats:
        return self[column].numbers

    def texts(self, column: str) -> np.ndarray:
        return to_numpy(self[column].written)

    def groups(self, names: Sequence[str]) -> Groups:
        if (key := tuple(names)) not in self._groups:
            codes, orders = {n: self[n].codes for n in names}, {n: self[n].order for n in names}
            self._groups[key] = group(codes, len(self), orders)
        return self._groups[key]

    def test(self, condition: Condition) -> Truth:
        return self.truth(condition.tree)

    def truth(self, tree: Node) -> Truth:
        whole = self if self.kept is None else Level(self.columns, self.name, self.scope)
        found = self.of_kept(evaluate(tree, whole).numbers)
        return Truth(found == 1, found == 0)
