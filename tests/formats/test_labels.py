"""The labels that SPSS, Stata and CSPro files bring, and those that exports get."""

import json
import zipfile

import cspro
import given
import pages
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from project import estimate

from samplewright.formats.cspro_dictionary import read_labels
from samplewright.formats.writing import write_table
from samplewright.schemas.wording import Words

SEX = "[Item]\nLabel=Sex|Kjønn\nName=SEX\nStart=14\nLen=1\n[ValueSet]\nName=S\n"
SEX += "Value=2;Woman|Kvinne\nValue=1;Man|Mann\nValue=3:8;Others\nValue=9;Unknown\n"
SEX += "Name=MISSING,Special\n"


def read(path):
    return getattr(pyreadstat, f"read_{path.suffix[1:]}")(str(path))


def returns(project, name):
    table = pd.DataFrame({"id": ["u00", "u01", "u02"], "q1": [1, 2, 2], "weight": [60, 70, 80]})
    getattr(pyreadstat, f"write_{name[-3:]}")(
        table,
        str(project.folder / name),
        column_labels=[None, "Sex of the head", "Body weight"],
        variable_value_labels={"q1": {1: "Man", 2: "Woman"}},
    )


def survey(project, name, *more):
    responses = f'[responses]\nfiles = "{name}"\nrename = {{ q1 = "sex" }}'
    count = estimate("n", statistic="count", by=["sex"])
    return given.sample(project, {"pi": [1] * 3}, 'probability = "pi"', responses, count, *more)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["r.sav", "r.dta", "r.zip"])
def test_a_files_labels_reach_the_report_and_the_exports_which_keep_their_codes(project, name):
    returns(project, inner := name.replace("zip", "dta"))
    with zipfile.ZipFile(project.folder / "r.zip", "w") as archive:
        archive.write(project.folder / inner, inner)
    survey(project, name).do("run")
    (project.folder / name).unlink()
    shown = [(r["Sex of the head"], r["Estimate"]) for r in pages.records(pages.book(project)["n"])]
    assert shown == [("All", 3), ("Man", 1), ("Woman", 2)]
    for suffix in (".sav", ".dta"):
        project.do("export", "microdata", "-o", path := project.folder / f"m{suffix}")
        table, facts = read(path)
        assert table["sex"].tolist() == ["1", "2", "2"]
        if suffix == ".sav":
            assert facts.variable_value_labels == {"sex": {"1": "Man", "2": "Woman"}}
        else:
            assert table["sex_label"].tolist() == ["Man", "Woman", "Woman"]
        labels = facts.column_names_to_labels
        assert (labels["weight"], labels["returned_weight"]) == ("weight", "Body weight")


@pytest.mark.slow
def test_the_survey_file_overrules_a_files_labels_and_an_export_is_not_divided(project):
    returns(project, "r.sav")
    words = '[variables]\nsex.labels = { 2 = "F", 1 = "M" }\n'
    words += '"returns.weight" = { type = "number", unit = "kg", multiplier = 1000 }'
    survey(project, "r.sav", words).do("run")
    assert [r["Sex of the head"] for r in pages.records(pages.book(project)["n"])][1:] == ["F", "M"]
    project.do("export", "responses", "-o", path := project.folder / "out.sav")
    table, facts = read(path)
    assert facts.column_names_to_labels["weight"] == "Body weight (kg)"
    assert facts.variable_value_labels["sex"] == {"1": "M", "2": "F"}
    assert [*map(float, table["weight"])] == [60, 70, 80]


def test_codes_that_stata_cannot_label_stay_and_get_a_column_of_labels(tmp_path):
    words = Words(label="Region", labels=[["01", "North"], ["1", "Isles"], ["012345678910", "Far"]])
    table = pa.table({"r": ["01", "1", "", "7"], "k": [1, None, 2, None]})
    for name in ("t.dta", "t.sav"):
        write_table(table, tmp_path / name, {"r": words, "k": words})
    found, facts = read(tmp_path / "t.dta")
    assert found[["r", "r_label"]].to_numpy().tolist() == [
        ["01", "North"],
        ["1", "Isles"],
        ["", ""],
        ["7", ""],
    ]
    assert found["k"].isna().tolist() == [False, True, False, True]
    assert facts.variable_value_labels == {"k": {1: "Isles"}}
    assert read(tmp_path / "t.sav")[1].variable_value_labels["r"] == {"01": "North", "1": "Isles"}


def test_a_cspro_dictionary_of_either_form_gives_the_labels_of_single_codes():
    values = [{"labels": [{"text": "Woman"}], "pairs": [{"value": "2"}]}]
    values += [{"labels": [{"text": "Man"}], "pairs": [{"value": "1"}]}]
    values += [{"labels": [{"text": "Others"}], "pairs": [{"range": ["3", "8"]}]}]
    item = {
        "name": "SEX",
        "length": 1,
        "labels": [{"text": "Sex"}],
        "valueSets": [{"values": values}],
    }
    content = json.loads(cspro.JSON)
    content["levels"][0]["records"][1]["items"].append(item)
    for text in (cspro.INI + SEX, json.dumps(content)):
        assert read_labels(text)["SEX"] == Words(label="Sex", labels=[["2", "Woman"], ["1", "Man"]])


@pytest.mark.slow
def test_new_labels_in_a_cspro_dictionary_read_no_return_again(project):
    project.write("d.dcf", cspro.INI + SEX)
    project.write("r.dat", "H 11201234\nP 11230 120.51\nP 11230 120.52\n")
    project.write("s.csv", {"id": ["0112"], "pi": 1})
    responses = '[responses]\nfiles = "r.dat"\nlayout = "d.dcf"\nid = "case_id"\n'
    responses += '[levels.persons]\nsheet = "PERSON"\nid = "occurrence"'
    design = '[sample]\nfile = "s.csv"\nid = "id"\nprobability = "pi"'
    project.survey(design, responses, estimate("n", statistic="count", by=["sex"])).do("run")
    project.write("d.dcf", cspro.INI + SEX.replace("Woman", "Female"))
    project.do("run")
    (project.folder / "d.dcf").unlink()
    project.do("estimate")
    assert [r["Sex"] for r in pages.records(pages.book(project)["n"])] == ["All", "Female", "Man"]
    again = "SELECT kind FROM stages GROUP BY kind HAVING count(*) > 1"
    assert project.sql(again) == [("publication",)]
