"""One table, written in any dialect, gives its own values or names the setting."""

import csv
import gzip
import io
from datetime import date

import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from office import workbook, zipped

from samplewright.errors import InputError
from samplewright.formats.dates import read_dates
from samplewright.formats.numbers import guessed_marks, read_numbers
from samplewright.formats.reading import InputFile, read_table
from samplewright.formats.request import Request
from samplewright.formats.writing import write_table
from samplewright.schemas.survey.reading import Reading

NAMES = ["id", "amount", "day", "note", "branch"]
DAYS = {
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d%m%Y"],
    "mdy": ["%m/%d/%Y"],
    None: ["%Y-%m-%d", "%Y%m%d"],
}
rows = st.lists(
    st.tuples(
        st.builds(
            lambda n, places: n / 10**places, st.integers(-(10**7), 10**7), st.integers(0, 3)
        ),
        st.dates(date(1930, 1, 1), date(2060, 1, 1)),
        st.text('ab é,;\t|"\n', max_size=6).map(str.strip),
        st.sampled_from(["47.11", "01.5", "56.10"]),
    ),
    min_size=2,
    max_size=6,
)


@st.composite
def dialects(draw):
    """A table's rows, its file, and the settings that an office may or may not have given."""
    table, pick = draw(rows), lambda *options: draw(st.sampled_from(options))
    kind, delimiter, decimal = pick("csv", "csv", "xlsx"), pick(*",;\t|"), pick(*".,")
    thousands, order = pick("", " ", "'", ",."[decimal == ","]), pick(*DAYS)
    day = pick(*DAYS[order])
    # With nothing declared, 1.200 is by convention a fraction in these two.
    by_convention = thousands == "." and (delimiter == "," or kind == "xlsx")
    keys = {
        "decimal": decimal if by_convention else pick(None, decimal),
        "date_order": pick(None, order),
    }

    def number(value):
        if kind == "xlsx" and draw(st.booleans()):
            return value
        return f"{value:,.15g}".translate({ord(","): thousands, ord("."): decimal})

    cells = [[f"U{k}", number(x), f"{d:{day}}", *rest] for k, (x, d, *rest) in enumerate(table)]
    cells = [
        *pick([], [["Returns for March"], []]),
        [pick(str.upper, str)(n) for n in NAMES],
        *cells,
    ]
    if kind == "xlsx":
        return table, workbook(data=cells), keys, decimal
    quoting, end = pick(csv.QUOTE_ALL, csv.QUOTE_MINIMAL), pick("\n", "\r\n")
    csv.writer(
        text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=end
    ).writerows(cells)
    data = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return table, pick(bytes, gzip.compress, lambda own: zipped(a_csv=own))(data), keys, decimal


def gives_its_values(table, data, keys, mark):
    found = read_table(InputFile("file", data), Request(Reading(**keys), NAMES, id="id"))
    amounts, days, notes, branches = map(list, zip(*table, strict=True))
    assert found.column("branch").to_pylist() == branches
    if found.detected.get("encoding", "utf").startswith(("utf", "cp1252")):
        assert found.column("note").to_pylist() == notes
    else:
        assert any("set encoding" in warning for warning in found.warnings)
    for read, name, expected, key in (
        (read_numbers, "amount", amounts, "decimal"),
        (read_dates, "day", list(map(str, days)), "date_order"),
    ):
        try:
            values, refusal = read(found, name).tolist(), None
        except InputError as error:
            values, refusal = None, error
        event(f"{name} is {'refused' if refusal else 'read'}")
        if refusal:
            assert key in refusal.hint and keys[key] is None
        elif name == "amount" and "sheet" in found.detected and guessed_marks(found, [name]):
            # A text such as 1,200 beside numeric cells is read as before, and the setting is named.
            assert keys[key] is None and "Set decimal" in guessed_marks(found, [name])[0]
            settled = read_table(InputFile("file", data), Request(Reading(decimal=mark), NAMES))
            assert read(settled, name).tolist() == expected
        else:
            assert values == expected


@given(dialects())
def test_any_dialect_gives_the_same_values_or_names_the_setting(case):
    gives_its_values(*case)


@pytest.mark.slow
@settings(max_examples=3000)
@given(dialects())
def test_so_do_many_more(case):
    gives_its_values(*case)


names = st.text(min_size=1, max_size=300) | st.sampled_from(
    [
        "я" * 200,
        "str12",
        "IF",
        "_n",
        "a",
        "A",
        "a_1",
        "a_2",
        "x" * 40,
        "x" * 41,
        "ALL",
        "$sys",
        "1.",
    ]
)


@pytest.mark.parametrize("kind", ["dta", "sav"])
@settings(max_examples=25)
@given(st.lists(names, min_size=1, max_size=8, unique=True))
def test_any_column_name_can_be_exported(tmp_path_factory, kind, labels):
    path = tmp_path_factory.getbasetemp() / f"names.{kind}"
    write_table(pa.table([[k] for k in range(len(labels))], names=labels), path)
    frame, facts = getattr(pyreadstat, f"read_{kind}")(str(path))
    assert frame.iloc[0].tolist() == list(range(len(labels)))
    for label, kept in zip(labels, facts.column_labels, strict=True):
        assert label.replace("\0", " ").startswith(kept or "")
