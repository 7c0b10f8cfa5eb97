"""Where a dataset's columns come from: the returns, else the frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import Column, pc, texts, to_numpy
from ...formats.blocks import taken
from ...formats.error_cells import ERRORS, errors_in, taken_as_missing
from ...formats.numbers import read_numbers
from ...formats.spellings import stand_for_missing
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints
from ...schemas.survey.definitions import FRAME, RETURNS
from ...schemas.survey.reading import Reading
from ..editing.edit_rules import edit_variables
from ..frame.stored_frame import StoredFrame
from .patched_text import PatchedText
from .typed_column import TypedColumn, first_status
from .variables import Variables


@dataclass(frozen=True)
class Sources:
    """Edited rows of returns, each beside its row of the frame.

    Attributes:
        frame: The frame or the listing.
        rows: Each row's place in it.
        variables: The survey's declarations.
        returns: The cells that came back.
        read_returns: Gives one of their columns as numbers, by its own file's decimal mark.
        detected: How each of their files was read.
        of_level: For a level's file, the declarations of its columns.
        picked: Each row's place in ``returns``, if it is not its own. Without one it is empty.
    """

    frame: StoredFrame
    rows: Ints
    variables: Variables
    returns: TextTable | None = None
    read_returns: Callable[[str], Floats] | None = None
    detected: Sequence[Mapping[str, Any]] = ()
    of_level: Variables | None = None
    picked: Ints | None = None

    @cached_property
    def of_returns(self) -> Variables:
        return self.of_level or self.variables.within(RETURNS)

    @cached_property
    def of_frame(self) -> Variables:
        return self.variables.within(FRAME)

    def is_returned(self, name: str) -> bool:
        return self.returns is not None and self.returns.find(name) is not None

    def returned_column(self, name: str) -> TypedColumn:
        assert self.returns is not None
        written = self.returns.column(name)
        if (at := self.picked) is not None:
            written = pc.fill_null(written.take(pa.array(at, mask=at < 0)), "")
        return self._typed(name, self.returns, written)

    def frame_column(self, name: str) -> TypedColumn:
        """The frame's column, edited as a column of the returns would be."""
        if name not in self._of_frame:
            self._of_frame[name] = self._frame_column(name)
        return self._of_frame[name]

    @cached_property
    def _of_frame(self) -> dict[str, TypedColumn]:
        return {}

    def _frame_column(self, name: str) -> TypedColumn:
        text = self.frame.text
        if text.find(name) is None:
            raise unknown_column(
                name, [*([] if self.returns is None else self.returns.names), *text.names]
            )
        written = taken(text.column(name), self.rows)
        if absent := self.missing_in_frame(name):
            written = pc.if_else(pc.is_in(written, texts(absent)), "", written)
        errors = sorted(set(absent) & set(ERRORS))
        warnings = [taken_as_missing("The frame", name, errors)] if errors else []
        if (variable := self.of_frame.find(name)) is None:
            return replace(self._typed(name, text, written), warnings=tuple(warnings))
        own = text.take(self.rows).with_column(name, written)
        edited = edit_variables(own, {name: variable}, Reading())
        for breach in edited.breaches:
            at = np.flatnonzero(breach.rows)
            ids = taken(self.frame.ids, self.rows[at[:5]]).to_pylist()
            cases = [f"id {i}: {breach.explain(int(k))}" for i, k in zip(ids, at, strict=False)]
            message = f"The frame's {name!r} is not valid for {at.size:,} sampled row(s)."
            if breach.action == "reject":
                raise InputError(
                    message,
                    details="\n".join(f"  {case}" for case in cases),
                    hint=f'List them in variables.{name}.missing, or set on_error = "blank".',
                )
            warnings.append(f"{message} The first is {cases[0]}.")
        return replace(self._typed(name, text, edited.table.column(name)), warnings=tuple(warnings))

    def missing_in_frame(self, name: str) -> list[str]:
        """A frame column's error cells among codes, and NA among numeric codes."""
        column, variable = self.frame.text.column(name), self.of_frame.of(name)
        coded = self.variables.algorithm > 1 and variable.type not in ("number", "integer", "date")
        errors = errors_in(column) if coded else []
        return errors + (
            [] if self.of_frame.keeps_na(name, self.frame) else stand_for_missing([column])
        )

    def _typed(self, name: str, table: TextTable, written: Column) -> TypedColumn:
        declared = self.of_returns if table is self.returns else self.of_frame
        variable = declared.for_column(name)
        if separator := declared.separator(name, self.detected):
            variable = variable.model_copy(update={"separator": separator})

        @cache
        def read() -> Floats:
            if variable.holds_numbers:
                # Editing has written them plainly.
                blank = pc.if_else(pc.equal(written, ""), pa.scalar(None, pa.string()), written)
                return to_numpy(blank.cast(pa.float64()))
            if self.variables.algorithm == 1:
                alone = pa.table({name: written})
                return read_numbers(replace(table, cells=alone, rows=self.rows + 2), name)
            if self.read_returns and table is self.returns:
                values = self.read_returns(name)
                return values if self.picked is None else np.append(values, np.nan)[self.picked]
            return read_numbers(table.take(self.rows).with_column(name, written), name)

        source = "returns" if table is self.returns else "frame"
        return TypedColumn(
            name, source, variable, PatchedText(written), read, first_status(written)
        )


def unknown_column(name: str, known: Sequence[str]) -> InputError:
    return InputError(
        f"{name!r} is a column neither of the returns nor of the frame.",
        details=f"  The columns are {first_few(known, 30)}.{did_you_mean(name, known)}",
    )
