"""The dataset between the returns and the estimates."""

import given
import numpy as np
import pyarrow as pa
import pytest
from project import estimate

from samplewright.flows import steps
from samplewright.schemas.survey.file import SurveyFile
from samplewright.stages.core.run import Run
from samplewright.stages.dataset.patched_text import PatchedText
from samplewright.stages.dataset.typed_column import Status
from samplewright.stages.estimation.microdata import microdata
from samplewright.stages.imputation.imputation import impute

ANSWERS = {
    "result": ["complete"] * 4 + ["refusal"],
    "pay": ["9", "10", "", "20", ""],
    "limit": ["10", "9", "1", "100", ""],
    "code": ["01", "02", "10", "10", ""],
    "job": ["a", "b", "a", "b", ""],
}


def estimated(project, *sections):
    """A run in memory on five of fifty units."""
    given.with_returns(project, ANSWERS, "population_size = 50", *sections)
    steps.draw_and_go_on(run := Run.in_memory(SurveyFile.load(project.file)))
    return run


@pytest.mark.parametrize(
    "asked",
    [estimate("pay"), estimate("n", statistic="count", by=["pay", "limit", "code"])],
    ids=["amount", "domains"],
)
def test_a_column_has_its_type_whichever_estimates_are_asked_for(project, asked):
    records = estimated(project, asked).current("responses").dataset.records
    found = [records[name].type for name in ("pay", "limit", "code", "job")]
    assert found == ["number", "number", "text", "text"]


@pytest.mark.parametrize("by", [[], ["pay"], ["pay", "limit"]])
def test_numbers_are_compared_as_numbers_also_where_they_make_domains(project, by):
    asked = estimate("n", statistic="count", where="pay > 0 and pay < limit", by=by)
    no_gaps = '[variables.pay]\nimpute = { method = "zero" }'
    run = estimated(project, no_gaps, asked)
    assert run.current("estimates").table("estimates")["estimate"][0].as_py() == 2 * 50 / 4


def test_each_step_gives_a_new_dataset_with_its_weights_and_statuses(project):
    run = estimated(project, '[variables.pay]\nimpute = { method = "mean" }', estimate("pay"))
    collected, weighted = run.current("responses").dataset, run.current("weights").dataset
    filled = impute(weighted).records["pay"]
    assert collected.weight.tolist() == [10] * 5
    assert weighted.weight.tolist() == [12.5] * 4 + [0]
    np.testing.assert_allclose(filled.numbers, [9, 10, 13, 20])
    reported = Status.REPORTED
    assert filled.status.tolist() == [reported, reported, Status.IMPUTED, reported]
    assert weighted.records["pay"].status.tolist() == [reported, reported, Status.MISSING, reported]


def test_members_are_the_records_and_have_their_unit_s_weight(project):
    given.sample(
        project,
        {"w": [2, 3, 5]},
        'weight = "w"',
        '[responses]\nfiles = "persons.csv"\nmember = "line"',
        estimate("age"),
    )
    project.write("persons.csv", "id,line,age\nu02,1,40\nu00,1,30\nu00,2,5\nu01,1,70\n")
    steps.draw_and_go_on(run := Run.in_memory(SurveyFile.load(project.file)))
    dataset = run.current("weights").dataset
    assert dataset.records["age"].numbers.tolist() == [30, 5, 70, 40]
    assert dataset.record_weight.tolist() == [2, 2, 3, 5]


def test_microdata_imputes_a_column_that_the_survey_file_spells_otherwise(project):
    run = estimated(project, '[variables.PAY]\nimpute = { method = "mean" }', estimate("PAY"))
    table = microdata(run.current("estimates"), 0)
    assert table["pay"].to_pylist() == pytest.approx([9, 10, 13, 20])
    assert table["pay_imputed"].to_pylist() == [0, 0, 1, 0]


def test_the_last_patch_of_a_row_counts():
    text = PatchedText(pa.chunked_array([["a", "b"], ["c", "d"]]))
    text = text.patched(np.array([2, 0, 2]), pa.array(["x", "y", "z"]))
    later = text.patched(np.array([0]), pa.array([""]))
    assert text.whole().to_pylist() == ["y", "b", "z", "d"]
    assert later.take(np.array([3, 0, 2])).to_pylist() == ["d", "", "z"]
