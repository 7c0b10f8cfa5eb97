"""Numbers as offices write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..methods.arrays import Floats
from ..schemas.survey.fields import name_key
from .arrow import Column, pc, to_numpy
from .blocks import blockwise, distinct, has_byte, in_blocks
from .table import TextTable

NOT_A_NUMBER = np.inf
NO_VALUE = ("", ".", "na", "n/a", "#n/a", "nan", "null")
FIRST_NO_VALUE = (*NO_VALUE, "none")

_SAME = str.maketrans(
    {"\u2212": "-", "\uff0d": "-", "\uff0e": ".", "\uff0c": ","}
    | dict.fromkeys("\xa0\u202f\u2009'\u2019\u066c", " ")
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_CODE_WORDS = r"(^|_)(code|nace|isic|sic|naics|isco|coicop|icd|class|version|date|time|id)\d*($|_)"
_NUMERIC_CELLS = "other cells of the column have a point"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    mark = f"[{decimal}\u066b]"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def read_numbers(table: TextTable, name: str, fallback: str | None = None) -> Floats:
    """A column as numbers: NaN where it has no value, ``NOT_A_NUMBER`` where it has another.

    1,234 is read as was declared when the file was read, else as the column's other values
    show, else with the ``fallback`` mark, else as the file's other columns of amounts do. Failing
    all, the file is refused. 1.234 needs no evidence where cells have types, where commas
    separate them, or where a field system wrote them.
    """
    if (plain := _plain_enough(table, name)) is not None:
        return plain
    column, decimal = table.column(name), table.detected.get("decimal")
    cells = distinct(column)
    written = _bare(table, cells)
    first = decimal or _mark(table, name, written, fallback)[0]
    marks = [decimal] if decimal else [first, *_PATTERNS]
    # A cell that held a number was written with a point, unless the bare texts have a comma.
    typed = is_typed(table) and not (decimal or table.by_first_reader)
    if typed and open_cases(written):
        typed = decimal_marks(distinct(_whole_column(table, name)).to_pylist()) != {","}
    blank = FIRST_NO_VALUE if table.by_first_reader else NO_VALUE
    values = [
        np.nan
        if text.lower() in blank
        else _number(text, ["."] if typed and re.fullmatch(r"-?\d+\.\d+", cell) else marks)
        for cell, text in zip(cells.to_pylist(), written, strict=True)
    ]
    numbers = np.array(values, dtype=float)
    return blockwise(lambda at: numbers[to_numpy(pc.index_in(column[at], cells))], len(column))


def guessed_marks(table: TextTable, names: Iterable[str], fallback: str | None = None) -> list[str]:
    """A warning for each of these columns whose decimal mark is a guess."""
    warnings = []
    for name in dict.fromkeys(filter(None, map(table.find, names))):
        if table.detected.get("decimal") or _plain_enough(table, name) is not None:
            continue
        written = _bare(table, distinct(table.column(name)))
        try:
            mark, reason = _mark(table, name, written, fallback)
        except InputError:
            # The values in doubt are codes for no answer, or reading them will be refused.
            continue
        if reason:
            text = next(own for own in sorted(open_cases(written), key=lambda t: "," not in t))
            warnings.append(
                f"{table.source}, column {name!r}: {text} is read as {_number(text, [mark]):.15g}, "
                f'as {reason}. Set decimal = "." or "," to settle it.'
            )
    return warnings


def decimal_marks(written: Iterable[str]) -> set[str]:
    """The decimal marks that some value cannot do without."""
    marked = (text.translate(_SAME) for text in written if "." in text or "," in text)
    return {marks[0] for marks in map(_readings, marked) if len(marks) == 1}


def is_typed(table: TextTable) -> bool:
    """Whether its file's cells may have been numbers, and not texts."""
    return table.detected.get("format") not in ("csv", "fixed_width")


def point_is_usual(table: TextTable) -> bool:
    return is_typed(table) or table.detected.get("delimiter") == "," or "system" in table.detected


def _plain_enough(table: TextTable, name: str) -> Floats | None:
    """The column, if any program would read it so and nothing speaks against that."""
    if table.has_numbers(name):
        return to_numpy(table.cells[table.find(name)])
    column, decimal = table.column(name), table.detected.get("decimal")
    if table.find(name) in table.detected.get("derived", ()):
        return _plain(column)
    if (plain := _plain(column)) is None or decimal == ".":
        return plain
    if not has_byte(column, "."):
        return plain
    if decimal or not point_is_usual(table):
        return None
    if table.by_first_reader:
        return plain
    whole = _whole_column(table, name)
    shown = is_typed(table) or decimal_marks(whole[:100].to_pylist()) == {"."}
    return plain if shown and (len(whole) == len(column) or _is_plain(whole)) else None


def _whole_column(table: TextTable, name: str) -> Column:
    """With the rows that the table has left out, since those show the mark too."""
    own = table.find(name)
    if table.by_first_reader or table.whole is None or own not in table.whole.column_names:
        return table.column(name)
    return table.whole[own]


def _bare(table: TextTable, cells: Column) -> list[str]:
    """The texts without the signs that are declared."""
    signs, zero = (table.detected.get(key, []) for key in ("signs", "zero"))
    if table.by_first_reader:
        return [text.translate(_SAME) for text in cells.to_pylist()]
    if not (signs or zero):
        return [_closed_up(text.translate(_SAME)) for text in cells.to_pylist()]
    zeros = {text.translate(_DASHES).casefold() for text in zero}
    named = "|".join(re.escape(sign) for sign in sorted(signs, key=len, reverse=True))
    edges = re.compile(rf"^([-+(\s]*)(?:{named})\s*|\s*(?:{named})(\)?)$", re.IGNORECASE)

    def bare(given: str) -> str:
        text = (edges.sub(r"\1\2", given) if signs else given).translate(_SAME).strip()
        if {own.translate(_DASHES).casefold() for own in (given, text)} & zeros:
            return "0"
        if "()" in signs and text[:1] + text[-1:] == "()":
            text = "-" + text[1:-1].strip()
        return _closed_up(text) if re.search(r"\d", text) else given

    return [bare(text) for text in cells.to_pylist()]


def _closed_up(text: str) -> str:
    """Where spaces part the thousands, as in 1 000,001, another mark is the decimal one."""
    spaced = " " in text and re.fullmatch(r"[-+]?[1-9]\d{0,2}( \d{3})+[.,]\d{3}", text)
    return text.replace(" ", "") if spaced else text


def open_cases(written: Iterable[str]) -> list[str]:
    """The texts that can be read in two ways."""
    return [text for text in written if re.fullmatch(_EITHER, text)]


def _own_evidence(table: TextTable, name: str, written: list[str]) -> set[str]:
    if len(whole := _whole_column(table, name)) > len(table) and open_cases(written):
        written = _bare(table, distinct(whole))
    return decimal_marks(written)


def _mark(table: TextTable, name: str, written: list[str], fallback: str | None) -> tuple[str, str]:
    """The decimal mark of the values that can be read in two ways, and the reason for a guess."""
    if not (doubtful := open_cases(written)):
        return ".", ""
    marks, commas = _own_evidence(table, name, written), any("," in text for text in doubtful)
    if marks == {"."} and commas and table.detected.get("format") == "workbook":
        return (fallback, "") if fallback and not table.by_first_reader else (".", _NUMERIC_CELLS)
    if len(marks) == 1:
        return marks.pop(), ""
    if is_typed(table) and not (commas or table.by_first_reader):
        return ".", ""
    if not marks and point_is_usual(table) and not commas:
        return _usual_point(table, fallback)
    if not marks and (table.by_first_reader or not fallback):
        witnesses = mark_witnesses(table)
        if len(witnesses) == 1:
            mark, other = witnesses.popitem()
            return mark, f"the column {other!r} suggests"
    if fallback is None:
        at = written.index(doubtful[0])
        raise _ambiguous(table, name, distinct(table.column(name))[at].as_py(), doubtful[0])
    return fallback, ""


def _usual_point(table: TextTable, fallback: str | None) -> tuple[str, str]:
    """The mark of 1.234 where a point is usual, although a spreadsheet may have saved the file."""
    witnesses = {} if table.by_first_reader else mark_witnesses(table)
    if set(witnesses) != {","}:
        return ".", ""
    if fallback:
        return fallback, ""
    if table.detected.get("delimiter") == ",":
        return ".", f"commas separate the cells, although {witnesses[',']!r} has decimal commas"
    return ",", f"the column {witnesses[',']!r} suggests"


def mark_witnesses(table: TextTable) -> dict[str, str]:
    """The marks that the file's columns of numbers show, each with one such column."""
    found = {}
    for name in (name for name in table.names if name not in table.detected.get("derived", ())):
        written = _bare(table, pc.unique(_whole_column(table, name).slice(0, 5000)))
        blank = FIRST_NO_VALUE if table.by_first_reader else NO_VALUE
        written = [text for text in written if text.lower() not in blank]
        if all(map(_readings, written)) and (table.by_first_reader or not _codes(name, written)):
            found |= dict.fromkeys(decimal_marks(written), name)
    return found


def _codes(name: str, written: list[str]) -> bool:
    """Whether a column looks like a classification, such as 47.11, or like answers, as 1,3."""
    if re.search(_CODE_WORDS, name_key(name)) or any(re.match(r"0\d", text) for text in written):
        return True
    if all(re.fullmatch(r"\d\d\.(\d\d|[1-9])", text) for text in written):
        return any(len(text) == 5 and int(text[3:]) % 25 for text in written)
    pairs = [text for text in written if len(text) > 1]
    listed = all(re.fullmatch(r"[1-9],[1-9]", text) and text[0] < text[2] for text in pairs)
    return listed and len(written) > 1 and any(text[2] != "5" for text in pairs)


def _plain(column: Column) -> Floats | None:
    """The fast way, for a column that any program would read."""
    try:
        return blockwise(lambda at: _cast(column[at]), len(column))
    except pa.ArrowInvalid:
        return None


def _is_plain(column: Column) -> bool:
    return all(_plain(block) is not None for block in in_blocks(column))


def _cast(column: Column) -> Floats:
    blank = pc.equal(column, "")
    if pc.any(blank).as_py():
        column = pc.if_else(blank, pa.scalar(None, pa.string()), column)
    # Arrow takes long to fail on a column of words, so a few rows go first.
    column[:100].cast(pa.float64())
    values = to_numpy(column.cast(pa.float64()))
    return (
        np.where(infinite, NOT_A_NUMBER, values) if (infinite := np.isinf(values)).any() else values
    )


def _number(text: str, marks: Iterable[str]) -> float:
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


def _ambiguous(table: TextTable, name: str, cell: str, text: str) -> InputError:
    row = table.row_name(int(table.rows[pc.index(table.column(name), cell).as_py()]))
    digits = re.sub(r"[.,]", "", text)
    return InputError(
        f"{table.source}, {row}, column {name!r}: a number can be read in two ways.",
        details=f"  {cell!r} may be {digits} or {text.replace(',', '.')}.",
        hint='Set decimal = "." or decimal = "," in that file\'s section of the survey file.',
    )
