"""The check of a table against its model, before it is stored."""

import pyarrow as pa
import pytest

from samplewright.errors import DefectError
from samplewright.schemas.tables import Field, TableModel, check_table, nullable


class Model(TableModel):
    id: str = Field(unique=True)
    name: str
    count: int = Field(ge=0)
    weight: float
    share: float = nullable()


GOOD = {"id": ["a", "b"], "name": ["x", "x"], "count": [0, 1], "weight": [1.0, 2.0]}
GOOD |= {"share": [None, 0.5]}
FAULTS = {
    "a repeated id": {"id": ["a", "a"]},
    "a null": {"name": ["x", None]},
    "a null in a later chunk": {"name": pa.chunked_array([["x"], [None]], pa.string())},
    "a NaN": {"weight": [1.0, float("nan")]},
    "a value out of range": {"count": [0, -1]},
    "another type": {"weight": [1, 2]},
    "another type where nulls are allowed": {"share": ["1", None]},
    "a further column": {"more": [1, 2]},
}


def test_a_table_that_fits_passes_with_or_without_rows():
    check_table("good", Model, pa.table(GOOD))
    check_table("empty", Model, pa.table(GOOD)[:0])


@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_of_fault_is_refused(fault):
    with pytest.raises(DefectError, match="does not fit its model"):
        check_table("bad", Model, pa.table(GOOD | FAULTS[fault]))


@pytest.mark.parametrize("column", GOOD)
def test_a_missing_column_is_refused(column):
    with pytest.raises(DefectError, match="does not fit its model"):
        check_table("bad", Model, pa.table(GOOD).drop_columns(column))


def test_a_further_column_is_refused_where_all_the_others_only_have_types():
    class Plain(TableModel):
        name: str

    with pytest.raises(DefectError, match="does not fit its model"):
        check_table("bad", Plain, pa.table({"name": ["x"], "more": [1]}))
