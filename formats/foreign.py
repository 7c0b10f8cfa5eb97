"""Formats that are not read, named for what they are."""

import re

from ..errors import InputError

_BINARY = {
    b"%PDF-": "a PDF document",
    b"SQLite format 3\0": "an SQLite database, as a CSPro .csdb is. Export it, or set database",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"ARROW1\0": "an Arrow or Feather file",
    b"X\n\0\0\0": "an R data file",
    b"RDX2\n": "an R data file",
    b"RDX3\n": "an R data file",
    b"\0\1\0\0Standard ": "an Access database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x89HDF": "an HDF5 file",
}
_TEXT = {
    rb"<(!doctype html|html|head|body|table|meta|div|style)\b|MIME-Version:": "a web page (HTML)",
    rb"<\?xml|<Workbook\b": "XML",
    rb"\{\\rtf": "a text document (RTF)",
    rb'\[Dictionary\]|\{\s*"software"\s*:\s*"CSPro"': "a CSPro dictionary. Name it in layout",
    rb'\{\s*"[^"]*"\s*:|\[\s*(\{\s*"|\[\s*["\d])': "JSON",
}
_ZIPPED = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a presentation",
    "Index/Document.iwa": "an Apple Numbers document",
}


class NotATableError(InputError):
    """A file in a format that is not read."""


def is_tar(data: bytes) -> bool:
    return data[257:265] in (b"ustar\x0000", b"ustar  \x00")


def refuse_binary(data: bytes, source: str) -> None:
    if is_tar(data):
        _refuse(source, ["a tar archive, which only frame.file takes, alone and not compressed"])
    _refuse(source, [what for mark, what in _BINARY.items() if data.startswith(mark)])


def refuse_text(data: bytes, source: str) -> None:
    start = data[:2000].lstrip()
    _refuse(source, [what for mark, what in _TEXT.items() if re.match(mark, start, re.IGNORECASE)])


def refuse_zipped(names: list[str], source: str) -> None:
    _refuse(source, [what for name, what in _ZIPPED.items() if name in names])


def _refuse(source: str, found: list[str]) -> None:
    if found:
        raise NotATableError(
            f"{source} is not a table that can be read. It is {found[0]}.",
            hint="Save the table as CSV, xlsx, ods, Parquet, SPSS, Stata or SAS.",
        )
