"""The analysts' file: a row for each record, with its weights and bootstrap replicate weights."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column
from ..core.stage import Stage
from ..core.user_columns import beside
from ..dataset.typed_column import Status
from .estimation_context import EstimationContext
from .replicates import exported_names, replicate_columns, replicate_weights


def microdata(estimates: Stage, replicates: int) -> pa.Table:
    """It has the columns of the returns, and those of the frame that the survey uses."""
    dataset = estimates.cached(EstimationContext.of).dataset
    fieldwork, records, steps = dataset.fieldwork, dataset.records, dataset.weighting
    assert steps is not None
    rows, sample = fieldwork.row_of_record, estimates.upstream("sample").table("sample")
    own: dict[str, Column] = {"id": sample["id"].take(rows)}
    own |= {"member": fieldwork.members} if fieldwork.has_members else {}
    own |= {
        name: sample[name].take(rows)
        for name in ("stratum", "cluster", "probability")
        if sample[name].null_count < len(sample)
    }
    own |= {
        "design_weight": pa.array(fieldwork.design_weight[rows]),
        "weight": pa.array(steps.weights.final[rows]),
    }
    last = replicate_columns(replicate_weights(estimates, replicates))

    columns: list[tuple[str, Column]] = []
    for name in exported_names(estimates):
        column = records[name]
        # A column that the survey does not use as numbers may hold codes, and stays as written.
        if not column.variable.holds_numbers:
            columns.append((name, column.written))
            continue
        columns.append((name, pa.array(column.numbers, from_pandas=True)))
        for status in (Status.IMPUTED, Status.TREATED):
            if (changed := column.has_status(status)).any():
                columns.append((f"{name}_{status.name.lower()}", pa.array(changed.astype(np.int8))))
    table = beside(pa.table(own | last), columns, "returned")
    return table.select([*(name for name in table.column_names if name not in last), *last])
