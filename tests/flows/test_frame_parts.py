"""A frame in several files, and one that is too long for memory."""

import gzip
import io
import shutil
import tarfile
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import shops
from memory_project import MemoryProject
from project import estimate, in_own_process
from pyarrow import parquet
from small_blocks import shrink

from samplewright.errors import InputError
from samplewright.flows import steps
from samplewright.schemas.survey.file import SurveyFile
from samplewright.stages.core.run import Run

DESIGN = shops.DESIGN.replace("frame.csv", "frame/*")
TABLES = ("frame", "allocation", "sample", "weights", "estimates", "quality")
DESIGNS = {
    "sampford": {},
    "take_all": {'"staff"': '"staff"\ntake_all_above = 27'},
    "crossed_strata": {'["region"]': '["region", "kind"]'},
    "excluded": {'"staff"': '"area"\nbad_size = "exclude"'},
    "smallest": {'"staff"': '"area"\nbad_size = "smallest"'},
    "clusters": {'"staff"': '"staff"\ncluster = "street"', "n = 18": "n = 12"},
    "two_stages": {
        '"staff"': '"staff"\ncluster = "street"',
        "n = 18": "n = 6\n[second_stage]\nn = 2",
    },
    "coordinated": {"seed = 7": 'seed = 7\nmethod = "pareto"\ncoordinate = true'},
    "poisson": {"seed = 7": 'seed = 7\nmethod = "modified_poisson"'},
    "derived": {
        '["region"]': '["band"]',
        "seed = 7": 'seed = 7\n[variables.band]\nformula = "bands(staff, 15)"',
    },
}


def frame():
    k = np.arange(60)
    return shops.frame().assign(
        kind=np.where(k % 2, "bakery", "grocer"), street=k % 18, area=(k % 11) * 1.25
    )


def write_parts(project, table=None, ending="csv"):
    """Four parts of shuffled rows. One is empty, and one has its columns in another order."""
    table = frame().sample(frac=1, random_state=1) if table is None else table
    parts = [table[:25], table[:0], table[25:32].iloc[:, ::-1], table[32:]]
    for number, part in enumerate(parts, 1):
        content = part if ending == "csv" else part.to_parquet(index=False)
        project.write(f"frame/part-{number}.{ending}", content)
    return project


@pytest.fixture
def parts(tmp_path):
    return write_parts(MemoryProject(tmp_path)).survey(DESIGN)


def results(project, design):
    calibrate = '[weighting]\ncalibrate = { to = ["kind", "staff"] }'
    project.survey(design, shops.RESPONSES, calibrate, estimate("sales", by=["kind"])).do("draw")
    project.write("field/1/a.csv", shops.returns(project.table("sample")["id"]))
    project.do("run")
    return [project.do("export", name).out for name in TABLES]


@pytest.mark.both_stores
@pytest.mark.parametrize(
    "name", ["sampford", *(pytest.param(own, marks=pytest.mark.slow) for own in [*DESIGNS][1:])]
)
def test_parts_in_scratch_files_give_what_one_file_in_memory_does(project, monkeypatch, name):
    design = DESIGN
    for old, new in DESIGNS[name].items():
        design = design.replace(old, new)
    write_parts(project).write("whole.csv", frame())
    expected = results(project, design.replace("frame/*", "whole.csv"))
    project.forget()
    shrink(monkeypatch)
    assert results(project, design) == expected


@pytest.mark.slow
def test_parts_are_archived_whole_and_replay_whatever_the_size_of_a_block(project, monkeypatch):
    write_parts(project, ending="parquet").write("frame/_SUCCESS", "")
    with monkeypatch.context() as patch:
        shrink(patch)
        expected = results(project, DESIGN)
        project.do("verify")
    project.do("verify")
    project.do("retrieve", "frame/*", "-o", project.folder / "frame.tar")
    with tarfile.open(project.folder / "frame.tar") as archive:
        assert {own.name: archive.extractfile(own).read() for own in archive} == {
            f"frame/{path.name}": path.read_bytes() for path in project.folder.glob("frame/part*")
        }
    assert project.sql("SELECT sum(columns['staff']::INT) FROM frame") == [
        (frame()["staff"].sum(),)
    ]
    project.forget()
    assert results(project, DESIGN.replace("frame/*", "frame.tar")) == expected


@pytest.mark.slow
@pytest.mark.parametrize("change", ["id = 'x'", "position = 39"])
def test_an_altered_row_of_a_later_block_is_found(project, small_blocks, change):
    write_parts(project).survey(DESIGN).do("draw")
    with duckdb.connect(project.warehouse) as connection:
        connection.execute(f"UPDATE store.frame SET {change} WHERE position = 40")
    said = project.command("verify")
    assert said.status == 1 and "'frame' does not match its hash" in said.out


def test_a_drawn_round_accepts_its_rows_in_other_parts_but_no_further_row(parts):
    assert "60 rows in 3 strata, from 4 part(s)" in parts.do("draw").err
    write_parts(parts, frame()).do("draw")
    parts.write("frame/part-5.csv", frame()[:1].assign(id="061"))
    assert "1 id(s) are new, such as '061'" in parts.refused("draw")
    for path in parts.folder.glob("frame/*"):
        path.unlink()
    assert "frame/* is gone, so the stored frame was not compared" in parts.do("draw").err


@pytest.mark.parametrize("at", [6, 7, 8, 58])
def test_an_id_in_two_parts_is_refused_wherever_a_block_ends(parts, small_blocks, at):
    write_parts(parts, frame()).write("frame/part-5.csv", frame()[at : at + 1])
    first = f"row {at + 2} of frame/part-1.csv" if at < 25 else "row 28 of frame/part-4.csv"
    unit = f"('{at + 1:03}')"
    expected = f"in 2 row(s): {first} {unit}, row 2 of frame/part-5.csv {unit}\n"
    assert f"'id' is repeated {expected}" in parts.refused("draw")


def test_faults_of_all_parts_are_counted_together_and_the_first_are_named(parts, small_blocks):
    table = frame()[::-1].reset_index(drop=True)
    table.loc[[24, 25, 31, 32, 40, 50, 59], "staff"] = 0
    write_parts(parts, table).write("frame/part-5.csv", "id,region,staff,kind,street,area\n7,EU\n")
    said = parts.refused("draw")
    places = [(26, 1), (2, 3), (8, 3), (2, 4), (10, 4)]
    first = ", ".join(f"row {row} of frame/part-{part}.csv ('0')" for row, part in places)
    assert f"'staff' is zero, negative or missing in 7 row(s): {first}, ..." in said
    assert "row 2 of frame/part-5.csv has 2 cell(s)" in said


def test_a_total_of_one_part_or_of_all_is_refused(parts, small_blocks):
    row = frame()[:1].assign(id="999", staff=frame()["staff"].sum())
    parts.write("frame/part-5.csv", row)
    assert "sum of all others in 1 row(s): row 2 of frame/part-5.csv" in parts.refused("draw")
    for path in parts.folder.glob("frame/part-[1-4].csv"):
        path.unlink()
    own = frame()[:10].assign(id=[f"1{k:02}" for k in range(10)])
    row = row.assign(id="North", staff=own["staff"].sum(), area=own["area"].sum(), street="")
    parts.write("frame/part-5.csv", pd.concat([own, row]))
    assert "sum of other rows in 1 row(s): row 12 of frame/part-5.csv" in parts.refused("draw")
    parts.edit('id = "id"', 'id = "id"\nskip_rows = ["North"]')
    parts.edit("n = 18", "n = 6")
    assert "10 rows in 3 strata, from 1 part(s), besides 1 that" in parts.do("draw").err


def test_one_parts_decimal_commas_settle_those_of_another(project, small_blocks):
    project.write("frame/a.csv", "id;region;staff\n" + "".join(f"a{k};x;1,500\n" for k in range(9)))
    project.survey(DESIGN.replace("n = 18", "n = 3"))
    assert "row 2 of frame/a.csv, column 'staff'" in project.refused("check")
    project.write("frame/b.csv", "id;region;staff\nb1;x;2,5\n")
    found = project.json("check")
    assert found["frame"]["numbers"][0]["total"] == 9 * 1.5 + 2.5
    assert any("1,500 is read with the decimal mark of frame/b.csv" in w for w in found["warnings"])


UNUSABLE = {
    "lacks 1 column(s) that frame/part-1.csv has": ("x.csv", frame().drop(columns="area")),
    "part-1.csv lacks 1 column(s) that frame/x.csv has": ("x.csv", frame().assign(more=1)),
    "frame/x.csv has the delimiter ';'": ("x.csv", frame().to_csv(sep=";", index=False)),
    "frame/x.parquet has the format 'parquet'": ("x.parquet", frame().to_parquet()),
    "frame/x.parquet is damaged": ("x.parquet", frame().to_parquet()[:-9]),
    "frame/x.csv is empty": ("x.csv", ""),
    "still being written: frame/x.csv.part": ("x.csv.part", frame()),
    "region=EU cannot be read": ("region=EU/x.csv", frame()),
}


@pytest.mark.parametrize("told", UNUSABLE)
def test_a_part_that_cannot_be_used_is_refused_and_never_left_out(parts, told):
    name, content = UNUSABLE[told]
    parts.write(f"frame/{name}", content)
    assert told in parts.refused("draw")


def test_a_pattern_sees_unfinished_parts_that_it_does_not_match(parts):
    parts.edit("frame/*", "frame/*.csv")
    parts.write("frame/part-5.csv.tmp", "id")
    assert "still being written: frame/part-5.csv.tmp" in parts.refused("draw")
    parts.edit("frame/*.csv", "frames/{round}/*.csv")
    assert "No file matches frames/1/*.csv" in parts.refused("draw")


def test_a_tick_does_not_draw_from_parts_that_have_only_just_come(parts):
    parts.survey(DESIGN, '[schedule]\nperiod = "year"')
    run = Run.in_memory(SurveyFile.load(parts.file), "2026")
    run.is_tick = True
    with pytest.raises(InputError, match="still being written"):
        steps.draw(run)
    run.is_tick = False
    assert steps.draw(run).table("sample").num_rows == 18


GAPS = {
    "part-1 part-2 part-4": "3.",
    "part-1 part-2 part-9": "3, 4, 5, 6, 7, ...",
    "0105_part1 0105_part2 0106_part4": "3.",
    "2026-1 2026-2 2026-4": "3.",
    "1-of-4 2-of-4 3-of-4": "4.",
    "part-1-of-4 part-2-of-4 part-0-of-4": "3.",
    "2-of-4 3-of-4 4-of-4": "1.",
    "part-0-of-3 part-1-of-3 part-2-of-3": None,
    "part-3 part-4 part-5": "1, 2.",
    "reg-1-of-3": "2, 3.",
    "1-of-9 2-of-9 9-of-9": "3, 4, 5, 6, 7, ...",
    "n-1-of-2 n-2-of-2 s-1-of-2": "2.",
    "n-1-of-2 n-2-of-2 s-1-of-1": None,
    "north_1of3 south_2of3 east_3of3": None,
    "north_1of3 east_3of3": "2.",
    "part_2024_1 part_2024_2 part_2024_3": None,
    "depart75 depart76 depart77": None,
    "1_of_2024 2_of_2024 3_of_2024": None,
    "part1/1 part1/2 part1/4": "3.",
    "2026-8 2026-9 2026-10": None,
    "county-301 county-1103 county-5001": None,
}


@pytest.mark.parametrize("names", GAPS)
def test_a_gap_in_the_parts_numbers_is_warned_of(tmp_path, names):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("frame/*", "frame/**"))
    for at, name in enumerate(names.split()):
        project.write(f"frame/{name}.csv", frame()[at::3])
    said = project.do("draw").err
    assert f"none has {GAPS[names]} If" in said if GAPS[names] else "numbered" not in said


@pytest.mark.parametrize("name", ["late/x.csv", "X.CSV", "x.csv.gz", "x.xlsx", ".x.csv.Xa81bc"])
def test_a_file_that_nearly_matches_is_told_of(parts, name):
    parts.edit("frame/*", "frame/*.csv")
    parts.write("frame/readme.txt", "Delivered in May")
    parts.write("frame/.part-1.csv.crc", "0")
    parts.write("frame/._part-1.csv", "0")
    assert "does not match" not in parts.do("check").err
    parts.write(f"frame/{name}", frame())
    for command in ("check", "draw"):
        assert f"Warning: frame/*.csv does not match frame/{name}." in parts.do(command).err


@pytest.mark.parametrize(
    ("pattern", "name", "is_told"),
    [
        ("in/*/a.csv", "in/a.csv", True),
        ("in/r*/a.csv", "in/R2/a.csv", True),
        ("in/*/a*.csv", "in/r1/a2.xls", True),
        ("in/*/a*.csv", "in/r1/totals.csv", False),
        ("in/r{round}/*.csv", "in/r2/a.csv.tmp", False),
        ("*/r{round}/*.csv", "in/r2/a.csv.tmp", False),
    ],
)
def test_near_misses_are_sought_in_all_folders_but_another_rounds(tmp_path, pattern, name, is_told):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("frame/*", pattern))
    project.write("in/r1/a.csv", frame())
    project.do("draw")
    project.write(name, frame())
    assert (f"does not match {name}" in project.do("draw").err) == is_told


def test_the_surveys_other_files_beside_the_parts_are_no_near_misses(parts):
    returns = (
        '[responses]\nfiles = "frame/field/*.csv"\n[editing]\ncorrections = "frame/mends.xlsx"'
    )
    parts.survey(DESIGN.replace("frame/*", "frame/*.csv"), returns)
    for name in ("field/a.csv", "field/b.csv.part", "field/.c.csv.tmp", "mends.xlsx"):
        parts.write(f"frame/{name}", "id")
    assert "does not match" not in parts.do("draw").err


def test_many_small_sorted_parts_raise_no_alarm_of_totals(tmp_path):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("n = 18", "n = 2"))
    for part in range(20):
        ids = [f"{part:02}{k}" for k in range(4)]
        project.write(
            f"frame/{part}.csv",
            pd.DataFrame({"id": ids, "region": "x", "staff": [1, 2, 3, 6 + part]}),
        )
    assert "totals" not in project.do("draw").err


def test_a_parquet_column_of_views_with_nulls_is_read(tmp_path):
    note = pa.array([None, *["x"] * 59], pa.string_view())
    parquet.write_table(pa.table(frame()).append_column("note", note), tmp_path / "frame.parquet")
    project = MemoryProject(tmp_path).survey(DESIGN.replace("frame/*", "frame.parquet"))
    assert project.json("check")["frame"]["rows"] == 60


def test_sparks_unfinished_folder_is_seen_above_its_partitions(tmp_path):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("frame/*", "frame/r=*/*.csv"))
    project.write("frame/r=1/a.csv", frame())
    project.write("frame/_temporary/0/r=2/b.csv", frame())
    assert "still being written: frame/_temporary" in project.refused("draw")


@pytest.mark.parametrize("pattern", ["frame/**", "frame/**/*.csv"])
@pytest.mark.parametrize(
    "name", ["west/x.csv.part", "_temporary/0/x.csv", "x.csv._COPYING_", ".x.csv.tmp"]
)
def test_an_unfinished_part_in_a_subfolder_is_refused(parts, pattern, name):
    parts.edit("frame/*", pattern)
    parts.write(f"frame/{name}", frame()[:1].assign(id="061"))
    assert f"still being written: frame/{name}" in parts.refused("draw")


def test_what_a_pattern_would_pass_over_is_refused(parts):
    parts.edit("frame/*", "frame")
    assert '"frame/*.parquet"' in parts.refused("draw")
    parts.edit('"frame"', '"frame/**.csv"')
    assert "** must stand alone" in parts.refused("draw")
    parts.edit("frame/**.csv", "frame/**/*.csv")
    (parts.folder / "frame" / "west").symlink_to(parts.folder / "unmounted")
    assert "frame/west cannot be opened" in parts.refused("draw")


@pytest.mark.parametrize("key", ['"id"', '"key"'])
def test_subtotals_in_a_part_of_their_own_are_refused_also_under_a_derived_id(parts, key):
    totals = frame().groupby("region", as_index=False)[["staff", "area"]].sum()
    parts.write("frame/sums.csv", totals.assign(id=["East", "North", "West"], kind="", street=""))
    parts.survey(DESIGN.replace('"id"', key), '[variables.key]\nformula = "left(id, 9)"')
    assert "sum of other rows in 3 row(s): row 2 of frame/sums.csv" in parts.refused("draw")


def test_a_numeric_cell_is_not_read_by_another_parts_decimal_comma(project):
    rows = pd.DataFrame({"id": ["a1", "a2"], "region": "x"})
    project.write("frame/a.parquet", rows.assign(staff=[1.234, 3.0]).to_parquet())
    project.write("frame/b.parquet", rows.assign(id=["b1", "b2"], staff=["2,5", "4"]).to_parquet())
    project.survey(DESIGN.replace("n = 18", "n = 2"))
    assert "1.234 could be misread, since frame/b.parquet has" in project.refused("check")
    project.edit('id = "id"', 'id = "id"\ndecimal = ","')
    assert project.json("check")["frame"]["numbers"][0]["total"] == pytest.approx(10.734)


@pytest.mark.parametrize("share", ["12.5", "12"])
def test_text_parts_with_different_decimal_marks_are_refused(tmp_path, share):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("n = 18", "n = 2"))
    project.write(
        "frame/a.csv", "id;region;staff;share;c\na1;x;7.570;12,5;47.11\na2;x;20;3;47.19\n"
    )
    project.write("frame/b.csv", f"id;region;staff;share;c\nb1;x;8628.5;{share};47.11\n")
    assert "7.570 could be misread, since frame/b.csv has" in project.refused("check")
    project.write("frame/b.csv", "id;region;staff;share;c\nb1;x;8628,5;12;47.11\n")
    assert project.json("check")["frame"]["numbers"][0]["total"] == 7570 + 20 + 8628.5


def test_a_number_beside_a_doubtful_text_is_not_read_by_another_parts_comma(tmp_path):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("n = 18", "n = 2"))
    (tmp_path / "frame").mkdir()
    for name, staff in (("a", [1.234, "2,500"]), ("b", ["12,5", "4"])):
        rows = pd.DataFrame({"id": [f"{name}1", f"{name}2"], "region": "x", "staff": staff})
        rows.to_excel(tmp_path / "frame" / f"{name}.xlsx", index=False)
    assert "1.234 could be misread, since frame/b.xlsx has" in project.refused("check")


def test_a_typed_parts_texts_with_thousands_are_not_read_by_anothers_numbers(tmp_path):
    project = MemoryProject(tmp_path).survey(DESIGN.replace("n = 18", "n = 2"))
    for name, staff, share in (("a", "7.570", "12,5"), ("b", 8628.5, 12.5)):
        row = pd.DataFrame({"id": [name], "region": "x", "staff": staff, "share": share})
        project.write(f"frame/{name}.parquet", row.to_parquet())
    assert "7.570 could be misread, since frame/b.parquet has" in project.refused("check")


def test_marks_in_a_column_of_words_do_not_stop_a_draw(tmp_path):
    table = frame().assign(address=["12.5", "No 1.234", *[""] * 56, "3,5", "Apt 1,2"])
    write_parts(MemoryProject(tmp_path), table, "parquet").survey(DESIGN).do("draw")


DAY = pd.Timestamp("2024-05-06")
TYPES = [
    ("parquet", "47.10", 47.1, "text in frame/a.parquet, and numbers in"),
    ("xlsx", "0111", 111, "text in frame/a.xlsx, and numbers in"),
    ("parquet", Decimal("47.1100"), 47.11, "numbers with 4 decimal(s) in frame/a.parquet, and"),
    ("parquet", True, 1.0, "true or false in frame/a.parquet, and numbers in"),
    ("parquet", DAY.date(), DAY.tz_localize("UTC"), "dates or times in frame/a.parquet, and times"),
    ("dta", DAY, 23502, "dates or times in frame/a.dta, and numbers in"),
    ("parquet", 1, 1.5, None),
    ("parquet", DAY.date(), DAY, None),
    ("parquet", "x", np.nan, None),
    ("dta", "", 1, None),
]


@pytest.mark.parametrize(("ending", "first", "second", "told"), TYPES)
def test_a_column_of_another_type_in_one_part_is_warned_of(tmp_path, ending, first, second, told):
    (tmp_path / "frame").mkdir()
    for name, rows in (("a", frame()[:30].assign(c=first)), ("b", frame()[30:].assign(c=second))):
        write = {"parquet": rows.to_parquet, "xlsx": rows.to_excel, "dta": rows.to_stata}[ending]
        write(tmp_path / "frame" / f"{name}.{ending}")
    said = MemoryProject(tmp_path).survey(DESIGN).do("draw").err
    assert f"'c' holds {told}" in said if told else "'c' holds" not in said


@pytest.mark.parametrize("unit", ["All regions", "999"])
def test_the_total_of_a_middle_part_is_found(tmp_path, unit):
    project = MemoryProject(tmp_path).survey(DESIGN.replace('strata = ["region"]', ""))
    table = frame()[["id", "staff"]]
    total = pd.DataFrame({"id": [unit], "staff": table["staff"][20:40].sum()})
    for name, rows in zip(
        "abc", [table[:20], pd.concat([table[20:40], total]), table[40:]], strict=True
    ):
        project.write(f"frame/{name}.csv", rows)
    said = project.command("draw")
    assert f"row 22 of frame/b.csv ({unit!r})" in said.err and "the sum of other rows" in said.err
    # An id with a number may be a unit's.
    assert (said.status == 0) == unit.isdigit()


def test_a_pattern_on_the_command_line_is_explained(project):
    write_parts(project).survey(DESIGN)
    assert "Name one file here" in project.refused("check", "--frame", "frame/*")


def test_a_tar_archive_has_the_rules_of_a_folder(parts):
    def packed():
        with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
            archive.add(parts.folder / "frame", "frame")
        return stream.getvalue()

    parts.edit("frame/*", "frame.tar")
    parts.write("frame/_SUCCESS", "")
    parts.write("frame/.old.csv", frame())
    parts.write("frame/.old/x.csv", frame())
    parts.write("frame.tar", packed())
    assert parts.json("check")["frame"]["rows"] == 60
    parts.write("frame.tar", packed() * 2)
    assert "is not one archive" in parts.refused("check")
    parts.write("frame.tar", gzip.compress(packed()))
    assert "a tar archive, which only frame.file takes" in parts.refused("check")
    parts.write("frame/x.csv.part", frame())
    parts.write("frame.tar", packed())
    assert "not finished: frame/x.csv.part" in parts.refused("check")


def test_two_stars_take_subfolders_and_a_file_with_a_star_in_its_name_is_no_pattern(parts):
    parts.write("frame/late/x.csv", frame()[:1].assign(id="061"))
    parts.edit("frame/*", "frame/**")
    assert parts.json("check")["frame"]["rows"] == 61
    parts.write("frame/**", frame()[:30])
    assert parts.json("check")["frame"]["rows"] == 30


@pytest.mark.parametrize("lost", [1024, 1536, 2000])
def test_a_tar_archive_that_is_cut_short_is_refused(parts, lost):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.add(parts.folder / "frame", "frame")
        end = archive.offset + 1024
    parts.edit("frame/*", "frame.tar")
    parts.write("frame.tar", stream.getvalue())
    assert parts.json("check")["frame"]["rows"] == 60
    parts.write("frame.tar", stream.getvalue()[: end - lost])
    assert "damaged or cut short" in parts.refused("check")


@pytest.mark.slow
def test_an_export_overwrites_no_part_and_has_the_first_parts_labels(project):
    (project.folder / "frame").mkdir()
    for name, rows in (("a", frame()[:30]), ("b", frame()[30:])):
        path = str(project.folder / "frame" / f"{name}.sav")
        pyreadstat.write_sav(rows, path, column_labels={"staff": "Persons employed"})
    project.survey(DESIGN).do("draw")
    assert "belongs to the survey" in project.refused("export", "frame", "-o", path)
    project.do("export", "frame", "-o", path := project.folder / "again.sav")
    assert pyreadstat.read_sav(path)[1].column_names_to_labels["staff"] == "Persons employed"


CODINGS = {
    "1 is 'North' in frame/a.dta, and 1 is 'South' in frame/b.dta": {1: "South"},
    "2 is 'South' in frame/a.dta, and 3 is 'South' in frame/b.dta": {3: "South"},
    None: {1: "NORTH", 2: "South", 3: "South", 4: "West"},
}


def write_coded(project, labels):
    (project.folder / "frame").mkdir()
    for name, own in (("a", {1: "North", 2: "South"}), ("b", labels)):
        rows = pd.DataFrame({"id": [f"{name}{k}" for k in range(12)], "staff": np.arange(12) + 5})
        rows["region"] = np.resize([*own], 12).astype("int32")
        path = str(project.folder / "frame" / f"{name}.dta")
        pyreadstat.write_dta(rows, path, variable_value_labels={"region": own})
    return project.survey(DESIGN.replace("n = 18", "n = 12"))


@pytest.mark.parametrize("told", CODINGS)
def test_parts_whose_labels_show_other_codes_are_warned_of(tmp_path, told):
    said = write_coded(MemoryProject(tmp_path), CODINGS[told]).do("draw").err
    assert f"code 'region' differently: {told}." in said if told else "differently" not in said


@pytest.mark.slow
def test_a_code_that_only_a_later_part_has_keeps_its_label(project):
    write_coded(project, {2: "South", 4: "West"}).do("draw")
    project.do("export", "frame", "-o", path := project.folder / "again.sav")
    labels = pyreadstat.read_sav(path)[1].variable_value_labels["region"]
    assert [*labels.values()] == ["North", "South", "West"]


def test_a_pattern_takes_nothing_of_the_surveys_own_output(parts):
    parts.write("frame/test/1/report.csv", frame())
    parts.survey('output = "frame"', DESIGN.replace("frame/*", "frame/**"))
    assert parts.json("check")["frame"]["rows"] == 60


def test_a_drawn_round_outlives_the_folder_of_its_two_stars(parts):
    parts.edit("frame/*", "frame/**")
    parts.do("draw")
    shutil.rmtree(parts.folder / "frame")
    assert "frame/** is gone, so the stored frame was not compared" in parts.do("draw").err


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--no-prefect"], []], ids=["plain", "prefect"])
def test_a_worker_that_is_killed_while_it_reads_a_part_changes_nothing(project, cluster, flags):
    write_parts(project, ending="parquet").survey(DESIGN).do("draw")
    expected = [project.do("export", name).out for name in TABLES[:3]]
    project.forget()
    cluster.serve(project)
    with cluster.losing_a_worker():
        said = in_own_process("draw", project.file, *flags)
        assert said.status == 0 and "Traceback" not in said.err, said.err
    assert [project.do("export", name).out for name in TABLES[:3]] == expected
    project.do("verify")


@pytest.mark.slow
def test_a_fault_that_a_worker_finds_is_told_as_without_dask(project, cluster):
    write_parts(project, frame().assign(staff=0)).survey(DESIGN)
    expected = project.refused("draw").splitlines()[-2:]
    cluster.serve(project)
    assert project.refused("draw").splitlines()[-2:] == expected and "60 row(s)" in expected[0]
