"""Numbers and dates that could be misread: each gives its value, or names the setting."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from odf import opendocument
from odf import table as odf_table
from odf import text as odf_text
from office import answers, figures, lines, sheet_of, survey, then_set, workbook, zipped
from project import estimate

pytestmark = pytest.mark.both_stores

DATES = '[variables.y]\ntype = "date"', estimate("y", statistic="count", variable="y")


@pytest.mark.parametrize(
    ("cells", "total"),
    [
        ([1.125, "2,5", 3, 4, 2, 1], 136.25),
        ([1.125, "2,5", "1.200", 0, 0, 0], 12_036.25),
        ([1.125, "2,5", "3.5", 0, 0, 0], 71.25),
        ([1.125, "1 000,125", 0, 0, 0, 0], 10_012.5),
        ([1.125, "2,5 €", "1.200 €", 0, 0, 0], 12_036.25),
    ],
)
def test_a_numeric_cell_is_never_ambiguous(project, cells, total):
    survey(project, {"r.xlsx": sheet_of(*cells)}, 'signs = "€"').do("run")
    assert project.figure().estimate == total


def test_a_text_beside_numeric_cells_is_a_guess_that_is_told(project):
    said = survey(project, {"r.xlsx": sheet_of(1.125, "1,200", 2.5, 0, 0, 0)}).do("run").err
    assert "1,200 is read as 1200" in said
    assert "is read as" not in then_set(project, 'decimal = ","')
    assert project.figure().estimate == pytest.approx(48.25)


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("branch", ["47.11", "56.10", "10.71"]),
        ("kind", ["01.1", "2", "3"]),
        ("isic_code", ["1.5", "2", "3"]),
        ("fuels", ["1,3", "2", "2,4"]),
    ],
)
def test_codes_and_multiple_answers_are_no_evidence_of_the_decimal_mark(project, name, others):
    rows = [f"{y};{other}" for y, other in zip(["1.200", "950", "12.500"], others, strict=True)]
    survey(project, answers(*rows, header=f"id;y;{name}", delimiter=";"))
    assert "can be read in two ways" in project.refused("run")
    then_set(project, 'decimal = ","')
    assert project.figure().estimate == 20 * 14_650


def test_a_guess_from_another_column_is_told_and_can_be_overruled(project):
    survey(project, answers("1.200;2.5", "950;7", header="id;y;hours", delimiter=";"))
    assert "1.200 is read as 1.2, as the column 'hours' suggests" in project.do("run").err
    assert "is read as" not in then_set(project, 'decimal = ","')
    assert project.figure().estimate == 30 * 2150


def test_rows_that_were_not_sampled_show_a_frames_decimal_mark(project):
    rows = [f"{k},1.200,{k // 2}" for k in range(2, 4)] + [f'{k},"2,5",9' for k in range(4, 6)]
    project.write("frame.csv", lines("id,y,size", *rows[:2], *(r[:-1] + "0" for r in rows[2:])))
    frame = 'frame = { file = "frame.csv", id = "id", size = "size", bad_size = "exclude" }'
    project.survey(frame, "allocation.n = 2", estimate("y")).do("run")
    assert project.figure().estimate == 2400


@pytest.mark.parametrize(("system", "delimiter"), [("survey_solutions", "\t"), ("kobo", ";")])
def test_a_field_system_writes_a_decimal_point(project, system, delimiter):
    file = answers(1.125, 2, 3, 1, 2, 4, header=f"id{delimiter}y", delimiter=delimiter)
    survey(project, file, f'format = "{system}"').do("run")
    assert project.figure().estimate == 131.25


def test_a_float_of_four_bytes_keeps_its_own_digits(project):
    frame = pd.DataFrame({"id": ["U1", "U2", "U3"], "y": np.float32([999.9, 0.1, 0.3])})
    frame.to_stata(stream := io.BytesIO(), write_index=False)
    mean = estimate("y", statistic="mean")
    survey(project, {"r.dta": stream.getvalue()}, "", "[variables.y]\nmissing = [999.9]", mean)
    project.do("run")
    assert project.figure().estimate == pytest.approx(0.2, abs=1e-15)


def test_signs_and_words_for_zero_can_be_declared(project):
    survey(project, answers('"$1,200.50"', "($500)", "\u2013", "12 %", "None", "-$7"))
    assert "responses.signs and responses.zero" in project.refused("run")
    then_set(project, 'signs = ["$", "%", "()"]\nzero = ["-", "none"]')
    assert project.table("responses")["y"].tolist() == [1200.5, -500, 0, 12, 0, -7]


def test_per_cent_as_text_beside_fractions_is_warned_of(project):
    survey(project, {"r.xlsx": sheet_of(0.12, "12%")}, 'signs = "%"')
    assert "is read as 0.12, and the text as 12" in project.do("run").err


def xls_with_error():
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for row, cells in enumerate([("id", "y"), ("U2", 5), ("U1",)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(1, 0x07)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods_with_error():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), odf_table.Table(name="data")
    for cells in ("id", "y"), ("U2", "5"), ("U1", "#DIV/0!"):
        sheet.addElement(row := odf_table.TableRow())
        for text in cells:
            row.addElement(cell := odf_table.TableCell(valuetype="string"))
            cell.addElement(odf_text.P(text=text))
    cell.setAttribute("stringvalue", "")
    cell.setAttrNS("urn:calcext", "value-type", "error")
    book.spreadsheet.addElement(sheet)
    book.write(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: sheet_of("#DIV/0!", 5), "#DIV/0!"),
        (lambda: sheet_of("=1+2", 5), "#NOT CALCULATED"),
        (xls_with_error, "#DIV/0!"),
        (ods_with_error, "#DIV/0!"),
    ],
)
def test_an_error_cell_is_an_error(project, make, text):
    assert f"y is '{text}'; expected a number" in survey(project, {"r": make()}).do("run").err


def test_an_impossible_date_in_a_typed_file_costs_only_its_column(project):
    frame = pd.DataFrame({"id": ["U1", "U2"], "y": [1.0, 2], "a": [6.3e12, 1.4e10], "b": 86_400.0})
    path = project.folder / "r.sav"
    pyreadstat.write_sav(frame, str(path), variable_format={"a": "DATE11", "b": "DATE11"})
    assert "'a' has an impossible date" in survey(project, {"r": path.read_bytes()}).do("run").err
    assert project.figure().estimate == 90 and project.table("responses")["b"][0] == "1582-10-15"


@pytest.mark.parametrize(
    ("written", "keys", "expected"),
    [
        (["040326", "150326"], 'date_order = "dmy"', ["2026-03-04", "2026-03-15"]),
        (["40326", "150326"], "", ["2026-03-04", "2026-03-15"]),
        (["04032026", "20260315"], 'date_order = "mdy"', ["2026-03-15", "2026-04-03"]),
        (["260304", "26/03/15"], 'date_order = "ymd"', ["2026-03-04", "2026-03-15"]),
    ],
)
def test_a_date_without_separators_follows_the_order(project, written, keys, expected):
    survey(project, answers(*written), keys, *DATES).do("run")
    assert list(figures(project)) == expected


@pytest.mark.parametrize("written", ["040326", "04032026"])
def test_such_a_date_is_refused_if_nothing_shows_its_order(project, written):
    assert "Set date_order" in survey(project, answers(written), "", *DATES).refused("run")


@pytest.mark.parametrize("written", ["15/03/58", "15-Mar-58", "150358"])
def test_a_year_of_two_digits_is_warned_of_until_it_is_settled(project, written):
    said = survey(project, answers(written, "16/03/05"), "", *DATES).do("run").err
    assert f"{written} is read as 2058-03-15. Set earliest_year" in said
    assert "two digits" not in then_set(project, 'earliest_year = 1920\ndate_order = "dmy"')
    assert list(figures(project)) == ["1958-03-15", "2005-03-16"]


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ("<html><body><table><tr><th>id</th></tr></table>", "a web page (HTML)"),
        ('[\n {"id": "U1", "y": 1}]'.encode("utf-16"), "JSON"),
        ('<?xml version="1.0"?>\n<Workbook/>', "XML"),
        (b"%PDF-1.7\n\xe2\xe3", "a PDF document"),
        (b"SQLite format 3\0", "an SQLite database"),
        (zipped(**{"word/document_xml": ""}), "a Word document"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(project, content, what):
    assert f"It is {what}" in survey(project, {"r.xls": content}).refused("run")


@pytest.mark.parametrize(
    ("content", "keys", "first"),
    [
        (answers("1.200;1,5", "900;2,25", header="id;y;z", delimiter=";"), 'format = "kobo"', 1200),
        (answers('1.200,"1,5"', '900,"2,25"', header="id,y,z"), "", 1.2),
        (workbook(a=[["id", "y", "z"], ["U1", "1.200", "1,5"]]), "", 1.2),
    ],
    ids=["export", "commas", "workbook"],
)
def test_a_usual_point_is_doubted_beside_decimal_commas(project, content, keys, first):
    assert "et decimal" in survey(project, {"r": content}, keys).do("run").err
    assert project.table("responses")["y"][0] == first


def test_measurements_are_evidence_of_the_decimal_mark(project):
    survey(project, answers("1.200;21.5", "9;19.0", header="id;y;z", delimiter=";")).do("run")
    assert project.table("responses")["y"][0] == 1.2


@pytest.mark.parametrize("written", ["Tue 03/02/2026", "10:00 03/02/2026", "03/02/2026T10:00"])
def test_a_weekday_or_a_time_does_not_hide_a_dates_order(project, written):
    assert "Set date_order" in survey(project, answers(written), "", *DATES).refused("run")
    then_set(project, 'date_order = "dmy"')
    assert project.table("responses")["y"][0].startswith("2026-02-03")


@pytest.mark.parametrize(("written", "told"), [(["30126", "30226"], True), (["46095"], False)])
def test_day_numbers_that_could_be_dates_without_their_zero_are_told(project, written, told):
    assert ("day number" in survey(project, answers(*written), "", *DATES).do("run").err) == told
