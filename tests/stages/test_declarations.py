"""What follows from a stage's declaration: checked tables, and versions of its algorithm."""

import os
import re

import pyarrow as pa
import pytest
import shops
from project import in_own_process

from samplewright.errors import DefectError
from samplewright.schemas.tables import arrow_schema
from samplewright.stages.core.kind import DATASET
from samplewright.stages.pipeline import KINDS, PIPELINE
from samplewright.stages.weighting.weights import WEIGHTS
from samplewright.warehouse.connection import ensure_warehouse

SQL_TYPES = {pa.string(): "VARCHAR", pa.int64(): "BIGINT", pa.float64(): "DOUBLE"}
WEIGHT = {
    "id": "1",
    "outcome": "complete",
    "cell": "all",
    "design_weight": 2.0,
    "eligibility_factor": 1.0,
    "nonresponse_factor": 1.0,
    "calibration_factor": 1.0,
    "weight": 2.0,
}


def doubled(compute):
    """A computation of the weights stage that gives every row twice."""

    def twice(job):
        result = compute(job)
        result.tables["weights"] = pa.concat_tables([result.tables["weights"]] * 2)
        return result

    return twice


def test_every_model_has_the_columns_that_the_migrations_make(project):
    ensure_warehouse(project.warehouse)
    for table in (table for kind in PIPELINE for table in kind.tables):
        stored = project.sql(
            "SELECT column_name, data_type FROM duckdb_columns() WHERE schema_name = 'store' "
            f"AND table_name = '{table.name}' "
            "AND column_name NOT IN ('content_id', 'position', 'cells')"
        )
        declared = {field.name: SQL_TYPES[field.type] for field in arrow_schema(table.model)}
        assert dict(stored) == declared, table.name


def test_every_needed_input_comes_earlier_in_the_pipeline():
    for at, kind in enumerate(PIPELINE):
        needed = [own.kind for own in kind.inputs if not own.optional and own.kind != DATASET]
        assert all(KINDS[name] in PIPELINE[:at] for name in needed), kind.name


@pytest.mark.parametrize(
    "fault",
    [{"design_weight": -1.0}, {"weight": float("nan")}, {"outcome": "x"}, {"id": 1}, {"more": 1}],
)
def test_a_table_that_breaks_its_model_is_refused(fault):
    WEIGHTS.check({"weights": pa.Table.from_pylist([WEIGHT])})
    with pytest.raises(DefectError, match="does not fit its model"):
        WEIGHTS.check({"weights": pa.Table.from_pylist([WEIGHT | fault])})


def test_a_stage_with_such_a_table_is_not_stored(drawn, project, monkeypatch):
    project.write("field/1/a.csv", shops.returns(drawn.table("sample")["id"]))
    monkeypatch.setitem(WEIGHTS.compute, WEIGHTS.algorithm, doubled(WEIGHTS.compute[1]))
    said = project.command("run")
    assert said.status == 70 and "'weights' does not fit its model" in said.err
    assert project.sql("SELECT count(*) FROM store.weights") == [(0,)]


@pytest.mark.parametrize(
    "setting",
    [
        {"PANDERA_VALIDATION_ENABLED": "False"},
        pytest.param({"PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"}, marks=pytest.mark.slow),
        pytest.param({"PANDERA_USE_NARWHALS_BACKEND": "True"}, marks=pytest.mark.slow),
    ],
)
def test_the_environment_cannot_switch_off_the_checks_of_a_frame(project, setting):
    frame = shops.frame()
    frame.loc[[1, 2], "id"] = ["001", ""]
    project.write("frame.csv", frame)
    expected = project.survey(shops.DESIGN).refused("draw").partition("Error")[2]
    said = in_own_process("draw", project.file, "--no-prefect", env=os.environ | setting)
    assert (said.status, said.err.partition("Error")[2]) == (2, expected)
    assert "row 3" in expected and "row 4" in expected


def test_a_stage_of_a_later_algorithm_is_refused(drawn, monkeypatch):
    drawn.write("field/1/a.csv", shops.returns(drawn.table("sample")["id"]))
    with monkeypatch.context() as later_version:
        later_version.setitem(WEIGHTS.compute, WEIGHTS.algorithm + 1, WEIGHTS.compute[1])
        drawn.do("run")
    assert re.search(r"\(weights\) .* later samplewright", drawn.refused("verify"))
