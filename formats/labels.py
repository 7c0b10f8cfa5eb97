"""The labels of variables and of their codes that SPSS files, Stata files and code lists hold."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError, first_few
from ..schemas.survey.reading import Reading
from ..schemas.wording import CodeList, Words
from .cleaning import clean_text
from .parts import parts_of
from .reading import InputFile, gunzip, kind_of, read_table
from .request import Request
from .table import TextTable
from .typed import cell_text

LABELLED = ("spss", "stata")
_HINT = "A code list has the columns code and label, and a row for each code."


def statistical_labels(
    file: InputFile, reading: Reading, detected: Mapping[str, Any]
) -> dict[str, Words]:
    """By the file's own names of its columns. ``detected`` says how its table was read."""
    import pyreadstat

    read = pyreadstat.read_sav if detected["format"] == "spss" else pyreadstat.read_dta
    found: dict[str, Words] = {}
    parts = parts_of(file) if "parts" in detected else [file]
    for data in (own for part in parts for own in _members(bytes(part.data), detected)):
        if kind_of(data) != detected["format"]:
            continue
        facts = read(
            io.BytesIO(data), metadataonly=True, output_format="dict", encoding=reading.encoding
        )[1]
        for name, label in facts.column_names_to_labels.items():
            given = facts.variable_value_labels.get(name, {})
            labels = {cell_text(code, reading.decimal): own for code, own in given.items()}
            own = words_of(label, labels)
            known = found.setdefault(name, own)
            if "parts" in detected:
                # The first part gives the order, and wins where they disagree.
                codes = known.by_code | own.by_code | known.by_code
                found[name] = words_of(known.label or own.label, codes)
    return found


def words_of(label: str | None, labels: Mapping[str, str]) -> Words:
    """A file's labels, without the empty ones."""
    pairs = ([code, _in_one_line(own or "")] for code, own in labels.items())
    return Words(label=_in_one_line(label or "") or None, labels=[own for own in pairs if all(own)])


def code_list(file: InputFile, *, optional: bool = False) -> tuple[CodeList, tuple[str, ...]]:
    """Its codes and labels in their order, and warnings. ``optional`` labels may be lacking."""
    table = read_table(file, Request(Reading(), ["code", "label", "parent"]))
    if optional and not table.find("label"):
        return [], ()
    try:
        table.require(["code", "label"])
    except InputError as error:
        error.hint = _HINT
        raise
    codes, labels = (table.column(name).to_pylist() for name in ("code", "label"))
    if not optional:
        _check(table, codes, labels)
    return words_of(None, dict(zip(codes, labels, strict=True))).labels, table.warnings


def _check(table: TextTable, codes: list[str], labels: list[str]) -> None:
    if table.broken:
        raise InputError(
            f"{table.source} row {table.broken[0].row} {table.broken[0].reason}.",
            hint="Put a label that has a comma in double quotes.",
        )
    if not codes:
        raise InputError(f"{table.source} has no codes.", hint=_HINT)
    for row, code, label in zip(table.rows, codes, labels, strict=True):
        if not (code and label):
            lacking = "label" if code else "code"
            raise InputError(f"{table.source} row {row} has no {lacking}.", hint=_HINT)
    if twice := [repr(code) for code, count in Counter(codes).items() if count > 1]:
        raise InputError(
            f"{table.source} has {len(twice):,} code(s) more than once.",
            details=f"  {first_few(twice, 10)}",
            hint=_HINT,
        )


def _members(data: bytes, detected: Mapping[str, Any]) -> Iterator[bytes]:
    """The file that holds the table, and then those whose columns may have been joined to it."""
    if kind_of(data) == "gzip":
        yield from _members(gunzip(data, "A stored file"), detected)
    elif kind_of(data) == "zip":
        archive, own = zipfile.ZipFile(io.BytesIO(data)), detected.get("archive_member")
        names = sorted(archive.namelist(), key=lambda name: name != own)
        for name in names[:1] if own in names and not detected.get("joined") else names:
            if name == own or name.lower().endswith((".sav", ".zsav", ".dta")):
                yield from _members(archive.read(name), detected)
    else:
        yield data


def _in_one_line(text: str) -> str:
    return " ".join(clean_text(text).split())
