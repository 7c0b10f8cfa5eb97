"""A survey file proposed from a frame's columns."""

import json
import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.arrow import pc
from ..formats.numbers import read_numbers
from ..formats.table import TextTable

_ID_WORDS = r"id|key|code|nr|no|number|ref|unit"
_STRATUM_WORDS = r"strat|region|type|class|sector|industry|group|province|state"
_SIZE_WORDS = r"size|mos|employ|turnover|revenue|sales|population|household|area|acre|count"
_MOST_STRATA = 50


@dataclass(frozen=True)
class _Column:
    name: str
    distinct: int
    filled: bool
    numbers: np.ndarray | None

    def suggests(self, words: str) -> bool:
        return re.search(words, self.name, re.IGNORECASE) is not None


def propose(table: TextTable, name: str, path: str) -> str:
    """The text of a survey file that runs as it is. Its comments show the other choices."""
    rows = len(table)
    columns = [_describe(table, column) for column in table.names]
    ids = [column for column in columns if column.filled and column.distinct == rows]
    if not ids:
        raise InputError(
            f"No column of {table.source} has a different value in every row, so none is an id.",
            hint="Add a column that identifies each unit, or remove repeated and totals rows.",
        )
    identifier = max(
        ids, key=lambda c: c is columns[0] or c.suggests(rf"(\b|_)({_ID_WORDS})(\b|_)")
    )
    rest = [column for column in columns if column is not identifier and column.filled]
    classes = [c for c in rest if 2 <= c.distinct <= min(_MOST_STRATA, rows / 5)]
    classes.sort(key=lambda c: (not c.suggests(_STRATUM_WORDS), c.numbers is not None))
    stratum = next((c for c in classes if c.numbers is None or c.suggests(_STRATUM_WORDS)), None)
    amounts = [c for c in rest if c.numbers is not None and c is not stratum]
    sizes = [c for c in amounts if c.numbers is not None and c.numbers.min() > 0]
    size = next((column for column in sizes if column.suggests(_SIZE_WORDS)), None)
    n = min(rows, max(2 * (stratum.distinct if stratum else 1), min(round(rows / 10), 1000), 10))

    def choice(key: str, chosen: _Column | None, others: list[_Column], form: str) -> str:
        if (shown := chosen or next(iter(others), None)) is None:
            return ""
        line = f"{key} = {form.format(_quoted(shown.name))}"
        listed = ", ".join([_quoted(column.name) for column in others if column is not shown][:5])
        return ("" if chosen else "# ") + line + (f"    # or {listed}" if listed else "") + "\n"

    encoding = table.detected.get("encoding", "utf-8")
    by = f"by = [{_quoted(stratum.name)}]\n" if stratum else ""
    measured = next((column for column in amounts if column is not size), size)
    estimate = 'name = "units"\nstatistic = "count"\n'
    if measured:
        column = _quoted(measured.name)
        estimate = f'name = {column}\nstatistic = "total"\nvariable = {column}\n'
    return (
        f"# Proposed from a frame of {rows:,} rows. Check each choice before you draw.\n"
        f"name = {_quoted(name)}\n\n"
        f"[frame]\nfile = {_quoted(path)}\n"
        + (f"encoding = {_quoted(encoding)}    # a guess\n" if encoding[:3] != "utf" else "")
        + choice("id", identifier, ids, "{}")
        + choice("strata", stratum, classes, "[{}]")
        + "# Units are selected in proportion to size, or with equal chances if there is none.\n"
        + choice("size", size, sizes, "{}")
        + f'\n[allocation]\nmethod = "{"rao" if size else "proportional"}"\nn = {n}\n\n'
        "# Until you take the # off these two lines, the frame's columns stand in for returns.\n"
        '# [responses]\n# files = "field/{round}/*"\n\n'
        f"[[estimates]]\n{estimate}{by}"
    )


def _describe(table: TextTable, name: str) -> _Column:
    column = table.cells[name]
    filled = not pc.any(pc.equal(column, "")).as_py()
    coded = pc.any(pc.match_substring_regex(column.slice(0, 10_000), r"^0\d")).as_py()
    try:
        read = (
            filled
            and not coded
            and np.isfinite(
                read_numbers(table.take(np.arange(min(len(table), 100))), name, ".")
            ).all()
        )
        numbers = read_numbers(table, name) if read else None
    except InputError:
        numbers = None
    usable = numbers is not None and np.isfinite(numbers).all()
    return _Column(name, pc.count_distinct(column).as_py(), filled, numbers if usable else None)


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too."""
    return json.dumps(text, ensure_ascii=False)
