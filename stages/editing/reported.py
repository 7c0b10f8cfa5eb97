"""The values as the returns had them."""

import pyarrow as pa

from ...formats.arrow import Column, pc
from ...formats.blocks import is_among
from ...methods.arrays import Ints
from ..core.groups import places
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Hierarchy, row_keys
from ..dataset.level import Columns


class Reported:
    """For the rows of a ``dataset`` that rests on some ``responses``, before any rule acted."""

    def __init__(self, responses: Stage, dataset: Dataset) -> None:
        self.hierarchy = Hierarchy(dataset.columns.hierarchy.levels)
        self._columns, self._blanked = (
            Columns(self.hierarchy),
            responses.optional_table("changed_values"),
        )

    def typed(self, name: str, at: int) -> str:
        """A row's value as ``collect`` accepted it."""
        return self._columns[self.hierarchy.find(name)].written[at].as_py()

    def values(self, name: str, keys: Column) -> tuple[Ints, Column]:
        """The places of some rows, or -1, and their values of a variable. '' is none."""
        column = self._columns[self.hierarchy.find(name)]
        at = self.hierarchy[column.level].places(keys)
        written = column.take_or_missing(at).written
        if self._blanked is None:
            return at, written
        spellings = list(filter(column.is_named, pc.unique(self._blanked["variable"]).to_pylist()))
        own = self._blanked.filter(is_among(self._blanked["variable"], spellings))
        place = places(keys, row_keys(own["id"], own["member"]))
        return at, pc.coalesce(own["old"].take(pa.array(place, mask=place < 0)), written)
