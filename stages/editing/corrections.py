"""The corrections stage: a file of new values and confirmations.

Each is recorded with the reported value that it is about, and with who gave it and when.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...errors import InputError, PurgedError, first_few
from ...formats.arrow import pc, texts, to_numpy
from ...formats.numbers import guessed_marks
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.table import TextTable
from ...schemas.layout import Layout
from ...schemas.survey.definitions import RETURNS, qualified
from ...schemas.survey.fields import name_key
from ...schemas.survey.reading import Reading
from ...schemas.survey.variables import Variable
from ...schemas.tables import TableModel, arrow_schema, nullable
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.side_files import layout_of
from ..core.stage import Details, Json, Result, Settings, Stage
from ..dataset.hierarchy import row_keys
from .edit_rules import edit_variables
from .reported import Reported

# The value that takes a reported one away, so that it is imputed.
TO_BLANK = "missing"
NEEDED = ["id", "variable", "value", "reason"]
_STATED = ("id", "member", "variable", "value", "reason")
_FACTS = ("reported", "confirmed", "user_name", "recorded_at")


class CorrectionsSettings(Settings):
    """``types`` are those by which a value is read, by the key of the variable's name."""

    implied = ("corrections", "reading", "layout", "types")

    corrections: str
    reading: Reading
    layout: Layout | None = None
    types: dict[str, Variable]


class CorrectionsTable(TableModel):
    """Without a ``value``, it holds the value that was ``confirmed``."""

    id: str
    member: str = nullable()
    variable: str
    value: str = nullable()
    reason: str
    reported: str = nullable()
    confirmed: str = nullable()
    user_name: str
    recorded_at: str


def _settings(run: Run) -> CorrectionsSettings | None:
    section = run.survey.editing
    if section.corrections is None:
        return None
    if not (run.exists(run.locate(section.corrections)) or run.current("corrections")):
        name = section.corrections.replace("{round}", run.round)
        return run.note(f"There are no corrections, since {name} does not exist.")
    return corrections_settings(run)


def corrections_settings(run: Run) -> CorrectionsSettings:
    survey, section, types = run.survey, run.survey.editing, {}
    assert section.corrections is not None
    for name, own in survey.typed_variables().items():
        if own.holds_numbers or own.type == "date" or own.codes or own.missing:
            typed = Variable(**own.model_dump(include={"type", "codes", "missing", "separator"}))
            types.setdefault(name_key(qualified(name, [RETURNS, *survey.levels])[1]), typed)
            types[name_key(name)] = typed
    return CorrectionsSettings(
        corrections=section.corrections,
        reading=Reading(**section.reading()),
        layout=layout_of(run, section, "corrections"),
        types=types,
    )


def _read(job: Job[CorrectionsSettings, Details]) -> Result:
    table = read_corrections(job.file, job.settings)
    rows, warnings = stated_rows(table, job.settings)
    rows.sort(key=lambda row: (row["id"], row["member"] or "", name_key(row["variable"])))
    _refuse(_record(rows, job), table)
    confirmed = sum(row["value"] is None for row in rows)
    summary = f"{len(rows) - confirmed:,} new value(s) and {confirmed:,} confirmation(s)"
    stored = pa.Table.from_pylist(rows, schema=arrow_schema(CorrectionsTable))
    return Result(f"{summary} from {job.file.name}", {"corrections": stored}, warnings=warnings)


def read_corrections(file: InputFile, settings: CorrectionsSettings) -> TextTable:
    table = read_table(file, Request(settings.reading, NEEDED, layout=settings.layout))
    table.require(NEEDED)
    return table


def stated_rows(table: TextTable, settings: CorrectionsSettings) -> tuple[list[Json], list[str]]:
    """What a file's rows say, each with its ``row`` number, and the warnings of reading them."""
    faults = [f"row {row.row} {row.reason}" for row in table.broken]
    for name in ("member", "reported"):
        table = table if table.find(name) else table.with_column(name, pa.repeat("", len(table)))
    rows, warnings = [], list(table.warnings)
    variable = to_numpy(table.column("variable"))
    for name in sorted(set(variable)):
        rows += _typed(table.take(np.flatnonzero(variable == name)), settings, faults, warnings)
    _refuse([*faults, *_incomplete_or_repeated(rows)], table)
    return rows, warnings


def _refuse(faults: Sequence[str], table: TextTable) -> None:
    if faults:
        raise InputError(
            f"The corrections in {table.source} have {len(faults):,} fault(s).",
            details="  " + first_few(faults, 10, "\n  "),
            hint=f"A row has a new value, none to confirm the value, or {TO_BLANK!r} to blank it.",
        )


def _typed(
    table: TextTable, settings: CorrectionsSettings, faults: list[str], warnings: list[str]
) -> list[Json]:
    """The rows of one variable, with its numbers and dates written plainly."""
    name = table.column("variable")[0].as_py()
    spellings = (name_key(name), name_key(name.partition(".")[2]))
    variable = next(filter(None, map(settings.types.get, spellings)), Variable())
    given = table
    for key in ("value", "reported"):
        blank = pc.equal(pc.utf8_lower(given.column(key)), TO_BLANK)
        table = table.with_column(key, pc.if_else(blank, "", given.column(key)))
    if variable.holds_numbers:
        warnings += guessed_marks(table, ["value"])
    edited = edit_variables(table, {"value": variable, "reported": variable}, settings.reading)
    for breach in edited.breaches:
        at = np.flatnonzero(breach.rows).tolist()
        faults += [f"row {table.rows[k]}: {breach.explain(k)}" for k in at]
    table = edited.table
    for key in ("value", "reported"):
        # A code for no value, such as NA or -9, blanks it too, and is no confirmation.
        blank = pc.and_(pc.equal(table.column(key), ""), pc.not_equal(given.column(key), ""))
        table = table.with_column(key, pc.if_else(blank, TO_BLANK, table.column(key)))
    columns = {key: table.column(key).to_pylist() for key in (*_STATED, "reported")}
    return [
        {key: own[at] or None for key, own in columns.items()} | {"row": row}
        for at, row in enumerate(table.rows.tolist())
    ]


def _incomplete_or_repeated(rows: Sequence[Json]) -> Iterator[str]:
    first: dict[tuple[str | None, ...], int] = {}
    for row in sorted(rows, key=lambda row: row["row"]):
        key = subject_of(row)
        if empty := [name for name in ("id", "variable", "reason") if not row[name]]:
            yield f"row {row['row']} has no {empty[0]}"
        elif first.setdefault(key, row["row"]) != row["row"]:
            yield f"row {row['row']} is about the same value as row {first[key]}"


def subject_of(row: Json) -> tuple[str | None, ...]:
    """The value that a row is about."""
    return row["id"], row["member"], name_key(qualified(row["variable"] or "", [RETURNS])[1])


def _record(rows: Sequence[Json], job: Job[CorrectionsSettings, Details]) -> list[str]:
    """Add the facts to each row, and give any faults.

    A row that was recorded before stays about the same reported value, even with a new reason.
    """
    earlier = job.stored or (job.run and job.run.current("corrections"))
    known = earlier.table("corrections").to_pylist() if earlier else []
    recorded, new = {(*subject_of(row), row["value"]): row for row in known}, []
    for row in rows:
        own = recorded.get((*subject_of(row), row["value"]))
        if own is None or row["reported"] not in (None, own["reported"] or TO_BLANK):
            new.append(row)
        else:
            facts = _FACTS if own["reason"] == row["reason"] else _FACTS[:2]
            row.update({key: own[key] for key in facts})
    if unsigned := [row for row in rows if "user_name" not in row]:
        if job.run is None:
            raise InputError("The stored corrections do not follow from their file.")
        for row in unsigned:
            row.update(user_name=job.run.user, recorded_at=f"{job.started_at:%Y-%m-%d %H:%M:%S}")
    if not (new and job.run):
        return []
    return [*_of_other_rounds(new, job.settings, job.run), *_find_values(new, job.run)]


def _of_other_rounds(rows: Sequence[Json], settings: CorrectionsSettings, run: Run) -> list[str]:
    """Faults, for the rows of a file that all rounds read which were given for another round."""
    others = [label for label in run.store.rounds() if label != run.round]
    loose = {(*subject_of(row), row["value"]): row for row in rows if row["reported"] is None}
    if "{round}" in settings.corrections or not (others and loose):
        return []
    run.note(
        f"All rounds read {settings.corrections}, and its new rows are taken to be about round "
        f"{run.round!r}. Put {{round}} in editing.corrections."
    )
    faults = {}
    for stage in filter(None, (run.store.current(label, "corrections") for label in others)):
        with suppress(PurgedError):
            for old in stage.table("corrections").to_pylist():
                row = loose.get((*subject_of(old), old["value"]))
                if row and row["reason"] == old["reason"]:
                    faults[row["row"]] = (
                        f"row {row['row']} was given for round {stage.round!r}. Put {{round}} in "
                        "editing.corrections, so that each round has its own file"
                    )
    return [faults[number] for number in sorted(faults)]


def _find_values(rows: Sequence[Json], run: Run) -> Iterator[str]:
    """A row is about what its author saw: the last estimates, if they had its unit."""
    responses, estimates = run.current("responses"), run.current("estimates")
    assert responses is not None
    versions = [(responses, responses.dataset)]
    if estimates:
        edited = estimates.upstream("weights").input_dataset
        versions.insert(0, (estimates.upstream("responses"), edited))
    reported = [Reported(*own) for own in versions]
    for name in dict.fromkeys(row["variable"] for row in rows):
        own = [row for row in rows if row["variable"] == name]
        if fault := uncorrectable(name, responses, any(row["value"] for row in own)):
            yield f"row {own[0]['row']}: {fault}"
            continue
        keys = row_keys(*(texts([row[key] for row in own]) for key in ("id", "member")))
        for given, (_, dataset) in zip(reported, versions, strict=True):
            with suppress(InputError):
                at, values = given.values(name, keys)
                shown = dataset.columns[dataset.columns.hierarchy.find(name)].take_or_missing(at)
                for k, row in enumerate(own):
                    value = values[k].as_py() or TO_BLANK
                    if at[k] >= 0 and "confirmed" not in row and row["reported"] in (None, value):
                        kept = shown.written[k].as_py() or given.typed(name, at[k])
                        row.update(reported=value, confirmed=None if row["value"] else kept or None)
    for row in rows:
        row["reported"] = None if row["reported"] == TO_BLANK else row["reported"]


def uncorrectable(name: str, responses: Stage, has_values: bool) -> str | None:
    """Why a variable cannot be confirmed, or given other values, if it cannot."""
    try:
        address = responses.dataset.columns.hierarchy.find(name)
    except InputError as error:
        return " ".join(error.explain().split())
    if address.source != "returns" and (address.source != "derived" or has_values):
        return f"{name!r} is no column of the returns"
    section = responses.settings.levels.get(address.level) or responses.settings.responses
    keys = [getattr(section, key, None) for key in ("id", "member", "outcome", "time")]
    if name_key(address.name) in [name_key(key) for key in keys if key]:
        return f"{name!r} decides how a return counts. To change it, collect a corrected return"
    return None


CORRECTIONS = StageKind(
    name="corrections",
    command="estimate",
    doing="Reading the corrections",
    settings=CorrectionsSettings,
    details=Details,
    tables=[Table("corrections", CorrectionsTable)],
    settings_for=_settings,
    compute={1: _read},
    path=lambda settings: settings.corrections,
)
