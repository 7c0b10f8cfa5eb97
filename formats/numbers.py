"""Numbers as offices write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..methods.arrays import Floats
from .arrow import Column, pc, text_bytes, to_numpy
from .table import TextTable

NOT_A_NUMBER = np.inf
NO_VALUE = ("", ".", "na", "n/a", "#n/a", "nan", "null", "none")

_SAME = str.maketrans(
    {"\u2212": "-", "\uff0d": "-", "\uff0e": ".", "\uff0c": ","}
    | dict.fromkeys("\xa0\u202f\u2009'\u2019\u066c", " ")
)
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    mark = f"[{decimal}\u066b]"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def read_numbers(table: TextTable, name: str, fallback: str | None = None) -> Floats:
    """A column as numbers: NaN where it has no value, ``NOT_A_NUMBER`` where it has another.

    1,234 is read as was declared when the file was read, else as the column's other values
    show, else as the file's other columns do, else with the ``fallback`` mark. Failing all, the
    file is refused. Where cells have types, or commas separate them, 1.234 needs no evidence.
    """
    column = table.column(name)
    typed = table.detected.get("format") != "csv"
    decimal = table.detected.get("decimal")
    point_is_usual = typed or table.detected.get("delimiter") == ","
    plain = _plain(column)
    has_point = any((part == ord(".")).any() for part in text_bytes(column))
    if plain is not None and (not has_point or decimal == "." or (point_is_usual and not decimal)):
        return plain

    distinct = pc.unique(column)
    written = [text.translate(_SAME) for text in distinct.to_pylist()]
    mark = decimal
    if mark is None and (open_cases := [text for text in written if re.fullmatch(_EITHER, text)]):
        marks = _evidence(written)
        if not marks and point_is_usual and not any("," in text for text in open_cases):
            marks = {"."}
        if not marks:
            others = (pc.unique(c.slice(0, 5000)).to_pylist() for c in table.cells.columns)
            marks = set().union(*(_evidence(o) for o in others if _all_numbers(o)))
        if (mark := marks.pop() if len(marks) == 1 else fallback) is None:
            raise _ambiguous(table, name, distinct[written.index(open_cases[0])].as_py())
    marks = [decimal] if decimal else [mark or ".", *_PATTERNS]
    values = np.array([_number(text, marks) for text in written], dtype=float)
    return values[to_numpy(pc.index_in(column, distinct))]


def _plain(column: Column) -> Floats | None:
    """The fast way, for a column that any program would read."""
    try:
        blank = pc.equal(column, "")
        if pc.any(blank).as_py():
            column = pc.if_else(blank, pa.scalar(None, pa.string()), column)
        # Arrow takes long to fail on a column of words, so a few rows go first.
        column[:100].cast(pa.float64())
        values = to_numpy(column.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return (
        np.where(infinite, NOT_A_NUMBER, values) if (infinite := np.isinf(values)).any() else values
    )


def _number(text: str, marks: Iterable[str]) -> float:
    if text.lower() in NO_VALUE:
        return np.nan
    for mark in marks:
        if _PATTERNS[mark].fullmatch(text):
            kept = re.sub(r"[ ,]" if mark == "." else r"[ .]", "", text)
            try:
                value = float(kept.replace(",", ".").replace("\u066b", "."))
            except ValueError:
                continue
            return value if np.isfinite(value) else NOT_A_NUMBER
    return NOT_A_NUMBER


def _readings(text: str) -> list[str]:
    return [mark for mark in _PATTERNS if _number(text, [mark]) != NOT_A_NUMBER]


def _evidence(written: Iterable[str]) -> set[str]:
    """The decimal marks that some value cannot do without."""
    marked = (text.translate(_SAME) for text in written if "." in text or "," in text)
    return {marks[0] for marks in map(_readings, marked) if len(marks) == 1}


def _all_numbers(written: Iterable[str]) -> bool:
    return all(_readings(text.translate(_SAME)) for text in written)


def _ambiguous(table: TextTable, name: str, text: str) -> InputError:
    row = table.rows[pc.index(table.column(name), text).as_py()]
    digits = re.sub(r"[.,]", "", text)
    return InputError(
        f"{table.source}, row {row}, column {name!r}: a number can be read in two ways.",
        details=f"  {text!r} may be {digits} or {text.replace(',', '.')}.",
        hint='Set decimal = "." or decimal = "," in that file\'s section of the survey file.',
    )
