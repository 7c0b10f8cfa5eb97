"""Files of fixed width, by a plain layout or by a CSPro dictionary."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..errors import InputError, first_few
from ..methods.arrays import Ints
from ..schemas.layout import Item, Layout, Record
from .arrow import Column, pc, texts, to_numpy
from .cleaning import map_distinct
from .delimited import cut_off
from .numbers import open_cases
from .request import Request
from .rosters import joined
from .table import BrokenRow, TextTable, require_sheets

# Columns that CSPro data get: all id items end to end, and a record's number within its case.
CASE_ID, OCCURRENCE = "case_id", "occurrence"
_CASE = "case number"


def read_fixed_width(data: bytes, source: str, layout: Layout, request: Request) -> list[TextTable]:
    """The table of a plain layout, or those of CSPro's cases and of each repeating record."""
    lines = texts(re.split(r"\r\n|\n|\r", data.decode()))
    kept = pc.not_equal(pc.utf8_trim_whitespace(lines), "")
    if layout.ids:
        kept = pc.and_(kept, pc.invert(pc.starts_with(lines, "~")))
    if not (rows := 1 + np.flatnonzero(to_numpy(kept))).size:
        raise InputError(f"{source} is empty.")
    file = TextTable(source, pa.table({"line": lines.filter(kept)}), rows)
    if rows.size > 1 and rows[-1] == len(lines):
        file = file.noting(cut_off(source, rows[-1]))
    file, kind = _classified(file, layout)
    mark = request.reading.decimal or "."
    if not layout.ids:
        file = file.noting(*_uneven(file, layout.records[0].items))
        cells = _cells(file.cells["line"], layout.records[0].items, mark)
        return [replace(file, cells=pa.table(cells)).noting(format="fixed_width")]
    tables = [table.noting(format="cspro") for table in _cases(file, kind, layout, mark)]
    require_sheets(request.sheets, [table.detected["sheet"] for table in tables], source)
    return tables


def _classified(file: TextTable, layout: Layout) -> tuple[TextTable, Ints]:
    """The lines that fit the layout, and the place of each one's record."""
    lines, kind = file.cells["line"], np.zeros(len(file), dtype=np.intp)
    if layout.record_type:
        codes = texts([record.code for record in layout.records])
        found = pc.index_in(_cut(lines, layout.record_type), codes)
        kind = to_numpy(pc.fill_null(found, -1)).astype(np.intp)
    faults = np.where(kind < 0, "has a record type that the dictionary lacks", "").astype(object)
    length = to_numpy(pc.utf8_length(pc.utf8_rtrim(lines, " ")))
    ids = [item for level in layout.ids for item in level]
    for at, record in enumerate(layout.records):
        items = [*ids, *record.items]
        # Numbers stand to the right, so a line that has lost only spaces cannot end within one.
        inside = [k for item in items if item.numeric for k in range(item.start, item.end)[:99]]
        faults[(kind == at) & np.isin(length, inside)] = "ends in the middle of a number"
        if layout.ids:
            end = max(item.end for item in [*items, layout.record_type or items[0]])
            faults[(kind == at) & (length > end)] = "is longer than the dictionary says"
    broken = tuple(
        BrokenRow(int(file.rows[at]), lines[at].as_py(), faults[at])
        for at in np.flatnonzero(faults != "").tolist()
    )
    whole = np.flatnonzero(faults == "")
    return replace(file.take(whole), broken=broken), kind[whole]


def _uneven(file: TextTable, items: Sequence[Item]) -> list[str]:
    """A warning of lines that are longer than most, or that end early within a column of digits."""
    lines = pc.utf8_rtrim(file.cells["line"], " ")
    length = to_numpy(pc.utf8_length(lines))
    count = np.bincount(length, minlength=1)
    if 2 * count.max() <= length.size:
        return []
    usual, at_an_end = count.argmax(), np.isin(length, [item.end for item in items])
    digit = to_numpy(pc.match_substring_regex(lines, r"\d$"))
    rows = file.rows[digit & ~at_an_end & (length != usual)]
    told = (
        f"{file.source}: row {first_few([*map(str, rows)])} is not {usual} characters long, as "
        "most are. Its columns may be cut or shifted."
    )
    return [told] if rows.size and usual in [item.end for item in items] else []


def _refuse_scattered(file: TextTable, ids: Column, kind: Ints, case: Ints) -> None:
    """Two stretches of lines with one id are two cases only if they begin with the same record."""
    starts, begins = np.unique(case, return_index=True)[1], {}
    for name, at in zip(ids.to_pylist(), starts.tolist(), strict=True):
        if kind[first := begins.setdefault(name, at)] != kind[at]:
            raise InputError(
                f"{file.source}: rows {file.rows[first]} and {file.rows[at]} are of one case, but "
                "other cases lie between them.",
                hint="Sort the lines by their id items.",
            )


def _cases(file: TextTable, kind: Ints, layout: Layout, mark: str) -> list[TextTable]:
    """A table for each level with its single records, and one for each repeating record."""
    lines, tables = file.cells["line"], []
    level_of = np.array([record.level for record in layout.records])[kind]
    case = _nodes(lines, kind, layout, 0)
    for level in range(len(layout.ids)):
        ids = [item for own in layout.ids[: level + 1] for item in own]
        records = {at: own for at, own in enumerate(layout.records) if own.level == level}
        node, at = _nodes(lines, kind, layout, level), np.flatnonzero(level_of >= level)
        first = at[np.unique(node[at], return_index=True)[1]]
        cells = _heads(lines, first, ids, case, numbered=level > 0)
        for number, record in records.items():
            if not record.repeats:
                own = np.flatnonzero(kind == number)
                place = pc.index_in(pa.array(node[first]), pa.array(node[own]))
                cells |= _cells(pc.fill_null(lines.take(own).take(place), ""), record.items, mark)
        tables.append(_table(file, first, cells, _name(records, level)))
        for number, record in records.items():
            if record.repeats:
                own = np.flatnonzero(kind == number)
                cells = _heads(lines, own, ids, case, numbered=True)
                tables.append(
                    _table(
                        file, own, cells | _cells(lines.take(own), record.items, mark), record.name
                    )
                )
    names = _written_ids(lines, layout.ids[0], case)
    _refuse_scattered(file, names, kind, case)
    cases = tables[0].with_column(CASE_ID, names)
    parent = replace(cases, broken=(), warnings=())
    rosters = [joined(table, _CASE, parent, _CASE) for table in tables[1:]]
    return [replace(own, cells=own.cells.drop_columns(_CASE)) for own in (cases, *rosters)]


def _name(records: dict[int, Record], level: int) -> str:
    return next((own.name for own in records.values() if not own.repeats), f"level {level + 1}")


def _nodes(lines: Column, kind: Ints, layout: Layout, level: int) -> Ints:
    """For each line, the number of its case, or of its part of a case at a lower level.

    A new one starts where the ids change, or where a record that occurs once comes again.
    """
    ids = [_cut(lines, item) for own in layout.ids[: level + 1] for item in own]
    keys = pc.binary_join_element_wise(*ids, "\x1f").to_pylist()
    single = {at for at, own in enumerate(layout.records) if own.level <= level and not own.repeats}
    found, seen, last = np.zeros(kind.size, dtype=np.intp), set(), None
    for at, (key, record) in enumerate(zip(keys, kind.tolist(), strict=True)):
        if key != last or record in seen:
            found[at], seen, last = 1, set(), key
        if record in single:
            seen.add(record)
    return np.cumsum(found)


def _heads(
    lines: Column, at: Ints, ids: Sequence[Item], case: Ints, *, numbered: bool
) -> dict[str, Column]:
    """The ids of some lines as they are written, and their numbers within their cases."""
    cells = {item.name: _cut(lines.take(at), item) for item in ids}
    if numbered:
        within = 1 + np.arange(at.size) - np.searchsorted(case[at], case[at])
        cells[OCCURRENCE] = pa.array(within).cast(pa.string())
    return cells | {_CASE: pa.array(case[at]).cast(pa.string())}


def _written_ids(lines: Column, ids: Sequence[Item], case: Ints) -> Column:
    """Numeric ids are filled with zeros, so that 1 and 12 stay apart from 11 and 2."""
    first = lines.take(np.unique(case, return_index=True)[1])
    parts = [pc.utf8_lpad(_cut(first, own), own.length * own.numeric, "0") for own in ids]
    return pc.binary_join_element_wise(*parts, "")


def _table(file: TextTable, at: Ints, cells: dict[str, Column], name: str) -> TextTable:
    return replace(file, cells=pa.table(cells), rows=file.rows[at]).noting(sheet=name)


def _cut(lines: Column, item: Item) -> Column:
    return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, item.start - 1, item.end))


def _cells(lines: Column, items: Sequence[Item], mark: str) -> dict[str, Column]:
    return {
        item.name: map_distinct(_cut(lines, item), partial(_value, item, mark))
        if item.numeric or item.missing
        else _cut(lines, item)
        for item in items
    }


def _value(item: Item, mark: str, text: str) -> str:
    """A number with its implied decimals, written with the ``mark`` that will read it."""
    found = re.fullmatch(r"\+?(-?) *(?=\D?[0-9])([0-9]*)(?:[.,]([0-9]*))?", text)
    if not (item.numeric and found):
        return "" if text in item.missing else text
    sign, whole, fraction = found.groups()
    if fraction is None:
        whole = whole.zfill(item.decimals + 1)
        whole, fraction = whole[: len(whole) - item.decimals], whole[len(whole) - item.decimals :]
    text = f"{sign}{whole.lstrip('0') or 0}.{fraction}".rstrip("0").rstrip(".")
    if text in item.missing:
        return ""
    # With a fourth decimal, 1.234 cannot be taken for thousands.
    return (f"{text}0" if open_cases([text]) else text).replace(".", mark)
