"""Codes that are spelt in several ways, NA among codes, and several answers in one cell."""

import pytest
from office import SAMPLE, answers, figures, lines, sheet_of, survey, then_set, workbook
from project import estimate

pytestmark = pytest.mark.both_stores

COUNT = estimate("y", statistic="count", variable="y")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["1", "1.0", "1", "02", "2.0", "2"], {"1": 30, "2": 30}),
        (["yes", "Yes", "YES", "no", "no", "yes"], {"no": 20, "yes": 40}),
        (["A 1", "A1", "A1", "0", "0.0", "00"], {"0": 30, "A1": 30}),
        (["R01", "R1", "R1", "AYDIN", "Aydın", "Aydın"], {"Aydın": 30, "R1": 30}),
    ],
)
def test_categories_that_are_spelt_alike_are_warned_of_and_can_be_joined(
    project, written, expected
):
    said = survey(project, answers(*written), "", COUNT).do("run").err
    assert "are kept apart" in said and "responses.join_spellings" in said
    assert "kept apart" not in then_set(project, 'join_spellings = "y"')
    assert figures(project) == expected


def test_so_are_the_codes_that_a_condition_reads(project):
    where = estimate("n", statistic="count", where="y = 'yes'")
    survey(project, answers("YES", "Yes", "Yes", "no", "no", "yes"), "", where)
    assert "'YES' and 'Yes' and 'yes'" in project.do("run").err
    project.edit("[[estimates]]", '[variables.y]\ncodes = ["yes", "no"]\n[[estimates]]')
    then_set(project, 'join_spellings = "y"')
    assert project.figure().estimate == 40


def test_a_returned_domain_takes_the_frames_spelling(project):
    rows = [f"{y},{region}" for y, region in enumerate(["north"] * 3 + ["SOUTH"] * 3, 5)]
    survey(project, answers(*rows, header="id,y,region"), "", estimate("y", by=["region"]))
    assert "'North' and 'north'" in project.do("run").err
    then_set(project, 'join_spellings = "region"')
    assert figures(project) == {"all": 450, "region=North": 180, "region=South": 270}


def test_ids_that_lost_their_zeros_can_be_matched_unless_two_are_alike(project):
    sample = lines("id,w", "001,10", "002,10", "034,10", "34,10")
    book = workbook(a=[["id", "y"], [1, 1], ["2.0", 2], [34, 4], ["0034", 8]])
    said = survey(project, {"r": book}, sample=sample).do("run").err
    assert "add the id column to responses.join_spellings" in said and "'034' and '34'" in said
    then_set(project, 'join_spellings = "id"')
    assert project.table("responses")["id"].tolist() == ["001", "002", "34"]


@pytest.mark.parametrize("key", ["strata", "cluster"])
def test_strata_and_clusters_that_are_spelt_alike_can_be_joined(project, key):
    project.write("s.csv", {"g": ["01", "1", "1", "2", "2.0", "2"], "y": range(6), "w": 10})
    project.survey(f'[sample]\nfile = "s.csv"\nweight = "w"\n{key} = "g"', estimate("y"))
    assert "'01' and '1'; '2' and '2.0'" in project.do("check").err
    then_set(project, 'join_spellings = "g"', "sample")
    assert project.figure().df == {"strata": 4, "cluster": 1}[key]


def test_totals_that_are_spelt_otherwise_are_named_and_can_be_joined(project):
    project.write("t.csv", lines("variable,category,total", "region,north,30", "region,south,60"))
    calibrate = '[weighting.calibrate]\nto = ["region"]\ntotals = "t.csv"'
    survey(project, answers(1, 2, 3, 4, 5, 6), "", calibrate)
    assert "The file has 'north', 'south'" in project.refused("run")
    then_set(project, 'join_spellings = "region"', "weighting.calibrate")
    assert project.figure().estimate == pytest.approx(30 * 2 + 60 * 5)


@pytest.mark.parametrize("more", ["", estimate("m", statistic="mean", variable="v")])
def test_na_among_numeric_codes_is_missing_whatever_else_is_estimated(project, more):
    """survey 4.1.1: svymean(~v, design, na.rm = TRUE)."""
    project.write("s.csv", {"v": [0, 1, 1, "NA", "NA", 0, 1, 1], "w": 50})
    share = estimate("v", statistic="proportion")
    project.survey('[sample]\nfile = "s.csv"\nweight = "w"', share, more).do("run")
    found = project.figure(category="1")
    assert (found.estimate, found.se) == pytest.approx((2 / 3, 0.20574), abs=5e-6)


@pytest.mark.parametrize(
    ("written", "declared"), [(["EU", "NA"], ""), (["1", "NA"], 'codes = [1, "NA"]')]
)
def test_na_stays_a_code_among_words_or_if_it_is_declared(project, written, declared):
    survey(project, answers(*written), "", f"[variables.y]\n{declared}", COUNT).do("run")
    assert figures(project) == {written[0]: 30, "NA": 30}


def test_na_among_a_frames_numeric_codes_makes_no_domain(project):
    sample = SAMPLE.replace("North", "1").replace("South", "NA")
    survey(project, {"r": sheet_of(*[1] * 6)}, "", estimate("y", by=["region"]), sample=sample)
    project.do("run")
    assert figures(project) == {"all": 60, "region=1": 30, "region=(missing)": 30}


FUELS = ["wood,1,0", "wood gas,1,1", "gas,0,1", "gas wood,1,1", "wood,1,0", ",,"]


@pytest.mark.parametrize(
    ("keys", "declared"),
    [('format = "kobo"', ""), ("", 'separator = " "\ncodes = ["gas", "wood"]')],
)
def test_each_of_several_answers_is_a_category(project, keys, declared):
    file, share = answers(*FUELS, header="id,y,y/wood,y/gas"), estimate("y", statistic="proportion")
    survey(project, file, keys, f"[variables.y]\n{declared}", share).do("run")
    assert figures(project) == {"gas": 0.6, "wood": 0.8}
    # One respondent has no wood, which its share would show.
    assert project.table("suppression")["contributors"].tolist() == [2, 1]


def test_several_answers_are_joined_one_by_one(project):
    declared = '[variables.y]\nseparator = " "'
    survey(project, answers("1 2", "12", "01"), 'join_spellings = "y"', declared, COUNT).do("run")
    assert figures(project) == {"1": 40, "2": 20, "12": 20}


def test_a_column_with_a_like_name_does_not_split_a_single_answer(project):
    file = answers("Very good,1", "Not good,0", header="id,y,y.1")
    survey(project, file, 'format = "kobo"', COUNT).do("run")
    assert figures(project) == {"Not good": 30, "Very good": 30}


def test_an_error_cell_among_codes_is_missing_and_told(project):
    share = estimate("y", statistic="proportion")
    said = survey(project, {"r": sheet_of("n", "s", "#N/A", "#REF!")}, "", share).do("run").err
    assert "the error cells (#N/A, #REF!) count as missing" in said
    assert figures(project) == {"n": 0.5, "s": 0.5}


def test_na_among_numeric_codes_still_meets_its_total(project):
    project.write("t.csv", lines("region,total", "1,30", "NA,60"))
    calibrate = '[weighting.calibrate]\nto = ["region"]\ntotals = "t.csv"'
    sample = SAMPLE.replace("North", "1").replace("South", "NA")
    survey(project, answers(1, 2, 3, 4, 5, 6), "", calibrate, sample=sample).do("run")
    assert project.figure().estimate == pytest.approx(30 * 2 + 60 * 5)
