"""The quality indicators of a round's estimates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...methods.estimation.domains import Domains
from ...schemas.survey.estimation import Estimate
from ...schemas.tables import TableModel, arrow_schema, nullable
from ..collection.response_rates import response_table
from ..dataset.typed_column import Status
from .estimation_context import EstimationContext


class QualityTable(TableModel):
    indicator: str
    domain: str
    variable: str = nullable()
    value: float = nullable()


def quality(context: EstimationContext, wanted: Sequence[Estimate], algorithm: int) -> pa.Table:
    """One row an indicator: the figures of ``response_table``, then those of each variable."""
    wide, records = response_table(context.fieldwork), context.records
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
    if algorithm > 1:
        rows += [("imputed_share", *key, v) for key, v in _imputed_shares(context, wanted).items()]
    columns = [list(column) for column in zip(*rows, strict=True)]
    return pa.table(columns, schema=arrow_schema(QualityTable))


def _imputed_shares(
    context: EstimationContext, wanted: Sequence[Estimate]
) -> dict[tuple[str, str], float | None]:
    """How much of a variable's weighted total is imputed, by domain and variable."""
    found = {}
    for spec in wanted:
        for column in (context.records[name] for name in spec.variables):
            if (imputation := column.imputation) is None:
                continue
            groups, known = context.groups(spec), ~np.isnan(column.numbers)
            domains = Domains.of(known, groups.code, groups.count) if groups else Domains.of(known)
            amounts = np.abs(context.dataset.record_weight) * imputation.magnitudes
            shares = domains.shares(amounts, imputation.imputed).tolist()
            for label, share in zip(
                ["all", *(groups.labels if groups else [])], shares, strict=True
            ):
                found[label, column.name] = None if np.isnan(share) else share
    return found
