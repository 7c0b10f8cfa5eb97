"""No row vanishes, and none is invented."""

import numpy as np
import pytest
from office import answers, figures, lines, survey, then_set, workbook, zipped
from project import estimate

pytestmark = pytest.mark.both_stores

HEADER = ["id", "region", "staff"]
NORTH = [[f"U{k}", "North", staff] for k, staff in enumerate([12, 14, 17, 19, 23])]
SOUTH = [[f"U{k}", "South", staff] for k, staff in enumerate([11, 13, 16, 18, 29], 5)]


def census(project, content, keys="", n=10):
    """A frame of ten units, with a staff of 85 in the north and 87 in the south."""
    if isinstance(content, list):
        content = lines(*(",".join(map(str, row)) for row in content))
    project.write("frame", content)
    frame = f'[frame]\nfile = "frame"\nid = "id"\n{keys}'
    return project.survey(frame, f"[allocation]\nn = {n}", estimate("staff", by=["region"]))


def is_whole(project):
    return figures(project) == {"all": 172, "region=North": 85, "region=South": 87}


@pytest.mark.parametrize(
    ("rows", "named", "skip"),
    [
        ([*NORTH, *SOUTH, ["Yhteensä", "", 172]], "row 12 ('Yhteensä')", "-1"),
        ([["合计", "", 172], *NORTH, *SOUTH], "row 2 ('合计')", "2"),
        ([*NORTH, ["Razem N", "", 85], *SOUTH, ["Razem S", "", 87]], "row 7", '"razem*"'),
        ([*SOUTH, *NORTH, ["S sum", "South", 87], ["N sum", "North", 85]], "row 13", '"* sum"'),
        (
            [["Nord", "", 85], *NORTH, ["Sud", "", 87], *SOUTH, ["Tous", "", 172]],
            "3 row",
            "2, 8, 14",
        ),
    ],
)
def test_totals_in_any_language_are_refused_and_can_be_skipped(project, rows, named, skip):
    message = census(project, [HEADER, *rows]).refused("run")
    assert "the sum of other rows" in message and named in message and "skip_rows" in message
    assert "Warning" not in then_set(project, f"skip_rows = [{skip}]", "frame")
    assert is_whole(project)


@pytest.mark.parametrize(
    "rows",
    [
        [*NORTH, ["U90", "", 85], *SOUTH, ["U91", "", 87]],
        [["U90", "North", 85], ["U91", "South", 87], *NORTH[:2], *SOUTH, *NORTH[2:]],
    ],
)
def test_subtotals_with_ordinary_ids_are_warned_of(project, rows):
    assert "2 row(s) are the sum of other rows" in census(project, [HEADER, *rows]).do("draw").err


def test_units_whose_sizes_add_up_by_chance_raise_nothing(project):
    rng = np.random.default_rng(0)
    rows = [[f"U{k}", f"r{rng.integers(60)}", rng.integers(1, 9)] for k in range(400)]
    assert "Warning" not in census(project, [HEADER, *rows]).do("draw").err


@pytest.mark.parametrize(
    ("content", "skip"),
    [
        ([HEADER, ["Shop number", "Its region", "Persons"], *NORTH, *SOUTH], "2"),
        (workbook(a=[HEADER, *NORTH, *SOUTH, [], ["Source: 2026"], ["Provisional"]]), "-1, -2"),
    ],
    ids=["labels", "footnotes"],
)
def test_labels_and_notes_are_warned_of_and_can_be_skipped(project, content, skip):
    assert "look like labels or notes" in census(project, content).do("check").err
    assert "Warning" not in then_set(project, f"skip_rows = [{skip}]", "frame")
    assert is_whole(project)


def test_a_footnote_of_a_text_file_can_be_skipped(project):
    assert "skip_rows" in census(project, [HEADER, *NORTH, *SOUTH, ["Source: us"]]).refused("run")
    assert "besides 1 that are skipped" in then_set(project, 'skip_rows = "Source*"', "frame")


def test_a_repeated_header_is_left_out(project):
    said = census(project, [HEADER, *NORTH, HEADER, *SOUTH]).do("run").err
    assert "repeats its header in row 7" in said and is_whole(project)


def test_a_sheet_with_the_id_column_is_not_left_out_in_silence(project):
    book = workbook(North=[HEADER, *NORTH], South=[["id", "region", "staff 2026"], *SOUTH])
    said = census(project, book, 'size = "staff"', n=5).do("check").err
    assert "only 'North' is read, although the column 'id' is in 'South' too" in said
    census(project, book, 'sheet = ["North", "South"]\nrename = { "staff 2026" = "staff" }')
    assert "Warning" not in project.do("run").err and is_whole(project)


def test_a_cell_that_is_merged_over_rows_holds_for_each(project):
    book = workbook(["B2:B6", "B7:B11"], a=[HEADER, *NORTH, *SOUTH])
    assert "Warning" not in census(project, book).do("run").err and is_whole(project)


def test_an_amount_that_is_merged_over_rows_is_warned_of(project):
    said = census(project, workbook(["C2:C3"], a=[HEADER, *NORTH, *SOUTH])).do("run").err
    assert "in 'staff', a number is merged over several rows" in said


TWO_ROWS = [["id", "Staff", None, "Pay", None], [None, "men", "women", "men", "women"]]


@pytest.mark.parametrize(
    "content",
    [
        workbook(["A1:A2", "B1:C1", "D1:E1"], a=[*TWO_ROWS, ["U1", 1, 2, 3, 4]]),
        lines("A title", "id,Staff,,Pay,", ",men,women,men,women", "U1,1,2,3,4"),
        lines(",Staff,,Pay,", "id,men,women,men,women", "U1,1,2,3,4"),
    ],
    ids=range(3),
)
def test_a_header_of_two_rows_gives_both_names(project, content):
    survey(project, {"r": content}, "", estimate("staff_women"), estimate("pay_men")).do("run")
    assert project.table("estimates")["estimate"].tolist() == [120, 180]
    assert project.table("rejects").empty


def test_a_heading_over_two_columns_is_not_taken_for_the_first(project):
    book = workbook(["B1:C1", "D1:E1"], a=[*TWO_ROWS, ["U1", 1, 2, 3, 4]])
    assert "Staff men" in survey(project, {"r": book}, "", estimate("staff")).refused("run")


def test_a_merged_title_is_no_part_of_the_header(project):
    book = workbook(["A1:B1"], a=[["March"], ["id", "y"], ["U1", 5]])
    survey(project, {"r": book}).do("run")
    assert project.figure().estimate == 300


def test_only_a_column_that_is_used_must_have_a_name_of_its_own(project):
    survey(project, answers("1,a,b", header="id,y,Other,Other")).do("run")
    assert project.table("responses")["Other (2)"].tolist() == ["b"]


def test_rows_that_a_stray_quote_swallows_are_warned_of(project):
    rows = '100\t"big shop', "900\tok", '900\tpipe 5"', *["100\t"] * 3
    survey(project, answers(*rows, header="id\ty\tnote", delimiter="\t"))
    assert "row 2: a quoted cell holds what looks like further rows" in project.do("run").err
    then_set(project, "quotes = false")
    assert project.figure().estimate == 22_000


def test_a_note_of_several_lines_raises_nothing(project):
    survey(project, answers(*['1,"one, two\nthree"'] * 6, header="id,y,note"))
    assert "Warning" not in project.do("run").err


def test_a_file_that_is_cut_off_is_warned_of_and_a_fuller_copy_replaces_it(project):
    whole = answers(*[610] * 6)
    assert "r.csv may be cut off: row 7" in survey(project, whole[:-3]).do("run").err
    survey(project, whole).do("run")
    assert project.figure().estimate == 36_600


@pytest.mark.parametrize("keys", ["short_rows = true", 'format = "odk"'])
def test_rows_may_leave_out_their_empty_cells(project, keys):
    survey(project, answers(*[100] * 6, header="id,y,Status"))
    assert "set responses.short_rows = true" in project.refused("run")
    then_set(project, keys)
    assert project.figure().estimate == 6000


@pytest.mark.parametrize("pattern", ["field/*", "field/*.csv"])
def test_a_folder_that_the_pattern_passes_over_is_named(project, pattern):
    survey(
        project, {"a.csv": answers(1, 2, 3), "north/b.csv": lines("id,y", "U4,9", "U5,9", "U6,9")}
    )
    project.edit("field/*", pattern)
    wider = pattern.replace("/", "/**/")
    assert f'the files in field/north. The pattern "{wider}" would' in project.do("run").err
    project.edit(pattern, wider)
    assert "passes over" not in project.do("run").err and project.figure().estimate == 330


def test_a_path_may_have_backslashes(project):
    survey(project, answers(*[1] * 6)).write(
        "data/s.csv", (project.folder / "sample.csv").read_bytes()
    )
    project.edit('"sample.csv"', r"'data\s.csv'")
    project.edit('"field/*"', r"'field\*'")
    project.do("run")
    assert project.figure().estimate == 60


@pytest.mark.parametrize(
    "rows",
    [
        [*NORTH, ["Summe N", "", 85.2], *SOUTH, ["Summe S", "", 86.9], ["U99", "South", 1]],
        [[name, "North", k] for k, name in enumerate(["Aa", "Bb", "Cc", "Dd"], 5)]
        + [["I alt", "", 26]],
    ],
    ids=["rounded", "among names"],
)
def test_less_certain_totals_are_warned_of(project, rows):
    assert "may be totals" in census(project, [HEADER, *rows], n=4).do("check").err


def test_a_subtotal_of_negative_parts_is_found(project):
    rows = [*NORTH, ["U77", "North", -40], ["Total N", "", 45], *SOUTH, ["Total S", "", 87]]
    assert "in 2 row(s)" in census(project, [HEADER, *rows]).refused("run")


@pytest.mark.parametrize("form", ["SC{:06}", "Firm {}"])
def test_a_register_with_two_kinds_of_id_is_not_refused(project, form):
    rng = np.random.default_rng(1)
    ids = [(form if rng.random() < 0.07 else "{:08}").format(k) for k in range(10_000)]
    rows = [[name, "North", rng.geometric(0.3)] for name in ids]
    assert "Warning" not in census(project, [HEADER, *rows]).do("check").err


def test_a_record_that_is_merged_over_two_rows_is_one(project):
    book = workbook(["A2:A3", "B2:B3", "C2:C3"], a=[HEADER, NORTH[0], [], *NORTH[1:], *SOUTH])
    assert "Warning" not in census(project, book).do("run").err and is_whole(project)


def test_a_header_that_is_repeated_in_another_order_is_refused(project):
    survey(project, lines("id,y,z", "U1,1,9", "ID,Z,Y", "U2,9,1"))
    assert "in row 3, in another order" in project.refused("run")


def test_a_list_of_sheets_does_not_stand_in_the_way_of_a_text_file(project):
    survey(project, answers(1), 'sheet = ["a", "b"]').do("run")
    assert project.figure().estimate == 60


def test_a_unit_that_is_skipped_by_its_rows_number_is_warned_of(project):
    said = survey(project, answers(1, 2, 3), "skip_rows = -1").do("run").err
    assert "skip_rows leaves out row 4, whose id is like the others'" in said


def test_a_first_unit_is_not_taken_for_a_second_row_of_the_header(project):
    file, sample = (
        answers("Urban,1", "Rural,3", header="id,area,y"),
        "id,urban,w\nU1,1,10\nU2,0,10\n",
    )
    survey(project, file, "", estimate("y", by=["urban"]), sample=sample).do("run")
    assert figures(project) == {"all": 40, "urban=0": 30, "urban=1": 10}


def test_a_unit_with_an_unusual_id_is_not_refused_for_a_chance_sum(project):
    rows = [
        [101, "a", 1],
        [102, "a", 1],
        [103, "a", 1],
        ["103 bis", "a", 3],
        [104, "b", 2],
        [105, "b", 9],
    ]
    census(project, [HEADER, *rows], n=6).do("run")
    assert project.figure().estimate == 17


def test_a_formula_below_the_data_makes_no_row_and_an_error_is_no_stratum(project):
    book = workbook(a=[[*HEADER, "ratio"], *NORTH, *SOUTH, [None, None, None, "#DIV/0!"]])
    assert "Warning" not in census(project, book).do("check").err
    book = workbook(a=[HEADER, *NORTH, ["U9", "#N/A", 5]])
    assert "is a spreadsheet's error" in census(project, book, 'strata = "region"').refused("check")


def test_a_table_that_is_not_wanted_cannot_refuse_the_file(project):
    book = workbook(data=[["id", "y"], ["U1", 1]], lists=[["Yes", "No"], ["No", "Yes"]])
    archive = zipped(a_csv=lines("id,y", "U2,3"), meta_dat='{"a": 1}')
    survey(project, {"a": book, "b": archive}).do("run")
    assert project.figure().estimate == 120
