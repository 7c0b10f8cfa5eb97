"""Formats whose cells have types: Parquet, SPSS, Stata and SAS."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
import pyarrow as pa

from ..schemas.survey.reading import Reading
from .arrow import Column, arrow_copy, pc, texts, to_numpy
from .numbers import decimal_marks
from .request import Request
from .table import TextTable, check_unpacked, check_width

_TELLING_CELLS = 100
# Types are told apart where they may write one value differently.
TEXT, _NUMBERS, _BOOLEANS, _TIMES = "text", "numbers", "true or false", "dates or times"


def number_text(value: float, decimal: str | None) -> str:
    """A number as a person would type it: the code 1.0 is 1."""
    if value != value:
        return ""
    if value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    return repr(value).replace(".", decimal or ".")


def cell_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):
        return number_text(value, decimal)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def column_texts(values: Sequence[object], decimal: str | None) -> list[str]:
    """A column in which numbers and texts may be mixed. Numbers take the texts' decimal mark."""
    if decimal is None and any(isinstance(value, float) for value in values):
        written = {value.strip() for value in values if isinstance(value, str)}
        decimal = "," if decimal_marks(written) == {","} else None
    return [cell_text(value, decimal) for value in values]


def types_of(names: Iterable[str], columns: Iterable[Iterable[object]]) -> dict[str, str]:
    """The type of each column whose first values have just one."""
    filled = ((v for v in own if v is not None and v == v and v != "") for own in columns)
    found = ({*map(_type_of, islice(own, _TELLING_CELLS))} for own in filled)
    return {name: own.pop() for name, own in zip(names, found, strict=True) if len(own) == 1}


def _type_of(value: object) -> str:
    if isinstance(value, bool):
        return _BOOLEANS
    return _NUMBERS if isinstance(value, Number) else TEXT if isinstance(value, str) else _TIMES


def _arrow_type(kind: pa.DataType) -> str:
    if pa.types.is_dictionary(kind):
        return _arrow_type(kind.value_type)
    if pa.types.is_decimal(kind) and kind.scale > 0:
        return f"numbers with {kind.scale} decimal(s)"
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _NUMBERS
    if pa.types.is_timestamp(kind) and kind.tz:
        return f"times in {kind.tz.removeprefix('Etc/')}"
    if pa.types.is_temporal(kind):
        return _TIMES
    return _BOOLEANS if pa.types.is_boolean(kind) else TEXT


def read_parquet(data: bytes, source: str, reading: Reading) -> TextTable:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(arrow_copy(data)))
    facts = file.metadata
    check_width(facts.num_columns, source)
    size = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
    check_unpacked(max(size, 4 * facts.num_rows * facts.num_columns), source)
    table = file.read()
    types = {
        name: _arrow_type(own.type)
        for name, own in zip(table.column_names, table.columns, strict=True)
        if own.null_count < len(own)
    }
    return replace(read_arrow(table, source, reading), types=types)


def read_arrow(table: pa.Table, source: str, reading: Reading) -> TextTable:
    check_width(table.num_columns, source)
    kept = [k for k, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    names = [table.column_names[at] for at in kept]
    columns = [_as_text(table.column(at), reading.decimal) for at in kept]
    return _table(source, pa.table(columns, names=names), "parquet")


def read_statistical(data: bytes, source: str, request: Request, kind: str) -> TextTable:
    """Codes are read, not their labels. User-missing values, such as Stata's .a, are empty."""
    import pyreadstat

    readers: dict[str, Callable[..., Any]] = {
        "spss": pyreadstat.read_sav,
        "stata": pyreadstat.read_dta,
        "sas": pyreadstat.read_sas7bdat,
        "sas_transport": pyreadstat.read_xport,
    }
    _, facts = readers[kind](io.BytesIO(data), metadataonly=True, output_format="dict")
    check_width(facts.number_columns, source)
    check_unpacked(4 * (facts.number_rows or 0) * facts.number_columns, source)
    read = partial(readers[kind], output_format="dict", encoding=request.reading.encoding)
    try:
        found, undated = read(io.BytesIO(data))[0], []
    except (OverflowError, ValueError):
        found, undated = _without_bad_dates(read, data, facts.original_variable_types)
    for name, storage in facts.readstat_variable_types.items():
        if storage == "float" and not request.first_reader:
            found[name] = [
                float(str(np.float32(v))) if type(v) is float else v for v in found[name]
            ]
    columns = {
        name: texts([cell_text(value, request.reading.decimal) for value in values])
        for name, values in found.items()
    }
    told = (
        f"{source}: {name!r} has an impossible date, so it is not read as dates."
        for name in undated
    )
    table = _table(source, pa.table(columns), kind).noting(*told)
    return replace(table, types=types_of(found, found.values()))


def _without_bad_dates(
    read: Callable[..., Any], data: bytes, formats: dict[str, str]
) -> tuple[dict[str, list[object]], list[str]]:
    """The columns, and the names of those that keep their numbers since a date is out of range."""
    found, undated = read(io.BytesIO(data), disable_datetime_conversion=True)[0], []
    for name in found:
        if not re.fullmatch(r"[FA$]\d[\d.]*|%-?[\d.]+[gfs]|BEST.*", formats.get(name) or "F8"):
            try:
                found |= read(io.BytesIO(data), usecols=[name])[0]
            except (OverflowError, ValueError):
                found[name] = [None if v is None or v != v else f"#{v}" for v in found[name]]
                undated.append(name)
    return found, undated


def _table(source: str, cells: pa.Table, kind: str) -> TextTable:
    return TextTable(source, cells, 1 + np.arange(cells.num_rows), {"format": kind})


def _as_text(column: Column, decimal: str | None) -> Column:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A number of another width is what it reads as.
        text = None if column.type == pa.float64() else column.cast(pa.string())
        values = to_numpy(column if text is None else text.cast(pa.float64()))
        whole = (np.abs(values) <= 2**53) & (values == np.floor(values))
        plain = whole | np.isnan(values)
        integers = pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole)
        integers = pc.fill_null(integers.cast(pa.string()), "")
        if plain.all():
            return integers
        text = column.cast(pa.string()) if text is None else text
        text = pc.replace_substring(text, ".", decimal) if decimal == "," else text
        return pc.if_else(plain, integers, text) if plain.any() else text
    if pa.types.is_nested(column.type) or pa.types.is_temporal(column.type):
        return texts([cell_text(value, decimal) for value in column.to_pylist()])
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return texts(
            [v.hex() if isinstance(v, bytes) else v and str(v) for v in column.to_pylist()]
        )
