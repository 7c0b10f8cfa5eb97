"""Imputation: the respondents' gaps, filled as the survey file says.

It is part of the estimates stage, since it and its variance need the final weights.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import texts
from ...methods.imputation.ratio import Imputation
from ...methods.weighting.collapsing import collapse
from ...schemas.survey.responses import Impute
from ...schemas.tables import TableModel, arrow_schema, nullable
from ..core.groups import group
from ..dataset.dataset import Dataset
from ..dataset.typed_column import Status, TypedColumn
from ..weighting.weighting_steps import cell_names


class ImputationsTable(TableModel):
    id: str
    member: str = nullable()
    variable: str
    method: str
    cell: str = nullable()
    value: float


def impute(dataset: Dataset, method: type[Imputation] = Imputation) -> Dataset:
    """A weighted dataset with its gaps filled."""
    return dataset.treated(partial(_imputed, dataset, method))


def imputations(dataset: Dataset) -> pa.Table:
    """Every value that was filled in for a variable in use."""
    fieldwork, schema = dataset.fieldwork, arrow_schema(ImputationsTable)
    parts = [schema.empty_table()]
    for column in sorted(dataset.records.used(), key=lambda column: column.name):
        if rule := column.variable.impute:
            at = np.flatnonzero(column.has_status(Status.IMPUTED))
            cells = column.reasons
            columns = [
                fieldwork.ids.take(dataset.records.rows[at]),
                fieldwork.members.take(at),
                pa.repeat(column.name, at.size),
                pa.repeat(rule.method, at.size),
                pa.nulls(at.size, pa.string()) if cells is None else cells.take(at),
                column.numbers[at],
            ]
            parts.append(pa.table(columns, schema=schema))
    return pa.concat_tables(parts)


def _imputed(dataset: Dataset, method: type[Imputation], column: TypedColumn) -> TypedColumn:
    if (rule := column.variable.impute) is None or not np.isnan(column.numbers).any():
        return column
    if rule.method == "zero":
        return column.with_numbers(np.nan_to_num(column.numbers), Status.IMPUTED)
    return _from_donors(dataset, method, column, rule)


def _from_donors(
    dataset: Dataset, method: type[Imputation], column: TypedColumn, rule: Impute
) -> TypedColumn:
    """By the mean of the cell's donors, or their ratio to a frame column."""
    records, steps, name, y = dataset.records, dataset.weighting, column.name, column.numbers
    assert steps is not None
    x = records.sources.frame_column(rule.on).numbers if rule.on else np.ones(y.size)
    if (x < 0).any():
        raise InputError(f"Ratio imputation needs {rule.on!r} without negative values.")
    by = steps.cell_columns if rule.cells is None else rule.cells
    groups = group({own: records[own].written for own in by}, y.size)
    minimum = steps.section.min_respondents
    unit = dataset.fieldwork.sample.unit_of_row[records.rows]
    cells = collapse(groups.code, groups.keys, ~np.isnan(y) & (x > 0), np.isnan(y), minimum, unit)
    names, warnings = cell_names(groups, cells), []
    if joined := [f"{n:.120}" for n, own in zip(names, cells.joined, strict=True) if own[1:]]:
        warnings.append(
            f"To impute {name!r}, cells with fewer than {minimum} donors joined their "
            f"neighbours: {first_few(joined, separator='; ')}."
        )
    imputation = method(y, x, dataset.record_weight, cells, unit)
    if np.unique(unit[imputation.donor]).size < 2:
        warnings.append(f"{name!r} is not imputed: under two sampling units gave it.")
        return replace(column, warnings=tuple(warnings))
    if left := int(np.count_nonzero(np.isnan(imputation.values))):
        warnings.append(f"{left:,} value(s) of {name!r} stay missing: {rule.on!r} is too.")
    return replace(
        column.with_numbers(imputation.values, Status.IMPUTED),
        imputation=imputation,
        reasons=texts(names).take(cells.code),
        warnings=tuple(warnings),
    )
