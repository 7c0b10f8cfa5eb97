"""Dates and times as offices write them."""

import re
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
from dateutil import parser

from ..errors import InputError
from .arrow import pc, to_numpy
from .numbers import NO_VALUE
from .table import TextTable

NOT_A_DATE = "not a date"

_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\b")
_SPREADSHEET_DAY = re.compile(r"[2-6]\d{4}([.,]\d+)?")


def read_dates(table: TextTable, name: str, fallback: str | None = None) -> np.ndarray:
    """A column as ISO 8601 texts, which sort by time: '' without a value, or ``NOT_A_DATE``.

    A time with a zone is given in UTC. 03/04/2026 is read as was declared when the file was
    read, else as the column's other values show, else in the ``fallback`` order, else refused.
    """
    column = table.column(name)
    distinct = pc.unique(column)
    written = distinct.to_pylist()
    pairs = {t: (int(m[1]), int(m[2])) for t in written if (m := _YEAR_LAST.match(t))}
    if (order := table.detected.get("date_order")) is None:
        orders = {"dmy" if a > 12 else "mdy" for a, b in pairs.values() if (a > 12) != (b > 12)}
        open_cases = [text for text, (a, b) in pairs.items() if a != b and max(a, b) <= 12]
        order = orders.pop() if len(orders) == 1 else fallback
        if open_cases and order is None:
            row = table.rows[pc.index(column, open_cases[0]).as_py()]
            raise InputError(
                f"{table.source}, row {row}, column {name!r}: a date can be read in two ways.",
                details=f"  {open_cases[0]!r} may begin with the day or with the month.",
                hint='Set date_order = "dmy" or "mdy" in that file\'s section of the survey file.',
            )
    dates = [_date(text, order if text in pairs else None) for text in written]
    return np.array(dates, dtype=object)[to_numpy(pc.index_in(column, distinct))]


def _date(text: str, order: str | None) -> str:
    if text.lower() in NO_VALUE:
        return ""
    try:
        moment = _moment(text, order)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError, parser.UnknownTimezoneWarning):
        return NOT_A_DATE
    return moment.isoformat().removesuffix("T00:00:00")


def _moment(text: str, order: str | None) -> datetime:
    if _SPREADSHEET_DAY.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return datetime(1899, 12, 30) + timedelta(seconds=seconds)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    text = re.sub(r"\s*[年月]\s*", "-", text).replace("日", " ")
    with warnings.catch_warnings():
        warnings.simplefilter("error", parser.UnknownTimezoneWarning)
        # The parser fills a missing year, month or day from the default, so two must agree.
        first, second = (
            parser.parse(text, default=default, dayfirst=order == "dmy")
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
    numbers = _YEAR_LAST.match(text)
    if first != second or (order and numbers and first.day != int(numbers[1 + (order == "mdy")])):
        raise ValueError
    return first
