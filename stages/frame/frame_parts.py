"""A frame that comes in parts: each is read and sorted by itself, and then they are merged."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc, to_numpy
from ...formats.blocks import blocks, blockwise, has_byte, stacked
from ...formats.labels import LABELLED, statistical_labels
from ...formats.numbers import is_typed
from ...formats.ordering import merged, sort_order
from ...formats.parts import parts_of
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.table import TextTable
from ...methods.chunks import Mapper
from ...schemas.survey.fields import name_key
from ...schemas.wording import Words

# Numbers are read by these, so the parts must share them.
_SHARED = ("format", "delimiter")
_NUMBERS = {".": r"^-?\d+\.\d+$", ",": r"^\D{0,4}[\d. ]*\d,\d+\D{0,4}$"}
_OF_SO_MANY = r"[0-9][-_ ]?of[-_ ]?([0-9]{1,9})"
_ALIKE = "The parts must be one table. Export them again, or narrow the pattern in frame.file."


@dataclass(frozen=True)
class _Part:
    """``marks`` has the columns of a typed file that hold numbers with a point, and a comma."""

    table: TextTable
    marks: dict[str, set[str]]
    labels: dict[str, Words]


def read_parts(file: InputFile, request: Request, mapper: Mapper) -> TextTable:
    """The parts as one table, in the order of its ids. Its rows are numbered on through them."""
    read: list[_Part] = []
    counts, rows_before = [], [0]

    def numbered_on() -> Iterator[pa.Table]:
        for part in mapper(partial(_read_part, request), parts_of(file)):
            own: TextTable = part.table
            first = read[0].table if read else own
            _require_alike(own, first)
            columns = [own.column(name) for name in first.names]
            yield pa.table([*columns, own.rows + rows_before[-1]], [*first.names, ""])
            counts.append(len(own))
            rows_before.append(rows_before[-1] + _last_row(own))
            # Only what was said of the part is kept, and none of its rows.
            said = replace(own, cells=own.cells.schema.empty_table(), rows=np.zeros(0, np.intp))
            read.append(replace(part, table=said))

    cells = stacked(numbered_on())
    _require_one_mark(read)
    # An id that is derived is not there yet.
    if key := read[0].table.find(request.id or ""):
        cells = stacked(merged(cells, counts, key))
    rows = blockwise(lambda at: to_numpy(cells[""][at]), cells.num_rows)
    table = TextTable(file.name, cells.drop_columns(""), rows)
    table = _with_notes(table, [own.table for own in read], rows_before[:-1])
    return table.noting(*_unlike_codes(read))


def _read_part(request: Request, file: InputFile) -> _Part:
    table = read_table(file, request)
    if key := table.find(request.id or ""):
        table = table.take(sort_order(table.column(key)))
    names = table.names if is_typed(table) and not request.reading.decimal else []
    marks = {
        mark: {name_key(name) for name in names if _has_number(table.column(name), mark)}
        for mark in _NUMBERS
    }
    has_labels = table.detected.get("format") in LABELLED
    labels = statistical_labels(file, request.reading, table.detected) if has_labels else {}
    return _Part(table, marks, labels)


def _has_number(column: Column, mark: str) -> bool:
    found = (
        pc.match_substring_regex(column[at], _NUMBERS[mark]) for at in blocks(len(column), 10_000)
    )
    return has_byte(column, mark) and any(pc.any(own).as_py() for own in found)


def _require_one_mark(parts: Sequence[_Part]) -> None:
    """Numeric cells are written out with a point, which beside decimal commas parts thousands."""
    with_comma = {name: part for part in parts for name in part.marks[","]}
    for part in parts:
        if names := sorted((part.marks["."] - part.marks[","]) & with_comma.keys()):
            raise InputError(
                f"The column {part.table.find(names[0])!r} has numbers with a point in "
                f"{part.table.source}, and with a comma in {with_comma[names[0]].table.source}.",
                hint='Set frame.decimal = "," or "." for those that are written as text.',
            )


def _unlike_codes(parts: Sequence[_Part]) -> list[str]:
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


def _require_alike(part: TextTable, first: TextTable) -> None:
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


def _last_row(part: TextTable) -> int:
    others = [*(own.row for own in part.broken), *part.detected.get("skipped_rows", ())]
    return max([int(part.rows.max(initial=0)), *others])


def _with_notes(table: TextTable, parts: Sequence[TextTable], before: Sequence[int]) -> TextTable:
    """The whole table, with what reading found in its parts."""
    placed = list(zip(parts, before, strict=True))
    broken = [replace(row, row=row.row + count) for own, count in placed for row in own.broken]
    skipped = [row + count for own, count in placed for row in own.detected.get("skipped_rows", ())]
    table = replace(
        table,
        detected=parts[0].detected | ({"skipped_rows": skipped} if skipped else {}),
        broken=tuple(broken),
        parts=tuple((own.source, count) for own, count in placed),
    )
    warnings = [warning for own in parts for warning in own.warnings]
    return table.noting(*_gaps([own.source for own in parts]), *warnings, parts=len(parts))


def _gaps(names: Sequence[str]) -> Iterator[str]:
    """A warning if the parts are numbered, and some of the numbers are lacking."""
    numbers = _numbers(names)
    stated = [int(own[1]) for name in names if (own := re.search(_OF_SO_MANY, name))]
    first = min(numbers, default=0)
    # Parts that say how many they are count from 0 or from 1.
    expected = range(min(first, 1), min(first, 1) + max(stated)) if stated else ()
    expected = expected or range(first, max(numbers, default=0))
    lacking = list(islice((str(own) for own in expected if own not in numbers), 6))
    if numbers and lacking:
        yield (
            f"The frame's parts are numbered, and none has {', '.join(lacking[:5])}"
            f"{', ...' if lacking[5:] else '.'} If one is missing, so are its units."
        )


def _numbers(names: Sequence[str]) -> set[int]:
    """Those after the word part, else the first that tell the names apart, if they are dense."""
    if all(found := [re.findall(r"(?i)part\D?([0-9]{1,9})", name) for name in names]):
        return {int(own[-1]) for own in found}
    places = zip(*(re.findall(r"[0-9]{1,18}", name) for name in names), strict=False)
    numbers = next((own for own in ({*map(int, own)} for own in places) if len(own) > 1), set())
    return numbers if numbers and max(numbers) - min(numbers) < 2 * len(numbers) else set()
