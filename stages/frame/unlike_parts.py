"""The signs that a frame's parts were not written alike, and so are not one table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc
from ...formats.blocks import blocks, has_byte
from ...formats.labels import LABELLED, statistical_labels
from ...formats.numbers import is_typed, mark_witnesses, point_is_usual
from ...formats.reading import InputFile
from ...formats.request import Request
from ...formats.table import TextTable
from ...formats.typed import TEXT
from ...schemas.survey.fields import name_key
from ...schemas.wording import Words

# Numbers are read by these, so the parts must share them.
_SHARED = ("format", "delimiter")
_EITHER = r"[1-9]\d{0,2}[%s]\d{3}"
_MARKED = {".": r"[\d, ]*\d\.\d+", ",": r"[\d. ]*\d,\d+"}
_THOUSANDS = r"[1-9]\d{0,2}([%s]\d{3})+"
_ALIKE = "The parts must be one table. Export them again, or narrow the pattern in frame.file."


@dataclass(frozen=True)
class Doubtful:
    """A number such as 1.234, and the decimal marks that its own part speaks for."""

    text: str
    marks: set[str]


@dataclass(frozen=True)
class Manner:
    """How a part was written.

    Attributes:
        table: What reading found, without the rows.
        marks: The decimal marks that some number cannot do without, by its column's key.
        doubtful: The first number that can be read in two ways, by its column's key.
        labels: The value labels, by column.
    """

    table: TextTable
    marks: dict[str, set[str]]
    doubtful: dict[str, Doubtful]
    labels: dict[str, Words]

    @classmethod
    def of(cls, table: TextTable, file: InputFile, request: Request) -> Self:
        marks, doubtful = {}, {}
        of_others = cache(lambda: set(mark_witnesses(table)))
        names = request.new_names([*table.types])
        written = {table.find(names[name]) for name, own in table.types.items() if own == TEXT}
        for name in () if request.reading.decimal else table.names:
            first = partial(_first_number, table, name)
            present = [mark for mark in _MARKED if has_byte(table.column(name), mark)]
            own = {mark for mark in present if first(_MARKED[mark], _THOUSANDS % mark)}
            marks[name_key(name)] = own
            if text := next(filter(None, (first(_EITHER % mark) for mark in present)), ""):
                # A numeric cell is written out with a point.
                is_cell = is_typed(table) and name not in written and "." in text
                doubtful[name_key(name)] = Doubtful(
                    text, own or ({"."} if is_cell else of_others())
                )
        has_labels = table.detected.get("format") in LABELLED
        labels = statistical_labels(file, request.reading, table.detected) if has_labels else {}
        empty = replace(table, cells=table.cells.schema.empty_table(), rows=np.zeros(0, np.intp))
        return cls(replace(empty, whole=None), marks, doubtful, labels)


def _first_number(table: TextTable, name: str, like: str, unlike: str = "") -> str:
    """The first cell that fits one pattern and not another, apart from its signs."""
    column, signs = table.column(name), r"\D{0,6}" if "signs" in table.detected else "[-+]?"

    def fit(cells: Column, pattern: str) -> Column:
        return pc.match_substring_regex(cells, f"^{signs}{pattern}{signs}$")

    for at in blocks(len(column), 10_000):
        found = column[at].filter(fit(column[at], like))
        if len(found := found.filter(pc.invert(fit(found, unlike)))):
            return found[0].as_py()
    return ""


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


def borrowed_marks(parts: Sequence[Manner]) -> list[str]:
    """Warnings of doubtful numbers that only another part settles. A contradiction is refused."""
    shown: dict[str, dict[str, str]] = defaultdict(dict)
    for part in parts:
        for key, marks in part.marks.items():
            shown[key] = dict.fromkeys(sorted(marks), part.table.source) | shown[key]
    warnings: dict[str, str] = {}
    for part, key, own in ((p, *pair) for p in parts for pair in p.doubtful.items()):
        case = f"{part.table.source}, column {part.table.find(key)!r}: {own.text}"
        for mark, other in shown[key].items():
            if mark in part.marks[key] or own.marks == {mark}:
                continue
            if len(own.marks) == 1:
                raise InputError(
                    f"{case} could be misread, since {other} has another decimal mark.",
                    hint='Export the parts alike, or set frame.decimal = "," or "." for the '
                    "numbers that are written as text.",
                )
            if mark == "," or not point_is_usual(part.table):
                told = f"{case} is read with the decimal mark of {other}. Set decimal to settle it."
                warnings.setdefault(key, told)
    return list(warnings.values())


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
