"""Tables written as CSV, TSV, Parquet, JSON, xlsx, Stata or SPSS."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa

from ..errors import InputError
from ..schemas.wording import Words
from .arrow import Column, pc, texts
from .permissions import give_rights, make_folder
from .statistical_writing import write_statistical

_SHEET_ROWS = 1_048_575
# After a sign, only what can call a function or a program. So -5 and +47 22 33 stay as they are.
_FORMULA = r"(?s)^\s*(=|[-+@].*\pL.*[(|!]).*"
LABELLED = (".dta", ".sav")


def write_csv(table: pa.Table, stream: IO[str], delimiter: str = ",") -> None:
    """Numbers have as many digits as it takes to read them back unchanged."""
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(table.column_names)
    writer.writerows(_rows(table))


def write_json(table: pa.Table, stream: IO[str]) -> None:
    json.dump(
        table.to_pylist(maps_as_pydicts="lossy"),
        stream,
        indent=2,
        ensure_ascii=False,
        default=_plain,
    )
    stream.write("\n")


def write_table(table: pa.Table, path: Path, words: Mapping[str, Words] | None = None) -> list[str]:
    """Write in the format of the extension, and give what the user should be warned of.

    The formats that are ``LABELLED`` get the columns' ``words``.
    """
    write, warnings = table_writer(table, path, words)
    with replacing(path) as stream:
        write(stream)
    return warnings


def table_writer(
    table: pa.Table, path: Path, words: Mapping[str, Words] | None = None
) -> tuple[Callable[[IO[bytes]], None], list[str]]:
    """What writes a file of this name to a stream, and the warnings that go with it."""
    writers = _WRITERS | {
        own: partial(write_statistical, own[1:], words=words or {}) for own in LABELLED
    }
    if (write := writers.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path.name} does not end in a format that can be written.",
            hint=f"Use one of {', '.join(writers)}.",
        )
    table, marked = (
        _without_formulas(table) if path.suffix.lower() in (".csv", ".tsv") else (table, 0)
    )
    told = (
        f"{marked:,} text(s) in {path.name} got a ' in front, so that no spreadsheet runs "
        "them as formulas."
    )
    return partial(write, table), [told] if marked else []


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run a cell of a CSV file that has this text."""
    return pc.match_substring_regex(text, _FORMULA).as_py()


def _without_formulas(table: pa.Table) -> tuple[pa.Table, int]:
    """A spreadsheet takes a cell of a CSV file for a formula even if it is quoted."""

    def marked(column: Column) -> tuple[Column, int]:
        if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
            return column, 0
        count = pc.sum(pc.match_substring_regex(column, _FORMULA)).as_py() or 0
        return pc.replace_substring_regex(column, _FORMULA, r"'\0") if count else column, count

    (names, in_names), columns = (
        marked(texts(table.column_names)),
        [marked(c) for c in table.columns],
    )
    safe = pa.table([column for column, _ in columns], names=names.to_pylist())
    return safe, in_names + sum(count for _, count in columns)


@contextmanager
def replacing(path: Path, *, public: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole and on the disk.

    Unless it is ``public``, a new one is closed to other accounts.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        make_folder(path.parent)
        try:
            draft.touch(0o666 if public else 0o600)
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            give_rights(draft, path, public=public)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def _plain(value: object) -> object:
    """DuckDB's sum of whole numbers is a decimal."""
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    return str(value)


def _rows(table: pa.Table) -> Iterator[tuple[object, ...]]:
    for batch in table.to_batches(max_chunksize=50_000):
        yield from zip(
            *(
                column.to_pylist(
                    maps_as_pydicts="lossy" if pa.types.is_nested(column.type) else None
                )
                for column in batch.columns
            ),
            strict=True,
        )


def _as_text(write: Callable[[pa.Table, IO[str]], None]) -> Callable[[pa.Table, IO[bytes]], None]:
    def encoded(table: pa.Table, stream: IO[bytes]) -> None:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        write(table, text)
        text.detach()

    return encoded


def _write_parquet(table: pa.Table, stream: IO[bytes]) -> None:
    from pyarrow import parquet

    parquet.write_table(table, stream)


def _write_xlsx(table: pa.Table, stream: IO[bytes]) -> None:
    """Text stays text: ids keep their zeros, and nothing becomes a formula."""
    import xlsxwriter

    if table.num_rows > _SHEET_ROWS:
        raise InputError(f"A sheet holds at most {_SHEET_ROWS:,} rows.", hint="Use .parquet.")
    with xlsxwriter.Workbook(stream, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for row, values in enumerate([table.column_names, *_rows(table)]):
            for column, value in enumerate(values):
                if isinstance(value, int | float):
                    sheet.write(row, column, value)
                elif value is not None:
                    sheet.write_string(row, column, str(value))


_WRITERS: dict[str, Callable[[pa.Table, IO[bytes]], None]] = {
    ".csv": _as_text(write_csv),
    ".tsv": _as_text(lambda table, stream: write_csv(table, stream, "\t")),
    ".parquet": _write_parquet,
    ".json": _as_text(write_json),
    ".xlsx": _write_xlsx,
}
