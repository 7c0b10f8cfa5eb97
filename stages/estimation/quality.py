"""The quality indicators of a round's estimates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...schemas.survey.estimation import Estimate
from ...schemas.tables import TableModel, arrow_schema, nullable
from ..collection.response_rates import response_table
from ..dataset.dataset import Dataset
from ..dataset.typed_column import Status


class QualityTable(TableModel):
    indicator: str
    domain: str
    variable: str = nullable()
    value: float = nullable()


def quality(dataset: Dataset, wanted: Sequence[Estimate]) -> pa.Table:
    """One row an indicator: the figures of ``response_table``, then those of each variable."""
    wide, records = response_table(dataset.fieldwork), dataset.records
    rows: list[tuple[str, str, str | None, float | None]] = [
        (indicator, row["domain"], None, row[indicator])
        for row in wide.to_pylist()
        for indicator in wide.column_names[1:]
    ]
    counted = {"item_nonresponse": [Status.MISSING, Status.IMPUTED], "imputation": [Status.IMPUTED]}
    for name in dict.fromkeys(name for spec in wanted for name in spec.variables):
        for indicator, statuses in counted.items():
            count = int(np.count_nonzero(records[name].has_status(*statuses)))
            rows.append((indicator, "all", name, count / len(records) if len(records) else None))
    columns = [list(column) for column in zip(*rows, strict=True)]
    return pa.table(columns, schema=arrow_schema(QualityTable))
