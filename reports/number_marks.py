"""The marks with which a report writes its numbers."""

import re
from dataclasses import dataclass
from typing import Self

from ..schemas.survey.publication import Report
from ..schemas.wording import Words
from .document import Cell, Interval, Number

_LIMIT = r"-?\d+(\.\d+)?(e[-+]\d+)?"
_BAND = re.compile(rf"({_LIMIT}-)?<{_LIMIT}|{_LIMIT}\+")


@dataclass(frozen=True)
class NumberMarks:
    """Called with a number and a format, it gives the number's text."""

    decimal: str = "."
    thousands: str = ","

    @classmethod
    def of(cls, report: Report) -> Self:
        thousands = report.thousands_mark
        if thousands is None:
            thousands = "," if report.decimal_mark == "." else " "
        # A number must not break over two lines.
        return cls(report.decimal_mark, thousands.replace(" ", "\u00a0"))

    def __call__(self, value: float, form: str = ",") -> str:
        return self.put_in(format(value, form))

    def put_in(self, text: str) -> str:
        """A text whose points and commas are all those of numbers, with these marks instead."""
        return text.translate({ord("."): self.decimal, ord(","): self.thousands})

    def code(self, words: Words, code: str) -> str:
        """A code's label, or else the code. The limits of a band, as in 1.5-<2, are numbers."""
        return words.shown.get(code, self.put_in(code) if _BAND.fullmatch(code) else code)

    def cell(self, cell: Cell) -> str:
        return self.put_in(str(cell)) if isinstance(cell, Number | Interval) else cell or ""
