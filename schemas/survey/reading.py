"""The settings that say how to read a file. Each is detected where it is not given."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from .fields import Count, Section, Text


class Reading(Section):
    encoding: Text | None = None
    """The code page of a text file that is not Unicode, such as "cp1252"."""
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n\x80-\U0010ffff]$')] | None = None
    """The character between the cells of a text file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark is then a thousands separator."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/2026 begins with the day or the month."""
    header_row: Count | None = None
    """The row that holds the column names, counted from 1."""
    sheet: Text | None = None
    """The sheet of a workbook."""
    archive_member: Text | None = None
    """The file to read in a zip archive."""
    rename: dict[str, Text] = Field(default={})
    """From a column's name in the file to its name in this survey."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding. Try utf-8 or cp1252.") from None
        return name

    def reading(self) -> dict[str, Any]:
        """The chosen settings that bear on reading alone."""
        return {key: value for key, value in self.chosen().items() if key in Reading.model_fields}
