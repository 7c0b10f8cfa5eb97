"""The totals stage: a file of known totals to calibrate to."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import texts, to_numpy
from ...formats.numbers import guessed_marks, read_numbers
from ...formats.reading import read_table
from ...formats.request import Request
from ...schemas.layout import Layout
from ...schemas.survey.fields import name_key
from ...schemas.survey.reading import Reading
from ...schemas.tables import TableModel
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.side_files import layout_of
from ..core.stage import Details, Json, Result, Settings
from .totals_tables import COLUMNS, added_up, of_plain_table


class TotalsSettings(Settings):
    """With ``margins``, the file has a row for each unit. ``types`` are those that are known."""

    implied = ("totals", "reading", "layout", "margins", "types")

    totals: str
    reading: Reading
    layout: Layout | None = None
    margins: list[list[str]] | None = None
    types: dict[str, Literal["number", "category"]] | None = None


class TotalsDetails(Details):
    """A ``plain`` table counts units by the classes in its columns."""

    detected: Json
    plain: bool = False


class TotalsTable(TableModel):
    variable: str
    category: str
    total: float


def _settings(run: Run) -> TotalsSettings | None:
    survey, section = run.survey, run.survey.weighting.calibrate
    if section is None or not (path := section.totals or section.frame):
        return None
    reading, layout = Reading(**section.reading()), layout_of(run, section, "totals")
    settings = TotalsSettings(totals=path, reading=reading, layout=layout)
    if section.totals:
        return settings
    classes = [*survey.units.strata, *(name for own in survey.estimates for name in own.by)]
    types = dict.fromkeys(map(name_key, classes), "category") | {
        name_key(name): "number" if variable.holds_numbers else "category"
        for name, variable in survey.variables.items()
        if variable.type
    }
    used = {name_key(name) for term in section.to for name in term}
    types = {key: kind for key, kind in types.items() if key in used}
    return settings.model_copy(
        update={"margins": [[]] * section.count + section.to, "types": types}
    )


def _read(job: Job[TotalsSettings, TotalsDetails]) -> Result:
    """A row's ``variable`` names a margin's columns, joined by *, and is empty for the count."""
    settings, terms = job.settings, job.settings.margins
    expected = [name for term in terms for name in term] if terms else COLUMNS
    request = Request(settings.reading, expected, layout=settings.layout, reader=job.algorithm)
    table = read_table(job.file, request)
    plain = not (terms or table.find("variable")) and table.find("total") is not None
    if terms:
        table = added_up(table, terms, settings.types or {})
    elif plain:
        table = of_plain_table(table)
    table.require(["variable", "total"])
    variable = to_numpy(table.column("variable"))
    category = to_numpy(table.column("category")) if table.find("category") else [""] * len(table)
    total = read_numbers(table, "total")
    faults = [f"row {row.row} {row.reason}" for row in table.broken]
    faults += [f"row {row} has no number as its total" for row in table.rows[~np.isfinite(total)]]
    seen: dict[tuple[object, str], int] = {}
    for row, name, value in zip(table.rows, variable, category, strict=True):
        if (first := seen.setdefault((term_key(name.split("*")), value), row)) != row:
            faults.append(f"row {row} repeats row {first}")
    if faults:
        raise InputError(
            f"The totals file {table.source} has {len(faults)} fault(s).",
            details="  " + first_few(faults, 10, "\n  "),
        )
    totals = pa.table({"variable": texts(variable), "category": texts(category), "total": total})
    totals = totals.sort_by([("variable", "ascending"), ("category", "ascending")])
    summary = f"{len(table):,} totals from {job.file.name}"
    details = TotalsDetails(detected=table.detected, plain=plain)
    warnings = [*table.warnings, *guessed_marks(table, ["total"])]
    return Result(summary, {"totals": totals}, details, warnings)


TOTALS = StageKind(
    name="totals",
    command="estimate",
    doing="Reading the totals",
    settings=TotalsSettings,
    details=TotalsDetails,
    tables=[Table("totals", TotalsTable, exported=False, aggregate=True)],
    settings_for=_settings,
    compute={1: _read, 2: _read},
    path=lambda settings: settings.totals,
)


def term_key(columns: Sequence[str]) -> frozenset[str]:
    """What tells margins apart, however their columns are spelt and ordered."""
    return frozenset(name_key(column) for column in columns if column.strip())
