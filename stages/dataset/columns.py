"""Columns looked up in the returns, else in the frame."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import Column, pc, to_numpy
from ...formats.numbers import read_numbers
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints
from ...schemas.survey.reading import Reading
from ...schemas.survey.responses import Variable
from ..editing.edit_rules import edit_variables
from ..frame.stored_frame import StoredFrame


class Answers:
    """Edited rows of returns, each beside its row of the frame."""

    def __init__(
        self,
        returns: TextTable,
        listing: StoredFrame,
        rows: Ints,
        variables: Mapping[str, Variable],
    ) -> None:
        self._returns, self._listing, self._rows = returns, listing, rows
        self._variables = variables
        self._from_frame: dict[str, Column] = {}
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return self._rows.size

    def is_returned(self, name: str) -> bool:
        return self._returns.find(name) is not None

    def column(self, name: str) -> Column:
        return self._returns.column(name) if self.is_returned(name) else self.frame_column(name)

    def frame_column(self, name: str) -> Column:
        if name not in self._from_frame:
            self._from_frame[name] = self._edited_frame_column(name)
        return self._from_frame[name]

    def texts(self, column: str) -> np.ndarray:
        return to_numpy(self.column(column))

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing, and in a column of codes where one is no number."""
        found = self.column(column)
        if not self.is_text(column):
            blank = pc.if_else(pc.equal(found, ""), pa.scalar(None, pa.string()), found)
            return to_numpy(blank.cast(pa.float64()))
        source = self._returns if self.is_returned(column) else self._listing.text
        values = read_numbers(
            TextTable(source.source, pa.table({column: found}), self._rows + 2, source.detected),
            column,
        )
        return np.where(np.isinf(values), np.nan, values)

    def is_text(self, column: str) -> bool:
        return self._variables.get(column, Variable()).type not in ("number", "integer")

    def _edited_frame_column(self, name: str) -> Column:
        text = self._listing.text
        if text.find(name) is None:
            known = [*self._returns.names, *text.names]
            raise InputError(
                f"{name!r} is a column neither of the returns nor of the frame.",
                details=f"  The columns are {first_few(known, 30)}.{did_you_mean(name, known)}",
            )
        if name not in self._variables:
            return text.column(name).take(self._rows)
        edited = edit_variables(text.take(self._rows), {name: self._variables[name]}, Reading())
        for breach in edited.breaches:
            at = np.flatnonzero(breach.rows)
            ids = self._listing.ids.take(self._rows[at[:5]]).to_pylist()
            cases = [f"id {i}: {breach.explain(int(k))}" for i, k in zip(ids, at, strict=False)]
            message = f"The frame's {name!r} is not valid for {at.size:,} sampled row(s)."
            if breach.action == "reject":
                raise InputError(
                    message,
                    details="\n".join(f"  {case}" for case in cases),
                    hint=f'List them in variables.{name}.missing, or set on_error = "blank".',
                )
            self.warnings.append(f"{message} The first is {cases[0]}.")
        return edited.table.column(name)
