"""A column of text with some of its values replaced."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column, chunks, texts
from ...methods.arrays import Ints


@dataclass(frozen=True, eq=False)
class PatchedText:
    """The ``first`` texts, and the ``patches`` in turn: some rows, and their new texts.

    An amount is changed by many steps and seldom read as text, so no step copies the column.
    """

    first: Column
    patches: tuple[tuple[Ints, Column], ...] = ()

    def patched(self, at: Ints, new: Column) -> "PatchedText":
        """The same with other texts at some rows. Of several for one row, the last counts."""
        return PatchedText(self.first, (*self.patches, (at, new)))

    def whole(self) -> Column:
        return self._all_texts().take(self._places()) if self.patches else self.first

    def take(self, at: Ints) -> Column:
        """The texts of some rows."""
        return self._all_texts().take(self._places()[at]) if self.patches else self.first.take(at)

    def _all_texts(self) -> pa.Array:
        later = [chunk for _, new in self.patches for chunk in chunks(new)]
        return pa.concat_arrays([texts([]), *chunks(self.first), *later])

    def _places(self) -> Ints:
        """Where each row's latest text is among all."""
        at = np.concatenate([rows for rows, _ in self.patches])
        places = np.arange(len(self.first))
        np.maximum.at(places, at, places.size + np.arange(at.size))
        return places
