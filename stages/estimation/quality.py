"""The quality indicators of a round's estimates."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc
from ...methods.arrays import Floats, Ints, Mask, positions_by_group, quotient
from ...schemas.survey.estimation import Estimate
from ...schemas.survey.fields import name_key
from ...schemas.tables import TableModel, arrow_schema, nullable
from ..collection.response_rates import response_table
from ..core.groups import encode
from ..dataset.hierarchy import Hierarchy, row_keys
from ..dataset.typed_column import Status
from .breakdown import domains_of
from .estimation_context import EstimationContext


class QualityTable(TableModel):
    indicator: str
    domain: str
    variable: str = nullable()
    value: float = nullable()


def quality(
    context: EstimationContext,
    wanted: Sequence[Estimate],
    edited: Sequence[pa.Table],
    algorithm: int,
) -> pa.Table:
    """One row an indicator: the figures of ``response_table``, then those of each variable.

    ``edited`` has the tables of the values that were changed before weighting.
    """
    wide, hierarchy = response_table(context.fieldwork), context.records.hierarchy
    rows: list[tuple[str, str, str | None, float | None]] = [
        (indicator, row["domain"], None, row[indicator])
        for row in wide.to_pylist()
        for indicator in wide.column_names[1:]
    ]
    names = dict.fromkeys(name for spec in wanted for name in spec.variables)
    if algorithm > 1:
        changed = {own.name for own in context.dataset.columns.used() if own.changes}
        changed |= {name for own in edited for name in pc.unique(own["variable"]).to_pylist()}
        known = {name_key(hierarchy.label(hierarchy.find(name))) for name in names}
        names |= dict.fromkeys(sorted(name for name in changed if name_key(name) not in known))
    edited_rows = _edited_rows(hierarchy, edited)
    for name in names:
        rates = _item_rates(context.at_level(hierarchy.find(name).level), name, edited_rows)
        kept = list(rates)[: 2 if algorithm == 1 else None]
        rows += [(indicator, "all", name, rates[indicator]) for indicator in kept]
    for name in hierarchy.lower:
        rate = _share(hierarchy[name].responded, hierarchy[name].eligible)
        rows.append(("level_response_rate", name, None, rate))
    if algorithm > 1:
        rows += [("imputed_share", *key, v) for key, v in _imputed_shares(context, wanted).items()]
    columns = [list(column) for column in zip(*rows, strict=True)]
    return pa.table(columns, schema=arrow_schema(QualityTable))


def _edited_rows(hierarchy: Hierarchy, edited: Sequence[pa.Table]) -> dict[str, Ints]:
    """By variable, the rows of its level whose given values were changed. -1 is none of them."""
    tables = [
        own.select(["id", "member", "variable"]).filter(own["old"].is_valid()) for own in edited
    ]
    if not tables:
        return {}
    table, found = pa.concat_tables(tables), {}
    names, code = encode(table["variable"])
    places = cache(lambda level: hierarchy[level].places(row_keys(table["id"], table["member"])))
    for name, own in zip(names.to_pylist(), positions_by_group(code, len(names)), strict=False):
        at = places(hierarchy.find(name).level)[own]
        found[name_key(name)] = np.append(found.get(name_key(name), at[:0]), at)
    return found


def _item_rates(
    context: EstimationContext, name: str, edited: Mapping[str, Ints]
) -> dict[str, float | None]:
    """Among the records that were asked. A value that was blanked and imputed counts in each."""
    column, records = context.records[name], context.records
    is_edited = np.zeros(len(records.hierarchy[records.name]) + 1, dtype=bool)
    is_edited[edited.get(name_key(column.name), [])] = True
    imputed = column.has_status(Status.IMPUTED, Status.DEDUCED)
    parts = {
        "item_nonresponse": imputed | column.has_status(Status.MISSING),
        "imputation": imputed,
        "edit": records.of_kept(is_edited[:-1]) & column.asked,
    }
    weight = np.abs(context.dataset.record_weight)
    return {key: _share(part, column.asked) for key, part in parts.items()} | {
        f"{key}_weighted": _share(weight * parts[key], weight * column.asked)
        for key in ("imputation", "edit")
    }


def _share(part: Floats | Mask, whole: Floats | Mask) -> float | None:
    return float(part.sum() / whole.sum()) if whole.any() else None


def _imputed_shares(
    context: EstimationContext, wanted: Sequence[Estimate]
) -> dict[tuple[str, str], float | None]:
    """How much of a variable's weighted total is imputed, by domain and variable."""
    found = {}
    for spec in wanted:
        context = context.at(spec)
        for name in spec.variables:
            column = context.records[name]
            if not (column.variable.holds_numbers and (item := column.item).fillings):
                continue
            groups, known = context.groups(spec), ~np.isnan(item.values)
            domains = domains_of(known, groups)
            weight = np.abs(context.dataset.record_weight)
            whole, part = (domains.sums(weight * own) for own in item.magnitudes())
            shares = quotient(part, whole).tolist()
            for label, share in zip(
                ["all", *(groups.labels if groups else [])], shares, strict=True
            ):
                found[label, name] = None if np.isnan(share) else share
    return found
