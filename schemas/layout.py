"""Where the columns of a file of fixed width stand. A stage stores this with its settings."""

from typing import Annotated

from pydantic import Field

from .survey.fields import Section, Text

Position = Annotated[int, Field(ge=1, le=1_000_000)]


class Item(Section):
    """A column. ``start`` counts characters from 1, and ``missing`` has the codes for no value.

    A number without a decimal mark has ``decimals`` implied ones.
    """

    name: Text
    start: Position
    length: Position
    numeric: bool = False
    decimals: Annotated[int, Field(ge=0, le=30)] = 0
    missing: list[str] = Field(default=[])

    @property
    def end(self) -> int:
        return self.start + self.length - 1


class Record(Section):
    """A kind of line. ``code`` is what its record type holds, and ``level`` counts from 0."""

    name: Text
    items: list[Item]
    code: str = ""
    level: int = 0
    repeats: bool = False


class Layout(Section):
    """A plain layout has one record. A CSPro dictionary also has the ``ids`` of each level."""

    records: Annotated[list[Record], Field(min_length=1)]
    record_type: Item | None = None
    ids: list[list[Item]] = Field(default=[])
