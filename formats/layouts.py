"""The layout of a file of fixed width, from a CSPro dictionary or from a table of positions."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from ..errors import InputError, first_few
from ..schemas.layout import Item, Layout, Record
from ..schemas.survey.mistakes import mistakes
from ..schemas.survey.reading import Reading
from ..schemas.wording import Words
from .cspro_dictionary import read_dictionary, read_labels
from .encodings import to_utf8
from .reading import InputFile, read_table
from .request import Request
from .table import check_width

_HINT = (
    "A layout is a CSPro dictionary, or a table with the columns name, start, and length or end."
)


def dictionary_labels(file: InputFile) -> dict[str, Words]:
    """Those of the items of a CSPro dictionary."""
    with _understood(file):
        return read_labels(text) if (text := _dictionary(file)) else {}


def _dictionary(file: InputFile) -> str | None:
    """The text of a layout that is a CSPro dictionary."""
    start = file.data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not start.startswith((b"[", b"{")):
        return None
    return to_utf8(bytes(file.data), file.name, "latin-1")[0].decode()


@contextmanager
def _understood(file: InputFile) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValidationError as error:
        raise _invalid(file, mistakes(error)[0].removesuffix(".")) from None
    except KeyError as error:
        raise _invalid(file, f"an entry lacks {error}") from None
    except (
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise _invalid(file, f"{error!s:.200}") from None


def read_layout(file: InputFile) -> Layout:
    with _understood(file):
        layout = read_dictionary(text) if (text := _dictionary(file)) else _of_table(file)
    items = [*(i for ids in layout.ids for i in ids), *(i for r in layout.records for i in r.items)]
    check_width(len(items), file.name)
    codes = [record.code for record in layout.records]
    for what, names in ("name", [item.name for item in items]), ("record type", codes):
        if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
            raise _invalid(file, f"the {what} {first_few(repeated)} is there more than once")
    if not items or not all(layout.ids) or (codes[1:] and not layout.record_type):
        raise _invalid(file, "it lacks items, ids or the place of the record type")
    return layout


def _invalid(file: InputFile, reason: str) -> InputError:
    return InputError(f"{file.name} is not a valid layout: {reason}.", hint=_HINT)


def _of_table(file: InputFile) -> Layout:
    table = read_table(file, Request(Reading(), ["name", "start", "length", "end", "decimals"]))
    table.require(["name", "start", "end" if table.find("end") else "length"])
    if table.broken:
        raise _invalid(file, f"row {table.broken[0].row} {table.broken[0].reason}")
    items = []
    for cells in table.cells.to_pylist():
        row = {
            key: cells.get(table.find(key))
            for key in ("name", "start", "length", "end", "decimals")
        }
        start = int(row["start"])
        length = int(row["end"]) - start + 1 if row["end"] else int(row["length"])
        if row["length"] and int(row["length"]) != length:
            raise _invalid(file, f"the end and the length of {row['name']!r} disagree")
        decimals = int(row["decimals"] or 0)
        items.append(
            Item(
                name=row["name"],
                start=start,
                length=length,
                numeric=decimals > 0,
                decimals=decimals,
            )
        )
    return Layout(records=[Record(name="lines", items=items)])
