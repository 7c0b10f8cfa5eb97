"""The totals stage: a file of known totals to calibrate to."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import texts, to_numpy
from ...formats.numbers import read_numbers
from ...formats.reading import read_table
from ...schemas.survey.fields import name_key
from ...schemas.survey.reading import Reading
from ...schemas.tables import TableModel
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Json, Result, Settings

_COLUMNS = ["variable", "category", "total"]


class TotalsSettings(Settings):
    implied = ("totals", "reading")

    totals: str
    reading: Reading


class TotalsDetails(Details):
    detected: Json


class TotalsTable(TableModel):
    variable: str
    category: str
    total: float


def _settings(run: Run) -> TotalsSettings | None:
    section = run.survey.weighting.calibrate
    if section is None or section.totals is None:
        return None
    return TotalsSettings(totals=section.totals, reading=Reading(**section.reading()))


def _read(job: Job[TotalsSettings, TotalsDetails]) -> Result:
    """A row's ``variable`` names a margin's columns, joined by *, and is empty for the count."""
    table = read_table(job.file, job.settings.reading, _COLUMNS)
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
    return Result(
        summary, {"totals": totals}, TotalsDetails(detected=table.detected), table.warnings
    )


TOTALS = StageKind(
    name="totals",
    command="estimate",
    doing="Reading the totals",
    settings=TotalsSettings,
    details=TotalsDetails,
    tables=[Table("totals", TotalsTable, exported=False)],
    settings_for=_settings,
    compute={1: _read},
    path=lambda settings: settings.totals,
)


def term_key(columns: Sequence[str]) -> frozenset[str]:
    """What tells margins apart, however their columns are spelt and ordered."""
    return frozenset(name_key(column) for column in columns if column.strip())
