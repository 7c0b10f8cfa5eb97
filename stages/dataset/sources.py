"""Where a dataset's columns come from: the returns, else the frame."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import Column, pc, texts, to_numpy
from ...formats.error_cells import ERRORS, errors_in, taken_as_missing
from ...formats.numbers import NO_VALUE, read_numbers
from ...formats.spellings import stand_for_missing
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints
from ...schemas.survey.fields import name_key
from ...schemas.survey.reading import Reading
from ...schemas.survey.responses import Variable
from ..editing.edit_rules import edit_variables
from ..frame.stored_frame import StoredFrame
from .typed_column import TypedColumn, first_status


@dataclass(frozen=True)
class Variables:
    """What the survey says of its variables, as one ``algorithm`` of the responses stage reads it.

    In the first, a column is text unless it is declared or used as a number, and a declaration
    holds only for the spellings that the survey file has. From the second on, a column that is
    not declared has the type of its values and the decimal mark of its file, and case and spacing
    do not matter.
    """

    declared: Mapping[str, Variable]
    algorithm: int

    def find(self, name: str) -> Variable | None:
        """A column's declaration, if it has one."""
        if self.algorithm == 1 or name in self.declared:
            return self.declared.get(name)
        return self._by_key.get(name_key(name))

    def of(self, name: str) -> Variable:
        """A column's declaration, or else an empty one."""
        return self.find(name) or Variable()

    def for_column(self, name: str) -> Variable:
        """The declaration by which a column is typed."""
        variable = self.of(name)
        if self.algorithm == 1 and variable.type is None:
            return variable.model_copy(update={"type": "text"})
        return variable

    def separator(self, name: str, detected: Iterable[Mapping[str, Any]]) -> str | None:
        """What stands between a cell's answers, if it is declared or a file's options show it."""
        questions = {name_key(q) for own in detected for q in own.get("several_answers", ())}
        return self.of(name).separator or (" " if name_key(name) in questions else None)

    def keeps_na(self, name: str, frame: StoredFrame) -> bool:
        """Whether NA is a code of this column even if all its other codes are numbers."""
        variable, strata = self.of(name), map(name_key, frame.section.strata)
        listed = any(code.lower() in NO_VALUE for code in variable.codes)
        return self.algorithm == 1 or listed or variable.type == "text" or name_key(name) in strata

    @cached_property
    def _by_key(self) -> dict[str, Variable]:
        return {name_key(name): variable for name, variable in self.declared.items()}


@dataclass(frozen=True)
class Sources:
    """Edited rows of returns, each beside its row of the frame. ``rows`` are those of the frame.

    ``read_returns`` gives a column of the returns as numbers, by its own file's decimal mark.
    """

    frame: StoredFrame
    rows: Ints
    variables: Variables
    returns: TextTable | None = None
    read_returns: Callable[[str], Floats] | None = None

    def is_returned(self, name: str) -> bool:
        return self.returns is not None and self.returns.find(name) is not None

    def column(self, name: str) -> TypedColumn:
        if self.returns is not None and self.is_returned(name):
            return self._typed(name, self.returns, self.returns.column(name))
        return self.frame_column(name)

    def frame_column(self, name: str) -> TypedColumn:
        """The frame's column, edited as a column of the returns would be."""
        text = self.frame.text
        if text.find(name) is None:
            known = [*([] if self.returns is None else self.returns.names), *text.names]
            raise InputError(
                f"{name!r} is a column neither of the returns nor of the frame.",
                details=f"  The columns are {first_few(known, 30)}.{did_you_mean(name, known)}",
            )
        written = text.column(name).take(self.rows)
        if absent := self.missing_in_frame(name):
            written = pc.if_else(pc.is_in(written, texts(absent)), "", written)
        errors = sorted(set(absent) & set(ERRORS))
        warnings = [taken_as_missing("The frame", name, errors)] if errors else []
        if (variable := self.variables.find(name)) is None:
            return replace(self._typed(name, text, written), warnings=tuple(warnings))
        own = text.take(self.rows).with_column(name, written)
        edited = edit_variables(own, {name: variable}, Reading())
        for breach in edited.breaches:
            at = np.flatnonzero(breach.rows)
            ids = self.frame.ids.take(self.rows[at[:5]]).to_pylist()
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
        column, variable = self.frame.text.column(name), self.variables.of(name)
        coded = self.variables.algorithm > 1 and variable.type not in ("number", "integer", "date")
        errors = errors_in(column) if coded else []
        return errors + (
            [] if self.variables.keeps_na(name, self.frame) else stand_for_missing([column])
        )

    def _typed(self, name: str, table: TextTable, written: Column) -> TypedColumn:
        variable = self.variables.for_column(name)

        def read() -> Floats:
            if variable.holds_numbers:
                # Editing has written them plainly.
                blank = pc.if_else(pc.equal(written, ""), pa.scalar(None, pa.string()), written)
                return to_numpy(blank.cast(pa.float64()))
            if self.variables.algorithm == 1:
                alone = pa.table({name: written})
                return read_numbers(replace(table, cells=alone, rows=self.rows + 2), name)
            if self.read_returns and table is self.returns:
                return self.read_returns(name)
            return read_numbers(table.take(self.rows).with_column(name, written), name)

        source = "returns" if table is self.returns else "frame"
        return TypedColumn(name, source, variable, written, read, first_status(written))
