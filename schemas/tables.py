"""Pandera models of Arrow tables, and checks that the environment cannot switch off."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pandera.config import CONFIG, ValidationDepth, config_context, set_config
from pandera.errors import SchemaError
from pandera.pyarrow import DataFrameModel, DataFrameSchema, Field

from ..errors import DefectError

__all__ = ["Field", "TableModel", "arrow_schema", "check_table", "checks_forced", "nullable"]

_ARROW_TYPES = {"String": pa.string(), "Int64": pa.int64(), "Float64": pa.float64()}


class TableModel(DataFrameModel):
    """The columns of a stored table, as ``str``, ``int`` or ``float``. NaN counts as null."""

    class Config:  # pyright: ignore[reportIncompatibleVariableOverride]
        strict = True


def nullable(**checks: Any) -> Any:
    """A column that may have empty values."""
    return Field(nullable=True, **checks)


def arrow_schema(model: type[TableModel]) -> pa.Schema:
    columns = model.to_schema().columns
    return pa.schema({name: _ARROW_TYPES[str(own.dtype.type)] for name, own in columns.items()})


@contextmanager
def checks_forced() -> Iterator[None]:
    """A context in which pandera checks everything, whatever its environment variables say."""
    # The faults of a frame are read from the native backend's errors.
    narwhals = CONFIG.use_narwhals_backend
    set_config(use_narwhals_backend=False)
    try:
        depth = ValidationDepth.SCHEMA_AND_DATA
        with config_context(validation_enabled=True, validation_depth=depth):
            yield
    finally:
        set_config(use_narwhals_backend=narwhals)


def check_table(name: str, model: type[TableModel], table: pa.Table) -> None:
    """Refuse a table that breaks its model. Only ``details`` may quote its values."""
    # pandera takes a millisecond for each column, even where there is only a type to check.
    fitting = tuple(_plainly_fitting(model, table))
    try:
        with checks_forced():
            _schema_without(model, fitting).validate(table.drop_columns(fitting))
    except SchemaError as error:
        raise DefectError(
            f"The table {name!r} does not fit its model, and was not stored.",
            details=f"  {str(error).splitlines()[0]}",
            hint=DefectError.HINT,
        ) from None


def _plainly_fitting(model: type[TableModel], table: pa.Table) -> Iterator[str]:
    """The columns that have their type and no forbidden null, where no more is asked of them."""
    schema = model.to_schema()
    if schema.checks or schema.unique or schema.ordered:
        return
    for field in arrow_schema(model):
        own, at = schema.columns[field.name], table.schema.get_field_index(field.name)
        if own.checks or own.unique or at < 0 or table[at].type != field.type:
            continue
        if own.nullable or True not in table[at].is_null(nan_is_null=True).unique().to_pylist():
            yield field.name


@functools.cache
def _schema_without(model: type[TableModel], columns: tuple[str, ...]) -> DataFrameSchema:
    return model.to_schema().remove_columns(list(columns))
