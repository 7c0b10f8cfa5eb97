"""The levels' rows with the links between them, and what a name means among them."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc
from ...formats.blocks import taken
from ...methods.arrays import Ints, Mask
from ...schemas.survey.definitions import FRAME, PREVIOUS, RETURNS, UNITS, qualified
from ...schemas.survey.responses import RESPONDED
from ...schemas.survey.variables import Variable
from ..core.groups import places
from .sources import Sources, unknown_column

if TYPE_CHECKING:
    from .previous import Previous

K = TypeVar("K")
V = TypeVar("V")


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one level, such as households or their members.

    Attributes:
        unit: Each row's place in the sample.
        sources: The columns as they came.
        members: What tells apart the rows of one unit.
        above: The level that it lies within.
        parent: Each row's place in that level.
        outcome: Each row's outcome, if it is not that of its unit.
        is_chosen: Whether the rows are a sample of their parents' own.
        imputed: The nonrespondents that are imputed whole, if there are any.
    """

    unit: Ints
    sources: Sources
    members: "Column | None" = None
    above: str | None = None
    parent: Ints | None = None
    outcome: np.ndarray | None = None
    is_chosen: bool = False
    imputed: Mask | None = None

    def __len__(self) -> int:
        return self.unit.size

    @cached_property
    def ids(self) -> Column:
        """Each row's unit."""
        return taken(self.sources.frame.ids, self.sources.rows)

    @cached_property
    def member_names(self) -> Column:
        return pa.nulls(len(self), pa.string()) if self.members is None else self.members

    @cached_property
    def keys(self) -> Column:
        return row_keys(self.ids, self.member_names)

    def places(self, keys: Column) -> Ints:
        """Those of some ``row_keys`` among the rows, or -1."""
        return places(keys, self.keys)

    def has_outcome(self, *names: str) -> Mask:
        if self.outcome is None:
            return np.full(len(self), "complete" in names)
        return np.isin(self.outcome, names)

    @cached_property
    def responded(self) -> Mask:
        return self.has_outcome(*RESPONDED)

    @cached_property
    def eligible(self) -> Mask:
        return ~self.has_outcome("ineligible")

    @property
    def has_own_weights(self) -> bool:
        return self.is_chosen or bool((self.eligible & ~self.responded).any())


def row_keys(ids: Column, members: Column) -> Column:
    """What tells apart the rows of a level, in any round."""
    if members.null_count == len(members):
        return ids
    joined = pc.binary_join_element_wise(ids.cast(pa.string()), members, "\x1f")
    return pc.coalesce(joined, ids.cast(pa.string()))


@dataclass(frozen=True)
class Address:
    """Where a variable is found. ``name`` is the one that it has there."""

    source: Literal["derived", "returns", "frame", "previous"]
    level: str
    name: str


def worked_out_once(found: dict[K, V | None], key: K, work: Callable[[K], V], what: str) -> V:
    """A value that is kept in ``found``. None there marks work under way, and so shows a circle."""
    if key not in found:
        found[key] = None
        try:
            found[key] = work(key)
        except InputError:
            del found[key]
            raise
    if (value := found[key]) is None:
        raise InputError(f"{what} depends on itself.")
    return value


class Hierarchy:
    """The levels from the top down. A name's ``scope`` is a level whose own columns come first."""

    def __init__(self, levels: Mapping[str, Rows], previous: "Previous | None" = None) -> None:
        self.levels, self.top, self.previous = levels, levels[UNITS].sources, previous
        self.variables = self.top.variables
        self.lower = [name for name in levels if name != UNITS]
        self._homes: dict[str, str | None] = {}

    def __getitem__(self, level: str) -> Rows:
        return self.levels[level]

    def path(self, level: str) -> list[str]:
        """A level and those above it."""
        above = self[level].above
        return [level, *self.path(above)] if above else [level]

    def up(self, level: str, higher: str) -> Ints:
        """Each row's place in a higher level."""
        at, path = np.arange(len(self[level])), self.path(level)
        for own in path[: path.index(higher)]:
            parent = self[own].parent
            assert parent is not None
            at = parent[at]
        return at

    def lowest(self, levels: Iterable[str], what: str) -> str:
        """That of some levels which lies within all the others."""
        levels = sorted({UNITS, *levels}, key=lambda level: (-len(self.path(level)), level))
        if beside := [level for level in levels if level not in self.path(levels[0])]:
            raise InputError(
                f"{what} reads both {levels[0]} and {beside[0]}, which lie side by side.",
                hint=f"Bring one up with an aggregate, such as sum({beside[0]}.x).",
            )
        return levels[0]

    def level_of(self, names: Iterable[str], what: str, scope: str = UNITS) -> str:
        """The lowest level among some names."""
        return self.lowest([self.find(name, scope).level for name in names], what)

    def scope_of(self, declared: str) -> str:
        """The level that a declaration's own name gives it."""
        return qualified(declared, self.lower)[0] or UNITS

    def find(self, name: str, scope: str = UNITS) -> Address:
        """A derived variable, else the returns' column, else the frame's, else that of a level."""
        for level in self.path(scope)[:-1]:
            if found := self._in_level(level, name):
                return found
        if declared := self.variables.derived(name):
            return Address("derived", self._home(declared), declared)
        prefix, rest = qualified(name, [RETURNS, FRAME, *self.lower])
        for own, wanted in ((name, None), (rest, prefix)):
            if wanted in (None, RETURNS) and self.top.is_returned(own):
                return Address("returns", UNITS, own)
            if wanted in (None, FRAME) and self.top.frame.text.find(own):
                return Address("frame", UNITS, own)
        if (split := qualified(name, [PREVIOUS]))[0]:
            now = self.find(split[1], scope)
            return Address("previous", now.level, self.label(now))
        return self._below(name, prefix, rest)

    def label(self, address: Address) -> str:
        """The shortest name that means this variable wherever it is read."""
        name = address.name
        if address.source == "previous":
            return f"{PREVIOUS}.{name}"
        if address.source == "derived":
            return name
        if address.level != UNITS:
            return f"{address.level}.{name}"
        hidden = self.variables.derived(name) or (
            address.source == FRAME and self.top.is_returned(name)
        )
        return f"{address.source}.{name}" if hidden else name

    def declared(self, wanted: Callable[[Variable], object]) -> list[Address]:
        """The variables whose declaration is ``wanted``, as far as the files have them."""
        found = []
        for name in sorted(n for n, own in self.variables.declared.items() if wanted(own)):
            for scope in self.levels:
                with suppress(InputError):
                    found.append(self.find(name, scope))
        return list(dict.fromkeys(found))

    def is_at(self, name: str, level: str) -> bool:
        """Whether a name is that of a variable of this level, and of no other."""
        try:
            return self.find(name).level == level
        except InputError:
            return False

    def columns_behind(self, names: Iterable[str], scope: str = UNITS) -> list[Address]:
        """The files' columns that some names rest on."""
        found: list[Address] = []
        for address in (self.find(name, scope) for name in names):
            if address.source != "derived":
                found.append(address)
                continue
            reads = self.variables.of(address.name).reads()
            found += self.columns_behind(reads, self.scope_of(address.name))
        return list(dict.fromkeys(found))

    def first_element(self, level: str) -> int:
        """How many elements the levels before this one add to the sample's rows."""
        earlier = self.lower[: self.lower.index(level)]
        return sum(len(self[own]) for own in earlier if self[own].has_own_weights)

    def elements(self, level: str, sampled: int) -> Ints:
        """The element whose weight each row has. A nonrespondent stays with its parent's."""
        rows = self[level]
        if rows.above is None:
            return rows.unit
        inherited = self.elements(rows.above, sampled)[rows.parent]
        if not rows.has_own_weights:
            return inherited
        own = sampled + self.first_element(level) + np.arange(len(rows))
        return np.where(rows.responded, own, inherited)

    def _in_level(self, level: str, name: str) -> Address | None:
        if declared := self.variables.derived(f"{level}.{name}"):
            return Address("derived", level, declared)
        returns = self[level].sources.returns
        own = None if returns is None else returns.find(name)
        return Address("returns", level, own) if own else None

    def _below(self, name: str, prefix: str | None, rest: str) -> Address:
        if prefix in self.lower:
            if found := self._in_level(prefix, rest):
                return found
            if (declared := self.variables.derived(rest)) and self._home(declared) == prefix:
                return Address("derived", prefix, declared)
        found = [own for level in self.lower if (own := self._in_level(level, name))]
        if len(found) > 1:
            options = " or ".join(f"{own.level}.{name}" for own in found)
            raise InputError(f"Several levels have {name!r}.", hint=f"Write {options}.")
        if found:
            return found[0]
        tables = {level: own.sources.returns for level, own in self.levels.items()}
        known = [
            column if level == UNITS else f"{level}.{column}"
            for level, table in tables.items()
            for column in ([] if table is None else table.names)
        ]
        derived = [own for own in self.variables.declared if self.variables.derived(own)]
        raise unknown_column(name, [*known, *self.top.frame.text.names, *derived])

    def _home(self, declared: str) -> str:
        """The lowest level that a derived variable reads outside an aggregate."""
        return worked_out_once(self._homes, declared, self._settled_home, f"variables.{declared}")

    def _settled_home(self, declared: str) -> str:
        variable, scope = self.variables.of(declared), self.scope_of(declared)
        names = variable.lookup.on if variable.lookup else []
        names = [*names, *(name for formula in variable.formulas() for name in formula.outside)]
        levels = [self.find(name, scope).level for name in names]
        home = self.lowest([scope, *levels], f"variables.{declared}")
        if scope not in (UNITS, home):
            raise InputError(
                f"variables.{declared} reads {home}, which lies below {scope}.",
                hint=f"Bring it up with an aggregate, such as sum({home}.x).",
            )
        return home
