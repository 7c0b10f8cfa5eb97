"""Numbers and dates as people write them."""

import numpy as np
import pytest

from samplewright.errors import InputError
from samplewright.formats.dates import NOT_A_DATE, read_dates
from samplewright.formats.numbers import NOT_A_NUMBER, read_numbers
from samplewright.formats.reading import InputFile, read_table
from samplewright.formats.request import Request
from samplewright.schemas.survey.reading import Reading


def column(values, delimiter=";", other="k", **keys):
    lines = [f"x{delimiter}other", *(f'"{value}"{delimiter}{other}' for value in values)]
    return read_table(InputFile("file", "\n".join(lines).encode()), Request(Reading(**keys), ["x"]))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1'234.5", "12,34,567", "\u22123", "1e3", "1 000"], [1234.5, 1234567, -3, 1000, 1000]),
        (["1 000,001", "1'200,500"], [1000.001, 1200.5]),
        (["", "NA", "."], [np.nan] * 3),
        (["inf", "1,2,3", "12 3", "5%", "0x10", "1_000", "1e999"], [NOT_A_NUMBER] * 7),
    ],
)
def test_a_column_shows_how_its_numbers_are_written(values, expected):
    np.testing.assert_array_equal(read_numbers(column(values), "x"), expected)


@pytest.mark.parametrize(("value", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_an_ambiguous_number_names_the_setting(value, delimiter):
    with pytest.raises(InputError, match="row 3, column 'x'") as refusal:
        read_numbers(column(["5", value], delimiter), "x")
    assert "decimal" in refusal.value.hint


def test_the_setting_the_delimiter_or_another_column_decides_it():
    assert read_numbers(column(["1.234"], decimal=","), "x") == [1234]
    assert read_numbers(column(["1.234"], ","), "x") == [1.234]
    assert read_numbers(column(["1.234"], other="2,5"), "x") == [1234]


def test_a_number_against_the_declared_mark_is_not_read_some_other_way():
    assert read_numbers(column(["2.5"], decimal=","), "x") == [NOT_A_NUMBER]


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-14",
        "14/03/2026",
        "3/14/2026",
        "14.3.26",
        "14 March 2026",
        "Mar 14, 2026",
        "20260314",
        "2026/3/14",
        "46095",
    ],
)
def test_a_date_is_read_in_any_spelling(written):
    assert read_dates(column([written]), "x").tolist() == ["2026-03-14"]


def test_an_ambiguous_date_names_the_setting_unless_its_column_decides():
    with pytest.raises(InputError) as refusal:
        read_dates(column(["03/04/2026"]), "x")
    assert "date_order" in refusal.value.hint
    assert read_dates(column(["03/04/2026", "13/04/2026"]), "x")[0] == "2026-04-03"
    assert read_dates(column(["03/04/2026"], date_order="mdy"), "x")[0] == "2026-03-04"


@pytest.mark.parametrize(
    "written", ["03/04", "March", "31/02/2026", "soon", "2026-03-04 10.30.15", "12/25/2026"]
)
def test_no_part_of_a_date_is_made_up_or_swapped(written):
    assert read_dates(column([written], date_order="dmy"), "x")[0] == NOT_A_DATE
