"""A stored frame, seen as rows, strata and sampling units."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc, to_numpy
from ...formats.blocks import blocks, blockwise, counting, stacked, taken
from ...formats.numbers import read_numbers
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints, Mask, sum_by_group
from ...methods.population import Population
from ...schemas.survey.design import Frame, GivenSample
from ..core.groups import Groups, encode, group
from ..core.stage import USER_PREFIX, Details, Json, Stage
from ..core.user_columns import stored_text


class FrameDetails(Details):
    """``id`` is the file's name for that column, and ``detected`` how the file was read."""

    id: str | None
    sha256: str
    columns: list[str]
    detected: Json


class StoredFrame:
    """The rows of a frame stage, in the order of their ids.

    A list that is not ``whole`` covers only the selected clusters.
    """

    def __init__(
        self,
        section: Frame | GivenSample,
        stored: pa.Table,
        details: FrameDetails,
        *,
        whole: bool = True,
    ) -> None:
        self.section, self.whole = section, whole
        self.ids: Column = stored["id"]
        columns = {
            name: self.ids if name == details.id else stored[USER_PREFIX + name]
            for name in details.columns
        }
        self.text: TextTable = stored_text("The stored frame", columns, **details.detected)
        self._groups: dict[tuple[str, ...], Groups] = {}

    @staticmethod
    def of(stage: Stage) -> "StoredFrame":
        return StoredFrame(stage.settings.section, stage.table("frame"), stage.details)

    @property
    def is_population(self) -> bool:
        """Whether it lists the units that were not sampled too."""
        return self.whole and isinstance(self.section, Frame)

    def with_text(self, text: TextTable) -> "StoredFrame":
        """The same rows with further columns."""
        other = copy.copy(self)
        other.text, other._groups = text, {}
        return other

    def groups(self, columns: Sequence[str]) -> Groups:
        if (key := tuple(columns)) not in self._groups:
            self.text.require(columns)
            cells = {c: self.text.column(c) for c in columns}
            self._groups[key] = group(cells, len(self.text), self.text.detected.get("orders"))
        return self._groups[key]

    def distinct_rows(self, columns: Sequence[str], among: Mask) -> tuple[Ints, Ints]:
        """The first of some rows with each combination of these columns, and how many have it."""
        keys = [str(number) for number in range(len(columns))]

        def counted(table: pa.Table) -> pa.Table:
            found = table.group_by(keys).aggregate([("row", "min"), ("count", "sum")])
            return found.select([*keys, "row_min", "count_sum"]).rename_columns(table.column_names)

        def block(at: slice) -> pa.Table:
            rows = np.arange(at.start, at.stop)
            cells = [*(self.text.column(name)[at] for name in columns), rows, np.ones_like(rows)]
            return pa.table(cells, [*keys, "row", "count"]).filter(among[at])

        found = counted(stacked(counted(block(at)) for at in blocks(len(self.text))))
        found = found.filter(found["row"].is_valid()).sort_by("row")
        return to_numpy(found["row"]), to_numpy(found["count"])

    def numbers(self, column: str, purpose: str) -> Floats:
        """A column that must have a number in every row that can be selected."""
        values = read_numbers(self.text, column)
        if (bad := np.flatnonzero(~np.isfinite(values) & self.included)).size:
            ids = taken(self.ids, bad[:5]).to_pylist()
            raise InputError(
                f"{purpose} needs the frame's {column!r}, which has no number in "
                f"{bad.size:,} row(s).",
                details=f"  The first have the ids {first_few(ids)}.",
            )
        return blockwise(lambda at: np.where(self.included[at], values[at], 0.0), values.size)

    def row_ranks(self, columns: Sequence[str]) -> Ints:
        """Each row's place when the rows are sorted by these columns."""
        keys = []
        for column in columns:
            x = read_numbers(self.text, column)
            keys.append(self.groups([column]).code if np.isinf(x).any() else x)
        return np.argsort(np.lexsort(keys[::-1]))

    def ranks(self, columns: Sequence[str]) -> Ints:
        """The same for the units. A cluster goes by its first row."""
        order = np.argsort(self.row_ranks(columns))
        units = self.population.unit_of_row[order[self.included[order]]]
        return np.unique(units, return_index=True)[1]

    def unit_names(self) -> Column:
        """Each unit's id, or each cluster's name."""
        rows = np.flatnonzero(self.included)
        if self.section.psu is None:
            return taken(self.ids, rows)
        first = np.unique(self.population.unit_of_row[rows], return_index=True)[1]
        return taken(self.text.column(self.section.psu), rows[first])

    def row_sizes(self) -> Floats:
        """Each row's part of its unit's size."""
        sizes, rows = np.zeros(len(self.text)), np.flatnonzero(self.included)
        sizes[rows] = self._mended_sizes(rows, self.groups(self.section.strata).among(rows))
        return sizes

    @cached_property
    def bad_size(self) -> Mask:
        return blockwise(lambda at: ~(self._given_size[at] > 0), len(self.text))

    @cached_property
    def included(self) -> Mask:
        excluding = isinstance(self.section, Frame) and self.section.bad_size == "exclude"
        return ~(self.bad_size & excluding)

    @cached_property
    def population(self) -> Population:
        """Units are numbered in the order of their ids, or clusters in that of their names."""
        if self.bad_size.all():
            raise InputError("No row of the frame has a positive size.")
        rows = self.included
        strata = self.groups(self.section.strata).among(rows)
        size = self._mended_sizes(rows, strata)
        stratum, unit = strata.code, counting(size.size)
        if self.section.psu:
            names, cluster = encode(self.text.column(self.section.psu))
            rank = np.argsort(to_numpy(pc.sort_indices(names)))[cluster[rows]]
            _, first, unit = np.unique(
                rank * strata.count + stratum, return_index=True, return_inverse=True
            )
            stratum, size = stratum[first], sum_by_group(unit, size, first.size)
            size = size if getattr(self.section, "size", None) else np.ones(first.size)
        unit_of_row: Ints = unit
        if not rows.all():
            unit_of_row = np.full(len(self.text), -1)
            unit_of_row[rows] = unit
        above = self.section.take_all_above if isinstance(self.section, Frame) else None
        take_all = size >= above if above else np.zeros(size.size, dtype=bool)
        return Population(strata.names, stratum, size, take_all, unit_of_row)

    @cached_property
    def _given_size(self) -> Floats:
        if isinstance(self.section, Frame) and self.section.size:
            return read_numbers(self.text, self.section.size)
        return blockwise(lambda at: np.ones(at.stop - at.start), len(self.text))

    def _mended_sizes(self, rows: Ints | Mask, strata: Groups) -> Floats:
        if not self.bad_size.any():
            return self._given_size
        size, bad = self._given_size[rows], self.bad_size[rows]
        if not bad.any():
            return size
        smallest = np.full(strata.count, np.inf)
        np.minimum.at(smallest, strata.code[~bad], size[~bad])
        smallest[np.isinf(smallest)] = smallest.min()
        return np.where(bad, smallest[strata.code], size)
