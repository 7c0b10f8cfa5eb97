"""Files as offices have them, through `collect`."""

import gzip

import pandas as pd
import pyreadstat
import pytest
import xlwt
from office import zipped
from project import REFERENCE

from samplewright.errors import InputError
from samplewright.formats import table
from samplewright.formats.reading import InputFile, read_table
from samplewright.formats.request import Request
from samplewright.schemas.survey.reading import Reading

pytestmark = pytest.mark.both_stores

SALES, OWNERS = [1234.5, 0.25, 7.0], ["Zoë", "O'Neil; Sons", "Müller"]


def text(ids, delimiter=",", sales=SALES, header=("id", "sales", "owner")):
    rows = [header, *zip(ids, sales, OWNERS, strict=False)]
    return "".join(
        delimiter.join(f'"{c}"' if delimiter in str(c) else str(c) for c in row) + "\n"
        for row in rows
    )


def typed(ids):
    return pd.DataFrame({"id": ids[:3], "sales": SALES, "owner": OWNERS})


def through_file(write):
    def make(ids, path):
        write(typed(ids), str(path))
        return path.read_bytes()

    return make


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("returns")
    for row, cells in enumerate([frame.columns, *frame.values]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_busy_workbook(frame, path):
    with open(path, "wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:  # noqa: PTH123
        pd.DataFrame({"Notes": ["by the office"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", index=False, startrow=3, startcol=1)
        book.sheets["data"]["A1"] = "Returns for March"


PERSIAN = str.maketrans("0123456789.", "۰۱۲۳۴۵۶۷۸۹٫")
FORMS = {
    "csv": lambda ids, _: text(ids).encode(),
    "tsv": lambda ids, _: text(ids, "\t").encode(),
    "bom and crlf": lambda ids, _: text(ids).replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda ids, _: text(ids).replace("\n", "\r").encode(),
    "utf-16": lambda ids, _: text(ids, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda ids, _: text(ids).encode("utf-16-be"),
    "windows": lambda ids, _: text(ids).encode("cp1252"),
    "decimal commas": lambda ids, _: text(ids, ";", ["1.234,5", "0,25", "7"]).encode(),
    "thousands": lambda ids, _: text(ids, ",", ["1,234.50", ".25", "7.0"]).encode(),
    "spaces in numbers": lambda ids, _: text(ids, ";", ["1\u202f234,5", "0,25", "+7"]).encode(),
    "sep line": lambda ids, _: ("sep=|\n" + text(ids, "|")).encode(),
    "header case": lambda ids, _: text(ids, header=(" ID", "Sales ", "owner")).encode(),
    "title and gaps": lambda ids, _: (
        "March, returns\n\n" + text(ids).replace("\n", "\n\n,,\n")
    ).encode(),
    "trailing commas": lambda ids, _: text(ids).replace("\n", ",,\n").encode(),
    "persian digits": lambda ids, _: text(ids).translate(PERSIAN).encode(),
    "gzip": lambda ids, _: gzip.compress(text(ids).encode()),
    "zip": lambda ids, _: zipped(
        readme_txt="Exported today", returns_csv=text(ids), other_csv="a,b\n1,2"
    ),
    "parquet": through_file(lambda frame, path: frame.to_parquet(path)),
    "xlsx": through_file(write_busy_workbook),
    "xls": through_file(write_xls),
    "ods": through_file(lambda frame, path: frame.to_excel(path, engine="odf", index=False)),
    "spss": through_file(pyreadstat.write_sav),
    "stata": through_file(pyreadstat.write_dta),
    "old stata": through_file(
        lambda frame, path: frame.to_stata(path, version=114, write_index=False)
    ),
    "sas": lambda ids, _: gzip.decompress((REFERENCE / "shops.sas7bdat.gz").read_bytes()),
    "sas transport": through_file(pyreadstat.write_xport),
}


def read(data, *expected, **keys):
    return read_table(
        InputFile("file", data.encode() if isinstance(data, str) else data),
        Request(Reading(**keys), expected),
    )


@pytest.fixture
def ids(drawn):
    return drawn.table("sample")["id"].tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_file_saved_another_way_gives_the_same_responses(project, ids, form):
    project.write("field/1/returns", FORMS[form](ids, project.folder / "scratch.ods"))
    project.do("collect")
    found = project.table("responses").rename(columns=str.lower)
    assert found[["id", "sales", "owner"]].values.tolist() == typed(ids).values.tolist()


@pytest.mark.warehouse_only
def test_what_was_detected_is_stored_and_a_guessed_code_page_is_told(project, ids):
    project.write("field/1/a.csv", ("Title\n" + text(ids, ";")).encode("cp1252"))
    assert "was read as cp1252" in project.do("collect").err
    (batch,) = (stage for stage in project.json("show", 2)["stages"] if stage["kind"] == "batch")
    assert batch["details"]["detected"] == {
        "format": "csv",
        "encoding": "cp1252",
        "delimiter": ";",
        "header_row": 2,
        "reader": 2,
    }


def test_spss_user_missing_values_are_empty_and_codes_lose_their_decimals(project, ids):
    frame = typed(ids).assign(sales=[5, 99, -3], result=[1.0, 1.0, 1.0])
    missing, labels = {"sales": [{"lo": -9, "hi": -1}, 99]}, {"result": {1.0: "Done"}}
    pyreadstat.write_sav(
        frame, str(project.folder / "a.sav"), missing_ranges=missing, variable_value_labels=labels
    )
    project.edit("[responses]", '[responses]\noutcome = "result"\noutcomes.complete = ["1"]')
    project.do("collect", project.folder / "a.sav")
    assert project.table("responses")["sales"].fillna(0).tolist() == [5, 0, 0]


def test_an_outcome_code_written_as_a_decimal_is_recognised(project, ids):
    project.edit("[responses]", '[responses]\noutcome = "result"\noutcomes.refusal = [2]')
    project.do("collect", project.write("a.csv", f"id,result\n{ids[0]},2.0\n{ids[1]},2.5"))
    assert project.table("responses")["outcome"].tolist() == ["refusal"]


def test_statas_extended_missing_values_are_empty(tmp_path):
    frame = pd.DataFrame({"y": [1.0, "a"]})
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), missing_user_values={"y": ["a"]})
    assert read((tmp_path / "a.dta").read_bytes()).column("y").to_pylist() == ["1"]


def exported(project, system, data):
    project.edit("[responses]", f'[responses]\nformat = "{system}"')
    project.write("field/1/export", data)
    project.do("collect")
    return project.table("responses")["sales"].fillna(-1).tolist(), project.table("rejects")[
        "kind"
    ].tolist()


def test_a_survey_solutions_export_has_its_missing_codes_and_rejected_states(project, ids):
    a, b, c, *_ = ids
    main = f"id\tsales\tinterview__status\n{a}\t9\t65\n{a}\t5\t120\n"
    main += f"{b}\t-999999999\t100\n{c}\t##N/A##\t130\n"
    data = zipped(
        shops_tab=main.encode("utf-8-sig"), roster_tab="interview__id\tage\n1\t2\n", readme_txt=""
    )
    assert exported(project, "survey_solutions", data) == ([5, -1, -1], ["review_state"])


def test_an_odk_export_loses_its_group_prefixes_and_the_latest_submission_wins(project, ids):
    a, b, *_ = ids
    data = (
        "SubmissionDate,intro-id,money-this_year-sales,ReviewState\n"
        f"2026-03-02T10:00:00.000Z,{a},2,approved\n2026-03-01T10:00:00.000Z,{a},1,\n"
        f"2026-03-01T10:00:00.000Z,{b},3,rejected\n"
    )
    assert exported(project, "odk", data) == ([2], ["superseded", "review_state"])


def test_a_kobo_export_loses_its_row_of_tags(project, ids):
    a, b, *_ = ids
    data = (
        '"intro/id";"money/sales";"_validation_status"\r\n"#id";"#value";""\r\n'
        f'"{a}";"2.5";""\r\n"{b}";"3";"validation_status_not_approved"\r\n'
    )
    assert exported(project, "kobo", data) == ([2.5], ["review_state"])


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Новосибирская область, город Бердск", "cp1251"), ("خراسان جنوبي، شهرستان بيرجند", "cp1256")],
)
def test_other_windows_code_pages_are_recognised(word, encoding):
    data = ("id;place\n" + "".join(f"{k};{word}\n" for k in range(9))).encode(encoding)
    assert read(data).column("place")[0].as_py() == word


def test_a_declared_code_page_is_used_without_a_warning():
    found = read("id\nŁódź\n".encode("cp1250"), encoding="cp1250")
    assert (found.column("id").to_pylist(), found.warnings) == (["Łódź"], ())


def test_spaces_go_after_a_closing_quote_and_stay_within_a_cell():
    for row, note in ('"a" ,1', "a"), ('"5"" ,6",1', '5" ,6'):
        assert read(f'note,y\n"two\nlines",0\n{row}\n').column("note")[1].as_py() == note


def test_rows_are_numbered_as_in_a_spreadsheet():
    assert read('Title\nid,note\n1,"two\nlines"\n\n2,x\n', "id").rows.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        ("\u200b\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not"),
        ('id,y\n1,"open\n2,3\n', "row 2: a quote is opened"),
        ("id,y,y\n1,2,3", "more than once"),
        (gzip.compress(b"id,y\n1,2\n" * 99)[:-9], "damaged"),
        (zipped(a_csv="id\n1", b_csv="id\n2"), "Set archive_member"),
        (zipped(photo_jpg="x"), "holds no table"),
        ("id\né\n".encode() + "è\n".encode("cp1252"), "mixes UTF-8"),
        (",".join(map(str, range(20_001))), "the limit is 20,000"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_read_for_certain_is_refused(data, message):
    with pytest.raises(InputError) as refusal:
        read(data, "id", "y")
    assert message in refusal.value.explain()


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a_csv=data)])
def test_an_archive_beyond_the_limit_is_refused(monkeypatch, pack):
    monkeypatch.setattr(table, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(pack(b"id\n" + b"1\n" * 1000))


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(table.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 4 GB"):
        InputFile.read(tmp_path / "huge.csv", tmp_path)
