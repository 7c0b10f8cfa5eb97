import shutil
import xml.dom.minidom

import given
import pages
import pandas as pd
import pytest
import shops
from project import estimate

from samplewright.formats.rounding import supported_decimals
from samplewright.methods.allocation.rules import ALLOCATIONS
from samplewright.methods.designs.selection import DESIGNS
from samplewright.methods.variance.strategies import STRATEGIES
from samplewright.reports import charts
from samplewright.reports.number_marks import NumberMarks

HOSTILE = [
    "=1+1",
    "<script>alert(1)</script>",
    "'); DROP TABLE store.runs; --",
    "$\\frac$ {{ 7*7 }}",
    "日本\x07語",
]


@pytest.mark.parametrize(
    ("value", "se", "shown"),
    [
        (3_811_472.0, 38_388, 3_811_000),
        (666.437, 1.62, 666.4),
        (1.054612, 0.00261, 1.0546),
        (3_811_472.4, 0, 3_811_472),
        (2 / 3, 0, 0.666667),
        (3_811_472.0, None, 3_810_000),
    ],
)
def test_a_figure_is_rounded_to_what_its_standard_error_supports(value, se, shown):
    assert round(value, supported_decimals(value, se)) == shown


def test_every_method_has_words_of_its_own_for_the_report():
    for methods in (DESIGNS, ALLOCATIONS, STRATEGIES):
        assert len({method.title for method in methods.values()} - {""}) == len(methods)


def test_the_workbook_holds_rounded_numbers_with_formats_flags_and_notes(project):
    # In "a": the total is 40 and its SE 28.284, as in a hand calculation.
    table = {"y": [1, 3, 5, 7], "g": list("aabb"), "w": 10}
    thresholds = "[report]\ncv_caution = 0.2\ncv_unreliable = 0.65\nfew_units = 3"
    given.sample(project, table, 'weight = "w"', thresholds, estimate("y", by=["g"])).do("run")
    sheet = pages.book(project)["y"]
    found = [(r["g"], r["Estimate"], r["SE"], r["CV"], r["Flag"]) for r in pages.records(sheet)]
    assert found == [
        ("All", 160, 52, 0.323, "*"),
        ("a", 40, 28, 0.707, "**†"),
        ("b", 120, 71, 0.593, "*†"),
    ]
    assert {"#,##0", "#,##0.0%"} <= {cell.number_format for cell in sheet[5]}
    assert "** Unreliable: the CV is above 65%." in [cell.value for cell in sheet["A"]]
    assert project.figure(domain="g=a").se == pytest.approx(800**0.5, rel=1e-14)


def test_the_report_needs_only_the_warehouse_and_tells_the_design_that_was_drawn(estimated):
    written = pages.path(estimated).read_bytes()
    shutil.rmtree(estimated.folder / "field")
    shutil.rmtree(estimated.folder / "output")
    (estimated.folder / "frame.csv").unlink()
    estimated.edit("seed = 7", 'method = "poisson"')
    estimated.do("report")
    assert pages.path(estimated).read_bytes() == written
    assert pages.path(estimated, "tables-internal.xlsx").exists()
    for told in ("60 units in 3 strata", "A sample of 18", "Sampford", "proportional to “staff”"):
        assert told in written.decode()


def test_the_most_influential_unit_is_the_one_whose_loss_moves_the_figure_most(project):
    table = {"y": [1, 2, 3, 14], "w": [30, 1, 1, 2]}
    given.sample(
        project, table, 'weight = "w"', estimate("y"), estimate("m", variable="y", statistic="mean")
    ).do("run")
    rows = pages.records(pages.book(project)["Influential units"])
    first = {row["Figure"]: (row["Unit"], row["Without it"]) for row in reversed(rows)}
    assert first == {
        "y": ("u00", round(-30 / 63, 4)),
        "m": ("u00", round(33 / 4 / (63 / 34) - 1, 4)),
    }
    assert "Influential units" not in pages.book(project, "--public").sheetnames


def test_the_quality_indicators_and_the_weights_are_those_of_a_hand_calculation(project):
    results = ["complete"] * 4 + ["refusal"] * 4 + ["ineligible"] * 2
    table = {"y": [1, 2, 3, "", *[""] * 6], "w": 10, "result": results}
    given.with_returns(
        project, table, 'weight = "w"', '[variables.y]\nimpute = { method = "mean" }', estimate("y")
    ).do("run")
    book = pages.book(project)
    sheets = {sheet["A1"].value: pages.records(sheet) for sheet in book.worksheets[1:]}
    assert [row["Rate"] for row in sheets["Over-coverage, unit nonresponse"]] == [0.2, 0.5]
    assert [*sheets["Item nonresponse and imputation"][0].values()] == [
        "y",
        0.25,
        0.25,
        0.25,
        0.25,
        0,
        0,
    ]
    steps = [(row["Step"], row["Units"], row["Greatest"], row["Sum"]) for row in sheets["Weights"]]
    assert steps == [("Design", 10, 10, 100), ("After nonresponse", 6, 20, 100)]


@pytest.mark.slow
def test_a_revision_shows_its_size_and_the_earlier_one_can_still_be_had(project):
    project.write("s.csv", {"id": [1, 2, 3], "pi": 1})
    project.write("a.csv", {"id": [1, 2, 3], "y": [30, 30, 40]})
    design = (
        '[sample]\nfile = "s.csv"\nid = "id"\nprobability = "pi"\n[responses]\nfiles = "[ab].csv"'
    )
    project.survey(design, estimate("y")).do("run")
    assert "Draft of the public version" in pages.page(project, "--public")
    head = project.json("release")["head"]
    project.write("b.csv", {"id": [3], "y": [45]})
    project.do("run")
    assert "differs from revision 1" in pages.page(project)
    project.do("release", "--reason", "A correction")
    (row,) = pages.records(pages.book(project, "--public")["Overall figures revised"])
    assert [*row.values()] == ["y", 100, 105, 0.05]
    old = pages.page(project, "--public", "--revision", 1)
    assert (
        head in old
        and "superseded by revision 2" in old
        and "Draft" not in old
        and ">105<" not in old
    )


@pytest.mark.slow
def test_users_text_stays_text_in_the_page_the_charts_and_the_workbook(project):
    table = {"=g": HOSTILE * 4, "y": range(20), "w": 2}
    names = [estimate(name, variable="y", by=["=g"]) for name in (*HOSTILE[:3], "contents")]
    given.sample(project, table, 'weight = "w"', '[report]\ntitle = "=<b>T</b>"', *names).do("run")
    page = pages.page(project)
    assert (
        "<script" not in page
        and "<b>" not in page
        and "&lt;script&gt;" in page
        and "{{ 7*7 }}" in page
    )
    xml.dom.minidom.parseString(
        charts.intervals(
            [charts.Point(text, 1) for text in HOSTILE], charts.Axis(HOSTILE[3], NumberMarks())
        )
    )
    cells = [cell for sheet in pages.book(project) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=1+1", "=g", "=<b>T</b>"} <= {cell.value for cell in cells}
    project.do("verify")


def test_a_csv_file_holds_no_formula_and_standard_output_stays_as_it_is(project):
    notes = ["=1+1", "@SUM(A1)", "+cmd|x", "-5", "+47 22 33", "-1e-05"]
    project.write("frame.csv", shops.frame().assign(**{"=note": notes * 10}))
    assert "got a ' in front" in project.survey(shops.DESIGN.replace("18", "60")).do("draw").err
    listed = pd.read_csv(pages.path(project, "field-list.csv"))["'=note"][:6].tolist()
    assert listed == ["'=1+1", "'@SUM(A1)", "'+cmd|x", *notes[3:]]
    assert project.table("frame")["=note"][:6].tolist() == notes


def estimated_from_the_frame(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, estimate("staff")).do("run")


@pytest.mark.parametrize("label", ["../up", "a/b", "..", "x'; --", "C:\\x", "a\n"])
def test_a_name_or_a_round_cannot_leave_the_output_folder(project, prepared, label):
    prepared(project, estimated_from_the_frame)
    for command in ("report", "plan", "estimate"):
        assert "letters and digits" in project.refused(command, "--round", label)
    project.edit('"test"', f"'''{label}'''")
    assert "letters and digits" in project.refused("report")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "report.pdf"], "must end in .html"),
        (["--revision", "1"], "has 0 released revision"),
        (["--round", "2"], "has no estimates yet"),
    ],
)
def test_a_report_that_cannot_be_made_says_why(estimated, arguments, message):
    assert message in estimated.refused("report", *arguments)


def test_estimates_are_kept_when_the_report_cannot_be_written(project):
    project.write("output", "a file where the folder should be")
    said = given.sample(project, {"y": [1, 2, 3], "w": 2}, 'weight = "w"', estimate("y")).do("run")
    assert "report is not up to date" in said.err and project.figure().estimate == 12


def test_plan_reports_precision_against_sample_size(project):
    frame = shops.frame()
    project.write("frame.csv", frame)
    project.survey(
        '[frame]\nfile = "frame.csv"\nid = "id"\n[allocation]\nn = 20\nvariable = "staff"'
    )
    sizes = project.json("plan")["by_size"]
    assert [row["n"] for row in sizes] == [5, 10, 15, 20, 30, 40, 60]
    page = pages.path(project, "plan.html").read_text(encoding="utf-8")
    for row in sizes:
        cv = frame.staff.std() / frame.staff.mean() * (1 / row["n"] - 1 / 60) ** 0.5
        assert row["cv"] == pytest.approx(cv) and f">{cv:.2%}<" in page


def test_rounding_makes_nothing_uncertain_or_rare_look_like_zero(project):
    given.sample(
        project,
        {"y": ["rare"] * 4 + ["usual"] * 9996, "pi": 1},
        'probability = "pi"',
        estimate("y", statistic="proportion"),
    ).do("run")
    assert [r["Estimate"] for r in pages.records(pages.book(project)["Overall figures"])] == [
        0.0004,
        0.9996,
    ]


def test_a_two_way_table_is_crossed_with_the_margins_that_are_asked_for(project):
    table = {"a": [*"xxzz"] * 3, "b": [*"pqpq"] * 3, "y": [1, 2, 3, 4] * 3, "pi": 1}
    both = estimate("y", by=["a", "b"]), estimate("rows", variable="y", by=["a"])
    given.sample(project, table, 'probability = "pi"', *both).do("run")
    rows = [[*row.values()] for row in pages.records(pages.book(project)["At a glance y"])]
    assert rows == [["x", 3, 6, 9], ["z", 9, 12, 21], ["All", None, None, 30]]


def test_a_draft_does_not_replace_the_released_files(estimated):
    estimated.do("release")
    estimated.do("report", "--public")
    released = pages.path(estimated, "report-public.html").read_bytes()
    estimated.edit('variable = "sales"', 'variable = "staff"')
    estimated.do("estimate")
    estimated.do("report", "--public")
    assert pages.path(estimated, "report-public.html").read_bytes() == released
    assert pages.path(estimated, "report-public-draft.html").exists()


@pytest.mark.slow
def test_a_revised_base_round_changes_no_release_until_that_is_revised_too(project):
    project.survey('[sample]\nfile = "{round}.csv"\nprobability = "pi"', estimate("y"))

    def run(label, y, *more):
        project.write(f"{label}.csv", {"y": [y] * 3, "pi": 1})
        project.do("run", "--round", label, *more)

    def change(*arguments):
        return pages.records(pages.book(project, "--round", 2, *arguments)["Change overall"])[0][
            "Change"
        ]

    for label, y in ((1, 10), (2, 30)):
        run(label, y)
        project.do("release")
    run(1, 20, "--redraw", "A corrected file")
    project.do("release", "--round", 1, "--reason", "A corrected file")
    project.do("estimate", "--round", 2)
    assert (change(), change("--public", "--revision", 1)) == (30, 60)
    assert project.json("release", "--round", 2)["new"] is False
    assert project.json("release", "--round", 2, "--reason", "A new base")["revision"] == 2
    assert change("--public", "--revision", 2) == 30


@pytest.mark.slow
def test_take_all_units_are_listed_when_silent_and_can_be_kept_apart(project):
    table = {
        "pi": [1] * 3 + [0.1] * 4,
        "y": [900, 800, "", 1, 2, "", ""],
        "result": ["complete", "complete", "refusal"] + ["complete"] * 2 + ["refusal"] * 2,
    }
    given.with_returns(
        project, table, 'probability = "pi"', "[weighting]\nnonresponse_cells = []", estimate("y")
    )
    said = project.do("run").err
    assert "1 take-all unit(s) did not respond" in said and "take_all_apart" in said
    assert [r["Unit"] for r in pages.records(pages.book(project)["Take-all units without a"])] == [
        "u02"
    ]
    project.edit("[weighting]", "[weighting]\ntake_all_apart = true")
    assert "take_all_apart" not in project.do("run").err
    assert project.table("weights")["weight"].tolist() == pytest.approx([1.5, 1.5, 20, 20])
    project.do("verify")


@pytest.mark.slow
def test_a_rejected_row_is_warned_of_until_a_later_file_corrects_it(project):
    returns = '[responses]\nfiles = "r*.csv"\noutcome = "result"\n[variables.y]\nmin = 0'
    given.sample(project, {"w": [2] * 4}, 'weight = "w"', returns, estimate("y"))
    project.write("r1.csv", "id,result,y\nu00,complete,1\nu01,complete,-2\nu02,complete,-3\n")
    assert "2 row(s) rejected" in project.do("run").err
    project.write("r2.csv", "id,result,y\nu01,complete,2\nu02,refusal,\n")
    assert "1 row(s) rejected" in project.do("run").err
    project.write("r3.csv", "id,result,y\nu02,complete,3\n")
    for told in (project.do("run").err, pages.page(project)):
        assert told.count("row(s) rejected") == told.count("rejected as superseded") == 1
    assert project.table("rejects")["id"].tolist() == ["u01", "u02", "u02"]
