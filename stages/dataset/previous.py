"""The values that a round's rows had in its base round."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...methods.arrays import Ints
from ...schemas.survey.variables import Variable
from ..core.stage import Stage
from .hierarchy import Address, Hierarchy, Rows
from .patched_text import PatchedText
from .typed_column import Status, TypedColumn, first_status

if TYPE_CHECKING:
    from .dataset import Dataset


class Previous:
    """A ``stage`` of the base round, whose dataset is ``read`` only when a value is asked for."""

    def __init__(self, stage: Stage, read: Callable[[Stage], "Dataset"]) -> None:
        self.stage, self._read = stage, read
        self._places: dict[Rows, Ints] = {}
        self._columns: dict[tuple[Rows, str], TypedColumn] = {}

    def column(self, name: str, hierarchy: Hierarchy, level: str) -> TypedColumn | None:
        """For all rows of a level, with each value's status then, if that round had the name."""
        if found := self._columns.get((hierarchy[level], name)):
            return found
        before = self._dataset.columns
        if level not in before.hierarchy.levels:
            return None
        try:
            column = replace(self._dataset.at(level).records, kept=None)[name]
        except InputError:
            # It may lack the name, or have values that cannot be read as it is now declared.
            return None
        if (rows := hierarchy[level]) not in self._places:
            self._places[rows] = before.hierarchy[level].places(rows.keys)
        return self._columns.setdefault((rows, name), column.take_or_missing(self._places[rows]))

    @cached_property
    def _dataset(self) -> "Dataset":
        return self.stage.cached(self._read)


def previous_column(hierarchy: Hierarchy, address: Address) -> TypedColumn:
    """``previous.name``, whose values count as given. In a first round all are missing."""
    previous, name, level = hierarchy.previous, hierarchy.label(address), address.level
    if found := previous and previous.column(address.name, hierarchy, level):
        variable = Variable(type=found.variable.type, separator=found.variable.separator)
        status = np.where(found.asked, first_status(found.written), np.int8(Status.NOT_ASKED))
        return replace(found, name=name, source="returns", variable=variable, status=status)
    written = pa.repeat("", len(hierarchy[level]))
    lacking = previous and f"Round {previous.stage.round!r} has no {address.name!r}."
    return TypedColumn(
        name,
        "returns",
        Variable(type=hierarchy.variables.of(name).type),
        PatchedText(written),
        lambda: np.full(len(written), np.nan),
        first_status(written),
        level,
        warnings=(lacking,) if lacking else (),
    )
