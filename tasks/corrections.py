"""Corrections that a person gives one at a time. They go into the round's file of corrections."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..formats.blocks import is_among
from ..formats.csv_rows import csv_bytes, with_rows
from ..formats.reading import InputFile
from ..formats.writing import is_formula, replacing
from ..schemas.survey.file import SurveyFile
from ..stages.core.hashing import hash_of
from ..stages.core.run import Run
from ..stages.core.stage import Json, Stage
from ..stages.editing.corrections import (
    CORRECTIONS,
    NEEDED,
    TO_BLANK,
    CorrectionsSettings,
    corrections_settings,
    read_corrections,
    stated_rows,
    subject_of,
)
from ..warehouse import liveness
from ..warehouse.engine import patience, stayed_busy
from ..warehouse.runs import user_name
from .run import recorded, unrecorded

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


@dataclass(frozen=True)
class Correction:
    """``value`` is a number with a decimal point, ``missing``, or None to confirm what is there.

    ``reported`` is the value in the return that its author saw.
    """

    id: str
    member: str | None
    variable: str
    value: str | None = None
    reason: str = ""
    reported: str | None = None


def correct(
    file: SurveyFile,
    round_label: str,
    seen: str,
    given: Sequence[Correction] = (),
    taken_back: Sequence[Correction] = (),
) -> None:
    """Change the file, and store it in a run ``correct``, so that its author is on record.

    All is about one unit, whose ``version_of_unit`` the author has ``seen``. What is refused
    changes nothing.
    """
    with liveness.locked(file.warehouse, "corrections", patience()) as free:
        if not free:
            raise stayed_busy(file.warehouse, "Another correction is being stored.")
        run = replace(unrecorded(file, round_label), user=user_name())
        _check(run, seen, given, taken_back)
        settings = corrections_settings(run)
        path = run.locate(settings.corrections)
        changed = _changed(_present(run, path, settings), settings, _pinned(run, given), taken_back)
        job = run.job(CORRECTIONS, settings, source=changed, run=run)
        result = job.compute()
        with recorded("correct", file, round_label, None) as own:
            with replacing(path) as stream:
                stream.write(changed.data)
            own.keep(job, result, job.key(result.hashes))


def version_of_unit(run: Run, unit: str) -> str:
    """What changes with the round's estimates, and with a unit's corrections."""
    estimates, corrections = run.current("estimates"), run.current("corrections")
    rows = corrections.table("corrections").to_pylist() if corrections else []
    return hash_of(estimates and estimates.id, [row for row in rows if row["id"] == unit])


def check_ready(run: Run, unit: str) -> None:
    """Refuse while the estimates do not show all that a decision on a unit would be about."""
    if run.survey.editing.corrections is None:
        raise InputError(
            "The survey file names no file of corrections.",
            hint='Under [editing], add: corrections = "corrections/{round}.csv"',
        )
    if not run.is_unchanged(CORRECTIONS, run.current("corrections")):
        raise InputError(
            "The file of corrections, or how it is read, was changed outside the console.",
            hint="Estimate first, so that its rows are shown here and are on record.",
        )
    estimates, responses = run.current("estimates"), run.current("responses")
    then = estimates and estimates.upstream("responses")
    if then and responses and _returns_of(unit, then) != _returns_of(unit, responses):
        raise InputError("This unit has a newer return than the one shown.", hint="Estimate first.")


def _returns_of(unit: str, responses: Stage) -> list[list[Json]]:
    tables = filter(None, map(responses.optional_table, ("responses", "rosters")))
    return [own.filter(is_among(own["id"], [unit])).to_pylist() for own in tables]


def _check(
    run: Run, seen: str, given: Sequence[Correction], taken_back: Sequence[Correction]
) -> None:
    (unit,) = {own.id for own in (*given, *taken_back)}
    check_ready(run, unit)
    if seen != version_of_unit(run, unit):
        raise InputError(
            "The estimates or this unit's decisions have changed meanwhile, so nothing is stored.",
            hint="Look at the value again.",
        )
    for own in given:
        if not own.reason.strip() or is_formula(own.reason):
            raise InputError("Give a reason in words. It is stored for the auditors.")
        if own.value not in (None, TO_BLANK) and not _NUMBER.fullmatch(own.value or ""):
            raise InputError(f"The new value of {own.variable} is no number.")


def _present(run: Run, path: Path, settings: CorrectionsSettings) -> InputFile:
    """The file, or the stored one that stands for it if it is gone, or else an empty one."""
    if path.exists():
        return run.read(path)
    if stored := run.current("corrections"):
        return run.store.file_of(stored)
    name = settings.corrections.replace("{round}", run.round)
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"{name} is no CSV file, so rows cannot be added to it here.")
    delimiter = settings.reading.delimiter or ("\t" if path.suffix.lower() == ".tsv" else ",")
    return InputFile(name, csv_bytes([NEEDED], delimiter))


def _pinned(run: Run, given: Sequence[Correction]) -> list[Correction]:
    """Only a row that replaces one about an older return needs to state the reported value."""
    stored = run.current("corrections")
    rows = stored.table("corrections").to_pylist() if stored else []
    was = {subject_of(row): row["reported"] for row in rows}
    return [
        replace(own, reported=None)
        if was.get(subject_of(asdict(own)), own.reported) == own.reported
        else replace(own, reported=own.reported or TO_BLANK)
        for own in given
    ]


def _changed(
    file: InputFile,
    settings: CorrectionsSettings,
    given: Sequence[Correction],
    taken_back: Sequence[Correction],
) -> InputFile:
    """The file anew, with whichever decimal mark makes every row read as it is meant."""
    table = read_corrections(file, settings)
    rows = stated_rows(table, settings)[0]
    new = {subject_of(asdict(own)): own for own in given}
    gone = {subject_of(asdict(own)) for own in taken_back} | new.keys()
    numbers = {subject_of(row): row["row"] for row in rows if subject_of(row) in gone}
    meant = _meaning([*(row for row in rows if subject_of(row) not in gone), *map(asdict, given)])
    refusals = []
    for mark in ".,":
        cells = {key: _cells(own, mark) for key, own in new.items()}
        changes = {number: cells.pop(key, None) for key, number in numbers.items()}
        try:
            changed = with_rows(
                file, table, changes, [*cells.values()], quotes=settings.reading.quotes
            )
            if _meaning(stated_rows(read_corrections(changed, settings), settings)[0]) == meant:
                return changed
        except InputError as error:
            refusals.append(error)
    if taken_back and refusals:
        refusals[0].message = f"Without that row the file is refused. {refusals[0].message}"
    raise next(iter(refusals), None) or InputError(
        f"{file.name} would not be read as it is meant, so nothing is stored.",
        hint="The value may be a code for no answer, or the file may mix its decimal marks.",
    )


def _cells(given: Correction, mark: str) -> dict[str, str]:
    cells = {name: text or "" for name, text in asdict(given).items()}
    for name in ("value", "reported"):
        # Three decimals could be taken for thousands.
        cells[name] = re.sub(r"(\.\d{3})$", r"\g<1>0", cells[name]).replace(".", mark)
    return cells | {"reason": _in_one_line(given.reason)}


def _meaning(rows: Sequence[Json]) -> dict[object, object]:
    def value(text: str | None) -> object:
        return float(text) if text and _NUMBER.fullmatch(text) else text

    return {
        subject_of(row): (value(row["value"]), value(row["reported"]), _in_one_line(row["reason"]))
        for row in rows
    }


def _in_one_line(text: str) -> str:
    return " ".join(text.split())
