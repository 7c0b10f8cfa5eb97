"""The analysts' file: a row for each record, with its weights and bootstrap replicate weights."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column
from ...methods.chunks import Mapper, one_by_one
from ...schemas.survey.definitions import UNITS
from ..core.stage import Stage
from ..core.user_columns import beside
from ..dataset.typed_column import Status
from .estimation_context import EstimationContext
from .exported_names import exported_names
from .replicates import replicate_columns, replicate_weights


def microdata(
    estimates: Stage, replicates: int, level: str = UNITS, mapper: Mapper = one_by_one
) -> pa.Table:
    """For a level's respondents. ``probability`` and ``design_weight`` are those of their units."""
    context = estimates.cached(EstimationContext.of).at_level(level)
    dataset = context.dataset
    fieldwork, records = dataset.fieldwork, dataset.records
    rows, sample = records.rows, estimates.upstream("sample").table("sample")
    own: dict[str, Column] = {"id": sample["id"].take(rows)}
    own |= {"member": records.members} if fieldwork.has_members or level != UNITS else {}
    own |= {
        name: sample[name].take(rows)
        for name in ("stratum", "cluster", "probability")
        if sample[name].null_count < len(sample)
    }
    own |= {
        "design_weight": pa.array(fieldwork.design_weight[rows]),
        "weight": pa.array(dataset.record_weight),
    }
    elements, weights = dataset.record_elements, replicate_weights(estimates, replicates, mapper)
    last = replicate_columns([own[elements] for own in weights])

    columns: list[tuple[str, Column]] = []
    for name, in_survey in exported_names(estimates, level).items():
        column = records[in_survey]
        marks = {"imputed": column.has_status(Status.IMPUTED, Status.DEDUCED)}
        # A column that the survey does not use as numbers may hold codes, and stays as written.
        if column.variable.holds_numbers:
            treated = context.treated.records[in_survey]
            columns.append((name, pa.array(treated.among_asked.values, from_pandas=True)))
            moved = np.nan_to_num(treated.numbers - column.numbers) != 0
            marks["treated"] = moved | treated.has_status(Status.TREATED)
        else:
            columns.append((name, column.written))
        columns += [
            (f"{name}_{mark}", pa.array(own.astype(np.int8)))
            for mark, own in marks.items()
            if own.any() and (column.variable.holds_numbers or column.own_fillings)
        ]
    table = beside(pa.table(own | last), columns, "returned")
    return table.select([*(name for name in table.column_names if name not in last), *last])
