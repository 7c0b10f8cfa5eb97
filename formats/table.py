"""A file's table, with every cell as text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError, did_you_mean, first_few
from ..methods.arrays import Ints
from ..schemas.survey.fields import name_key
from .arrow import Column
from .blocks import taken
from .ordering import take_rows

# Far above real use. They stop a wrong or hostile file before it fills the memory.
MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_PACKING = 500
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 16 * 2**20
MAX_LINES = 100_000_000
MAX_SHEET_CELLS = 200_000_000


@dataclass(frozen=True)
class BrokenRow:
    """A row that cannot be split into the header's columns."""

    row: int
    text: str
    reason: str


@dataclass(frozen=True)
class TextTable:
    """Cells are trimmed, and an empty cell is ''. ``rows`` are counted as a spreadsheet would.

    ``detected`` says how the file was read, and ``warnings`` what its owner should know.
    ``whole`` has all of the file's rows, if this table may come to hold only some of them.
    A column of ``cells`` that was never text may hold numbers, which ``column`` writes out.
    A table of several files has their ``parts``: each one's name, and the rows counted before it.
    ``types`` say in words what a typed file's columns held, by its own names.
    """

    source: str
    cells: pa.Table
    rows: Ints
    detected: dict[str, Any] = field(default_factory=dict)
    broken: tuple[BrokenRow, ...] = ()
    warnings: tuple[str, ...] = ()
    whole: pa.Table | None = None
    parts: tuple[tuple[str, int], ...] = ()
    types: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.rows.size

    @property
    def names(self) -> list[str]:
        return self.cells.column_names

    @property
    def by_first_reader(self) -> bool:
        """Whether release 0.1.0 read it. Its values then keep that release's meaning."""
        return "reader" not in self.detected

    def find(self, name: str) -> str | None:
        """The file's spelling of a column, if it has it."""
        return name if name in self._exact else self._by_key.get(name_key(name))

    def column(self, name: str) -> pa.ChunkedArray:
        self.require([name])
        found = self.cells[self.find(name)]
        return found.cast(pa.string()) if self.has_numbers(name) else found

    def has_numbers(self, name: str) -> bool:
        own = self.find(name)
        return own is not None and self.cells.schema.field(own).type == pa.float64()

    def require(self, names: Sequence[str]) -> None:
        if absent := [name for name in dict.fromkeys(names) if self.find(name) is None]:
            lines = [f"  {name!r} is missing.{did_you_mean(name, self.names)}" for name in absent]
            raise InputError(
                f"{self.source} lacks the column(s) {', '.join(map(repr, absent))}.",
                details="\n".join([*lines, f"  Its columns are {first_few(self.names, 25)}."]),
                hint="Correct the name in the survey file, or map it with rename.",
            )

    def row_name(self, row: int) -> str:
        """One of ``rows``, as its owner would look for it."""
        if not self.parts:
            return f"row {row}"
        name, before = next(part for part in reversed(self.parts) if part[1] < row)
        return f"row {row - before} of {name}"

    def take(self, at: np.ndarray) -> "TextTable":
        return replace(self, cells=take_rows(self.cells, at), rows=taken(self.rows, at))

    def with_column(self, name: str, column: Column) -> "TextTable":
        """The table with other values in a column, or with a new column."""
        if (own := self.find(name)) is None:
            return replace(self, cells=self.cells.append_column(name, column))
        return replace(self, cells=self.cells.set_column(self.names.index(own), own, column))

    def noting(self, *warnings: str, **detected: Any) -> "TextTable":
        return replace(
            self, detected=self.detected | detected, warnings=(*self.warnings, *warnings)
        )

    @cached_property
    def _exact(self) -> set[str]:
        return set(self.names)

    @cached_property
    def _by_key(self) -> dict[str, str | None]:
        """A key that two columns share finds neither."""
        found: dict[str, str | None] = {}
        for name in self.names:
            found[name_key(name)] = None if name_key(name) in found else name
        return found


def check_width(columns: int, source: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")


def check_lines(data: bytes, source: str) -> None:
    """Refuse a text with too many lines or too long a one, before anything is made of it."""
    if len(data) > MAX_LINES and data.count(b"\n" if b"\n" in data else b"\r") > MAX_LINES:
        raise InputError(f"{source} has more than {MAX_LINES:,} lines.")
    start = 0
    while (end := start + MAX_LINE_BYTES + 1) <= len(data):
        last = data.rfind(b"\n", start, end)
        last = max(last, data.rfind(b"\r", max(start, last), end))
        if last < 0:
            raise InputError(
                f"{source} has a line of more than {MAX_LINE_BYTES // 2**20} MB.",
                hint="It is no table, or has lost its line ends. Export it again.",
            )
        start = last + 1


def check_unpacked(size: int, source: str, packed: int | None = None) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{source} unpacks to more than {MAX_UNPACKED_BYTES // 2**30} GB.")
    if packed is not None and size > max(MAX_PACKING * packed, 2**27):
        raise InputError(f"{source} unpacks to more than {MAX_PACKING} times its size.")


def require_sheets(wanted: Sequence[str], known: Sequence[str], source: str) -> None:
    for name in wanted:
        if name not in known:
            raise InputError(
                f"{source} has no sheet {name!r}.",
                details=f"  Its sheets are {', '.join(known)}.{did_you_mean(name, known)}",
            )
