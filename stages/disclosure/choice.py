"""Which of the figures are withheld and why, or which of their errors."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import texts
from ...methods.arrays import Ints, Mask
from .family import Family
from .withheld import REASONS


class Choice:
    """``given`` marks the rows of the estimates that have something to withhold.

    The families' rows go on with those of the earlier releases, of which some were
    ``shown_before`` and some ``hidden_before``. No row has more than ``most`` contributors.
    """

    def __init__(
        self,
        given: Mask,
        families: Iterable[Family],
        shown_before: Mask,
        hidden_before: Mask,
        most: int,
    ) -> None:
        self.given, self._families, self._shown_before = given, list[Family](), shown_before
        self._marks = np.zeros((4, shown_before.size), dtype=bool)
        self._few, self._dominated, self._earlier, self._secondary = self._marks
        self.contributors = np.full(shown_before.size, most)
        for family in families:
            cells, at = family.suppression.cells, family.cells
            self.mark(family.rows, cells.few[at], cells.dominated[at], cells.contributors[at])
            again = family.revealed(hidden_before) & ~family.revealed(shown_before)
            self._earlier[family.rows_of(again)] = True
            if not family.suppression.is_needless:
                self._families.append(family)

    @property
    def sensitive(self) -> Mask:
        return (self._few | self._dominated)[: self.given.size]

    @property
    def published(self) -> Mask:
        return self.given & ~self._withheld[: self.given.size]

    @property
    def was_cut_short(self) -> bool:
        return any(family.suppression.was_cut_short for family in self._families)

    def mark(self, rows: Ints, few: Mask, dominated: Mask, count: Ints | None = None) -> None:
        """Mark the sensitive ones among some rows, which have a ``count`` of contributors."""
        self._few[rows[few]] = self._dominated[rows[dominated]] = True
        if count is not None:
            np.minimum.at(self.contributors, rows, count)

    def settle(self, left_out: Mask, stored: Mask | None, is_late: Callable[[], bool]) -> None:
        """Choose the secondary rows, or take the ``stored`` ones, and audit the result.

        What one family withholds may leave a remainder in another, which then chooses again.
        """
        if stored is not None and stored.size < left_out.size:
            raise InputError("The stored choice does not cover every figure.")
        self._secondary[: left_out.size] = left_out if stored is None else stored[: left_out.size]
        families, audited = self._families if stored is None else [], np.zeros(0, dtype=bool)
        while True:
            for family in families:
                rows = family.to_withhold(self._withheld, self._shown_before, is_late)
                self._secondary[rows] = True
            published = np.pad(self.published, (0, self._secondary.size - self.given.size))
            if not (families := [own for own in self._families if own.exposed(published)]):
                return
            if stored is not None or np.array_equal(published, audited):
                raise InputError(
                    f"The audit of the withheld figures failed for {len(families)} variable(s), "
                    "so there is no public version. The estimates are stored.",
                    hint="Ask for coarser domains, or fewer tables of the same variable.",
                )
            audited = published

    def reasons(self, also: Mask) -> pa.Array:
        """A row that has nothing to hide has no reason, unless it is ``also`` withheld."""
        marks = [*(self.given & self._marks[:, : self.given.size]), also]
        return texts([text or None for text in np.select(marks, REASONS, "").tolist()])

    @property
    def _withheld(self) -> Mask:
        return self._few | self._dominated | self._earlier | self._secondary
