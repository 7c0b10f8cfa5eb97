"""Measures that are protected together, and the rows of the estimates that reveal their cells."""

from collections.abc import Callable, Sequence

import numpy as np

from ...methods.arrays import Floats, Ints, Mask
from ...methods.disclosure.sensitivity import Records, Rules
from ...methods.disclosure.suppression import Suppression
from ...methods.disclosure.tables import Linked, Table
from ...methods.disclosure.variables import Variables
from .linked_tables import Measure, place_among


class Family:
    """``sums`` has a row of factors for each sum. ``rows`` and ``cells`` come in pairs."""

    def __init__(
        self,
        measures: Sequence[Measure],
        weight: Floats | float,
        who: Ints,
        rules: Rules,
        sums: Floats | None = None,
    ) -> None:
        tables: list[Table] = []
        places = [[place_among(tables, table) for table in own.tables] for own in measures]
        linked = Linked(tables)
        records = [
            Records(weight * own.values, who, own.reported, own.harmless, own.name is None)
            for own in measures
        ]
        variables = Variables(linked, records, np.zeros((0, 1)) if sums is None else sums, rules)
        self.suppression = Suppression(variables)
        first = linked.first + linked.sizes.sum() * np.arange(len(measures))[:, np.newaxis]
        ties = [
            (tie, first[at, places[at][tie.table]])
            for at, own in enumerate(measures)
            for tie in own.ties
        ]
        self.rows = np.concatenate([tie.rows for tie, _ in ties])
        self.cells = np.concatenate([start + tie.cells for tie, start in ties])
        self._reveals = np.concatenate([np.full(tie.rows.size, not tie.base) for tie, _ in ties])
        absent = [number not in own for own in places for number in range(len(tables))]
        self._in_no_table = np.repeat(absent, variables.sizes)

    def to_withhold(self, withheld: Mask, shown_before: Mask, is_late: Callable[[], bool]) -> Ints:
        """The rows that reveal a cell which is to be hidden, given those that are ``withheld``."""
        known = self.revealed(shown_before)
        kept_back = self.revealed(withheld) & ~self.revealed(~withheld) & ~known
        return self.rows_of(self.suppression.choose(kept_back | self._in_no_table, known, is_late))

    def rows_of(self, cells: Mask) -> Ints:
        return self.rows[self._reveals & cells[self.cells]]

    def exposed(self, published: Mask) -> int:
        return self.suppression.exposed(~self.revealed(published))

    def revealed(self, published: Mask) -> Mask:
        cells = self.cells[self._reveals & published[self.rows]]
        return np.bincount(cells, minlength=self.suppression.cells.value.size) > 0
