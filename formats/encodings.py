"""From a text file's bytes to UTF-8."""

import codecs

import numpy as np
import pyarrow as pa

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_SIGNS = "\xa0€£°…«»\u2013\u2014\u2018\u2019\u201c\u201d"
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)] + [
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]


def to_utf8(data: bytes, source: str, declared: str | None) -> tuple[bytes, str, bool]:
    """The text as UTF-8, the encoding it had, and whether that encoding is a guess.

    Unicode is recognised for certain, so it wins over ``declared``: one survey can then take
    both a server's exports and an office's own files.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    if encoding is None and _is_utf8(data):
        text, encoding, guessed = data, "utf-8", False
    else:
        guessed = not (encoding or declared)
        encoding = encoding or declared or _guess(data, source)
        try:
            text = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise _undecodable(f"{source} is not {encoding} text, from line {line}.") from None
    if b"\0" in text:
        line = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise InputError(
            f"{source} is not a table in a format that can be read.",
            details=f"  As text, it would have a NUL character in line {line}.",
            hint="Use CSV, TSV, xlsx, xls, ods, Parquet, SPSS, Stata or SAS, or a zip or gzip.",
        )
    return text.removeprefix(codecs.BOM_UTF8), encoding, guessed


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark has a zero in every other byte of its digits and separators."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(min(len(data), 2000) / 10, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(data: bytes, source: str) -> str:
    from charset_normalizer import from_bytes

    telling = [line for line in data[: 2**26].split(b"\n") if not line.isascii()]
    if any(_is_utf8(line) for line in telling) and sum(map(_is_utf8, telling)) > len(telling) / 4:
        line = data[: data.index(next(line for line in telling if not _is_utf8(line)))].count(b"\n")
        raise _undecodable(f"{source} mixes UTF-8 with another encoding, from line {line + 1}.")
    sample = np.frombuffer(b"\n".join(telling[:5000]), np.uint8)
    high = sample > 127
    # Accents stand alone among plain letters, where other scripts come in runs.
    if np.count_nonzero(high[2:] & high[1:-1] & high[:-2]) < np.count_nonzero(high) / 10:
        western = sample.tobytes().decode("cp1252", errors="replace")
        if all(c.isalpha() or c in _WESTERN_SIGNS for c in set(western) if c > "\x7f"):
            return "cp1252"
    best = from_bytes(sample.tobytes(), cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise _undecodable(f"{source} is not Unicode text, and its code page cannot be told.")
    return best.encoding


def _undecodable(message: str) -> InputError:
    return InputError(message, hint='Save it as UTF-8, or set encoding, such as "cp1252".')
