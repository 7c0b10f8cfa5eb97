"""Fuzz a parser with atheris (`pip install atheris`). It may refuse an input, and nothing else.

    PYTHONPATH=tests/support python tests/tools/fuzz.py delimited|numbers|dates|cspro [SECONDS]

The first input that breaks a check is written to the current folder, and ends the run.
"""

import re
import sys
import tempfile
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import atheris
import cspro
import numpy as np
import pyarrow as pa

with atheris.instrument_imports(include=["samplewright.formats", "dateutil"]):
    from samplewright.errors import InputError
    from samplewright.formats.dates import NOT_A_DATE, guessed_years, read_dates
    from samplewright.formats.layouts import read_layout
    from samplewright.formats.numbers import guessed_marks, read_numbers
    from samplewright.formats.reading import InputFile, read_table
    from samplewright.formats.request import Request
    from samplewright.formats.stray_rows import stray_rows
    from samplewright.formats.table import TextTable
    from samplewright.schemas.survey.reading import Reading

# Where one input holds two files.
CUT = b"@@"


def table_of(data, request):
    try:
        table = read_table(InputFile("file", data), request)
    except InputError as error:
        # Any exception of a reader is told as damage, which only a binary format may have.
        binary = data.startswith((b"PK", b"PAR1", b"\x1f\x8b", b"$FL", b"<stata", b"\xd0\xcf"))
        if "is damaged" in str(error) and not (binary or data[2:3] == b"\1"):
            raise AssertionError(error.details) from error
        raise
    assert table.cells.num_rows == len(table) and len(set(table.names)) == len(table.names)
    assert len({*table.rows, *(row.row for row in table.broken)}) == len(table) + len(table.broken)
    return table


def delimited(option, data):
    keys = {"quotes": not option & 1, "short_rows": bool(option & 2)}
    keys |= {"header_rows": 2} if option & 4 else {}
    keys |= {"skip_rows": [-1, "T*"]} if option & 8 else {}
    system = [None, "odk", "kobo", "survey_solutions"][option >> 4 & 3]
    table = table_of(data, Request(Reading(**keys), ["id", "y"], system, "id"))
    if len(table) and table.find("id"):
        stray_rows(table, "id", [])


def column(data, **detected):
    cells = [line.partition(";") for line in data.decode(errors="ignore").split("\n")]
    columns = {"x": [own[0].strip() for own in cells], "z": [own[2].strip() for own in cells]}
    detected = {key: value for key, value in detected.items() if value} | {"reader": 2}
    return TextTable("file", pa.table(columns), np.arange(len(cells)), detected)


def numbers(option, data):
    table = column(
        data,
        decimal=[None, None, ".", ","][option & 3],
        format=["csv", "workbook"][option >> 2 & 1],
        signs=["$", "%", "()", "kr."] * (option >> 3 & 1),
        zero=["-"] * (option >> 4 & 1),
    )
    guessed_marks(table, ["x"])
    for text, value in zip(table.column("x").to_pylist(), read_numbers(table, "x"), strict=True):
        digits = "".join(str(int(d)) for d in re.findall(r"\d", text)).strip("0")
        if np.isfinite(value) and "e" not in text.lower() and len(text) < 15:
            assert re.sub(r"\D", "", f"{value:.14e}"[:-4]).strip("0") == digits, (text, value)


def dates(option, data):
    table = column(data, date_order=[None, "dmy", "mdy", "ymd"][option & 3])
    guessed_years(table, ["x"])
    for text in set(read_dates(table, "x")) - {"", NOT_A_DATE}:
        datetime.fromisoformat(text)


def fixed_width(option, data):
    dictionary, _, lines = data.partition(CUT)
    layout = read_layout(InputFile("layout", dictionary))
    table_of(lines, Request(Reading(), ["AGE"] * (option & 1), layout=layout))


TARGETS = {
    "delimited": (delimited, ['Title\nid;y\n1;"a\nb"\n2;3,5\nTotal;9\n', "id,y,KEY\r\n1,2,u\r\n"]),
    "numbers": (numbers, ["1.234;2,5\n$1,200;47.11\n(5);1,3\n1 234,5\n-\n1e3"]),
    "dates": (
        dates,
        ["03/04/2026\n13.4.26\n040326\n46095\n14 March 2026 10:00 +02:00\n2026年3月4日"],
    ),
    "cspro": (
        fixed_width,
        [f"{text}@@{cspro.DATA}" for text in (cspro.INI, cspro.JSON, "name,start,end\nid,1,5\n")],
    ),
}


def main(name, seconds="600"):
    check, seeds = TARGETS[name]
    warnings.simplefilter("error", RuntimeWarning)

    def one_input(data):
        with suppress(InputError):
            check(data[0] if data else 0, data[1:])

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(b"\0" + seed.encode())
        options = [f"-max_total_time={seconds}", "-timeout=20", "-max_len=3000"]
        atheris.Setup([name, corpus, *options], one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
