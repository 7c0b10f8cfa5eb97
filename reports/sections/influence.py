"""The section on the most influential units, which only the internal report has."""

import numpy as np
import pyarrow as pa

from ...formats.rounding import supported_decimals
from ...stages.estimation.estimation_context import EstimationContext
from ...stages.estimation.influence import most_influential
from ..document import Cell, Part, Section, Table, number
from ..edition import Edition
from .strata import Strata

_UNITS = 5


def influential_units(edition: Edition) -> Section:
    context, sample, rows = (
        edition.estimates.cached(EstimationContext.of),
        edition.sample.table("sample"),
        [],
    )
    strata = Strata(edition)
    for name, spec in edition.distinct.items():
        figure = edition.figures.get((name, "all", None))
        if figure is None or figure.exact is None:
            continue
        se = figure.se and figure.se.value * figure.scale.multiplier
        rows += [
            [
                name,
                sample["id"][unit.row].as_py(),
                strata.label(sample["stratum"][unit.row].as_py()),
                number(unit.value, supported_decimals(unit.value, 0)),
                number(unit.weight, 2),
                number(unit.effect / abs(figure.exact), 4, percent=True, signed=True)
                if figure.exact
                else None,
                number(unit.effect / se, 2, signed=True) if se else None,
            ]
            for unit in most_influential(context, spec, _UNITS)
        ]
    note = (
        "How far each overall total, mean or ratio would move without the unit, if the other "
        "weights stayed as they are. The value is in the data's own unit, and may be imputed."
    )
    table = Table(
        "Influential units",
        ["Figure", "Unit", "Stratum", "Value", "Weight", "Without it", "In SEs"],
        rows,
        [note],
        2,
    )
    tables = [own for own in (table, _silent_take_all(context, sample, strata)) if own.rows]
    return Section("Influential units", [Part(tables=tables)] if tables else [])


def _silent_take_all(context: EstimationContext, sample: pa.Table, strata: Strata) -> Table:
    fieldwork, size = context.fieldwork, getattr(context.fieldwork.listing.section, "size", None)
    at = np.flatnonzero(fieldwork.silent_take_all)
    sizes = (
        fieldwork.level(at).sources.frame_column(size).numbers
        if size and at.size
        else np.zeros(at.size)
    )
    rows: list[list[Cell]] = [
        [
            sample["id"][row].as_py(),
            strata.label(sample["stratum"][row].as_py()),
            number(x, supported_decimals(x, 0)) if x > 0 else None,
            fieldwork.outcome[row],
        ]
        for x, row in sorted(
            zip(np.nan_to_num(sizes).tolist(), at.tolist(), strict=True), reverse=True
        )
    ]
    note = "Other units stand in for these, and may be much smaller. The largest come first."
    return Table(
        "Take-all units without a response", ["Unit", "Stratum", "Size", "Outcome"], rows, [note]
    )
