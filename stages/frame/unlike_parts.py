"""The signs that a frame's parts were not written alike, and so are not one table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc
from ...formats.blocks import blocks, has_byte
from ...formats.labels import LABELLED, statistical_labels
from ...formats.numbers import is_typed
from ...formats.reading import InputFile
from ...formats.request import Request
from ...formats.table import TextTable
from ...schemas.survey.fields import name_key
from ...schemas.wording import Words

# Numbers are read by these, so the parts must share them.
_SHARED = ("format", "delimiter")
_NUMBER = r"^(\D{0,4}\d[\d.,' ]*\D{0,4})?$"
_MARKED = {".": r"^\D{0,4}[\d, ]*\d\.\d+\D{0,4}$", ",": r"^\D{0,4}[\d. ]*\d,\d+\D{0,4}$"}
_THOUSANDS = r"^\D{0,4}[1-9]\d{0,2}([%s]\d{3})+\D{0,4}$"
_ALIKE = "The parts must be one table. Export them again, or narrow the pattern in frame.file."


@dataclass(frozen=True)
class Manner:
    """How a part was written.

    Attributes:
        table: What reading found, without the rows.
        marks: For each decimal mark, the keys of the columns of numbers that surely have it.
        labels: Its value labels, by column.
    """

    table: TextTable
    marks: dict[str, set[str]]
    labels: dict[str, Words]

    @classmethod
    def of(cls, table: TextTable, file: InputFile, request: Request) -> Self:
        names = [] if request.reading.decimal else table.names
        marks = {
            mark: {name_key(name) for name in names if _shows(table, name, mark)}
            for mark in _MARKED
        }
        has_labels = table.detected.get("format") in LABELLED
        labels = statistical_labels(file, request.reading, table.detected) if has_labels else {}
        empty = replace(table, cells=table.cells.schema.empty_table(), rows=np.zeros(0, np.intp))
        return cls(replace(empty, whole=None), marks, labels)

    def only_with(self, mark: str) -> set[str]:
        return self.marks[mark] - self.marks["," if mark == "." else "."]


def require_alike(part: TextTable, first: TextTable) -> None:
    for key in _SHARED:
        if (own := part.detected.get(key)) != (usual := first.detected.get(key)):
            raise InputError(
                f"{part.source} has the {key} {own!r}, and {first.source} has {usual!r}.",
                hint=_ALIKE,
            )
    for one, other in ((part, first), (first, part)):
        if lacking := [repr(name) for name in other.names if not one.find(name)]:
            raise InputError(
                f"{one.source} lacks {len(lacking):,} column(s) that {other.source} has.",
                details=f"  {first_few(lacking, 10)}",
                hint=_ALIKE,
            )


def require_one_mark(parts: Sequence[Manner]) -> None:
    """Refuse parts with different decimal marks, since 1.234 could not be read rightly in all."""
    with_comma = {name: part for part in parts for name in part.marks[","]}
    only_commas = next((own for own in parts if own.marks[","] and not own.marks["."]), None)
    for part in parts:
        for name in sorted(part.only_with(".")):
            other = with_comma.get(name) or (None if part.marks[","] else only_commas)
            if other and (name in with_comma or not is_typed(part.table)):
                raise InputError(
                    f"The column {part.table.find(name)!r} has a decimal point in "
                    f"{part.table.source}, and {other.table.source} has decimal commas.",
                    hint='Export the parts alike, or set frame.decimal = "," or "." for the '
                    "numbers that are written as text.",
                )


def _shows(table: TextTable, name: str, mark: str) -> bool:
    """Whether a column mostly has numbers, of which one cannot do without this decimal mark."""

    def shows(cells: Column) -> bool:
        marked = cells.filter(pc.match_substring_regex(cells, _MARKED[mark]))
        # A numeric cell is written out with a point, which parts no thousands.
        if mark == "," or not is_typed(table):
            marked = marked.filter(pc.invert(pc.match_substring_regex(marked, _THOUSANDS % mark)))
        return len(marked) > 0 and pc.mean(pc.match_substring_regex(cells, _NUMBER)).as_py() > 0.5

    column = table.column(name)
    return has_byte(column, mark) and any(shows(column[at]) for at in blocks(len(column), 10_000))


def unlike_types(parts: Sequence[Manner]) -> list[str]:
    """A warning for each column that has one type in a part, and another type in another."""
    seen: dict[str, tuple[str, str]] = {}
    warnings: dict[str, str] = {}
    for table in (part.table for part in parts):
        for name, held in table.types.items():
            usual, source = seen.setdefault(name_key(name), (held, table.source))
            if held != usual:
                warnings.setdefault(
                    name_key(name),
                    f"{name!r} holds {usual} in {source}, and {held} in {table.source}. One value "
                    "may then be spelt in two ways, so export the parts alike before you use it.",
                )
    return list(warnings.values())


def unlike_codes(parts: Sequence[Manner]) -> list[str]:
    """A warning for each column in which two parts' labels show that they are coded differently."""
    seen: dict[tuple[str, str, str], tuple[dict[str, str], str, str]] = {}
    warnings: dict[str, str] = {}
    for part in parts:
        for name, words in part.labels.items():
            labels = {code: name_key(label) for code, label in words.labels}
            for code, label in words.labels:
                said = f"{code} is {label!r} in {part.table.source}"
                for key in (("code", code), ("label", labels[code])):
                    theirs, other, first = seen.setdefault(
                        (name_key(name), *key), (labels, code, said)
                    )
                    # Two codes may share a label, if one of the two parts has both.
                    if theirs.get(code) != labels[code] and labels.get(other) != theirs[other]:
                        warnings.setdefault(
                            name_key(name),
                            f"The parts code {name!r} differently: {first}, and {said}. Rows are "
                            "grouped by their codes, so recode the parts before you use it.",
                        )
    return list(warnings.values())
