"""Dates and times as offices write them."""

import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np
from dateutil import parser

from ..errors import InputError
from .arrow import pc, to_numpy
from .numbers import FIRST_NO_VALUE
from .table import TextTable

NOT_A_DATE = "not a date"

# Fixed, since a window that moves with the clock would change a replay.
_EARLIEST_YEAR = 1976
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\b")
_SPREADSHEET_DAY = re.compile(r"[2-6]\d{4}([.,]\d+)?")
_COMPACT = re.compile(r"(\d\d)(\d\d)((?:19|20)?\d\d)((?:[ T].*)?)")
_COMPACT_WITHOUT_ZERO = re.compile(r"\d(0[1-9]|[12]\d|3[01])\d\d")


class _Century(parser.parserinfo):
    def __init__(self, earliest: int) -> None:
        super().__init__()
        self._earliest = earliest

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        if year >= 100 or century_specified:
            return year
        return self._earliest + (year - self._earliest) % 100


def read_dates(table: TextTable, name: str, fallback: str | None = None) -> np.ndarray:
    """A column as ISO 8601 texts, which sort by time: '' without a value, or ``NOT_A_DATE``.

    A time with a zone is given in UTC. 03/04/2026 is read as was declared when the file was
    read, else as the column's other values show, else in the ``fallback`` order, else refused.
    """
    column = table.column(name)
    distinct = pc.unique(column)
    given = distinct.to_pylist()
    written = given if table.by_first_reader else _separated(given)
    pairs = {t: (int(m[1]), int(m[2])) for t in written if (m := _YEAR_LAST.match(t))}
    if (order := table.detected.get("date_order")) is None:
        orders = {"dmy" if a > 12 else "mdy" for a, b in pairs.values() if (a > 12) != (b > 12)}
        open_cases = [text for text, (a, b) in pairs.items() if a != b and max(a, b) <= 12]
        order = orders.pop() if len(orders) == 1 and fallback != "ymd" else fallback
        if open_cases and order is None:
            text = given[written.index(open_cases[0])]
            row = table.row_name(int(table.rows[pc.index(column, text).as_py()]))
            raise InputError(
                f"{table.source}, {row}, column {name!r}: a date can be read in two ways.",
                details=f"  {text!r} may begin with the day or with the month.",
                hint='Set date_order = "dmy" or "mdy" in that file\'s section of the survey file.',
            )
    century = _Century(table.detected.get("earliest_year", _EARLIEST_YEAR))
    dates = [_date(text, order if text in pairs else None, century) for text in written]
    return np.array(dates, dtype=object)[to_numpy(pc.index_in(column, distinct))]


def guessed_years(table: TextTable, names: Iterable[str], fallback: str | None = None) -> list[str]:
    """A warning for each of these columns that has years of two digits, unless that is settled."""
    found = []
    for name in dict.fromkeys(filter(None, map(table.find, names))):
        given = pc.unique(table.column(name)).to_pylist()
        short = [
            text
            for text, own in zip(given, _separated(given), strict=True)
            if re.search(r"\d", own) and not re.search(r"(?<![\d+])\d{4}", own)
        ]
        days = [text for text in given if _SPREADSHEET_DAY.fullmatch(text)]
        if (
            days
            and all(map(_COMPACT_WITHOUT_ZERO.fullmatch, days))
            and set(days) <= {*_separated(given)}
        ):
            found.append(
                f"{table.source}, column {name!r}: {days[0]} is read as a spreadsheet's day "
                f"number. If it is 0{days[0]} without its zero, export the column as text."
            )
        ordered = table.detected.get("date_order") or fallback
        if not short or (ordered and "earliest_year" in table.detected):
            continue
        try:
            dates = dict(
                zip(table.column(name).to_pylist(), read_dates(table, name, fallback), strict=True)
            )
        except InputError:
            # The values in doubt are codes for no answer, or reading them will be refused.
            continue
        if read := [text for text in short if dates[text] != NOT_A_DATE]:
            latest = max(read, key=dates.__getitem__)
            found.append(
                f"{table.source}, column {name!r}: years have two digits, and {latest} is read as "
                f"{dates[latest]}. Set earliest_year and date_order to settle it."
            )
    return found


def _separated(written: list[str]) -> list[str]:
    """The dates in a form that shows their order. Beside 150326, 40326 has lost its zero."""
    lost = (5, 7) if any(re.fullmatch(r"\d{6}", text) for text in written) else (7,)
    padded = [f"0{text}" if text.isdigit() and len(text) in lost else text for text in written]
    stroked = [m.expand(r"\1/\2/\3\4") if (m := _COMPACT.fullmatch(t)) else t for t in padded]
    return [_date_first(text) for text in stroked]


def _date_first(text: str) -> str:
    """A date that follows a weekday or a time is put before it."""
    # A time such as 10.30.15 must not pass for the date.
    date = (
        r"\d\d?[-/.]\d\d?[-/.]\d{4}" if re.search(r"\d{4}", text) else r"\d\d?[-/.]\d\d?[-/.]\d\d"
    )
    before = r"\D*(?:\d\d?:[\d:]+\D*)?"
    if found := re.fullmatch(rf"({before})(?<![\d:])({date})(?![\d:])(?:T(?=\d))?(.*)", text, re.S):
        return " ".join(filter(None, (part.strip() for part in found.group(2, 1, 3))))
    return text


def _date(text: str, order: str | None, century: _Century) -> str:
    if text.lower() in FIRST_NO_VALUE:
        return ""
    try:
        moment = _moment(text, order, century)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
        return NOT_A_DATE
    return moment.isoformat().removesuffix("T00:00:00")


def _moment(text: str, order: str | None, century: _Century) -> datetime:
    if _SPREADSHEET_DAY.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return datetime(1899, 12, 30) + timedelta(seconds=seconds)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    text = re.sub(r"\s*[年月]\s*", "-", text).replace("日", " ")
    day, year = order == "dmy", order == "ymd"
    with warnings.catch_warnings():
        warnings.simplefilter("error", parser.UnknownTimezoneWarning)
        # The parser fills a missing year, month or day from the default, so two must agree.
        first, second = (
            parser.parse(text, century, default=default, dayfirst=day, yearfirst=year)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
    numbers = _YEAR_LAST.match(text)
    if first != second or (order and numbers and first.day != int(numbers[1 + order.index("d")])):
        raise ValueError
    return first
