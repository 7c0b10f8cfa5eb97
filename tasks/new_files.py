"""The files of returns that wait to be collected."""

import os
import time
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, first_few
from ..formats.file_hash import file_hash
from ..stages.collection.batch import of_units
from ..stages.core.groups import natural
from ..stages.core.run import Run

_WATCH_SECONDS = 1.0


def uncollected(run: Run) -> list[Path]:
    """The files that match ``responses.files`` and are not in the warehouse, by name."""
    known = {batch.details.sha256 for batch in run.store.batches(run.round)}
    paths = sorted(run.file.response_files(run.round), key=lambda path: natural(str(path)))
    return [path for path in paths if file_hash(path) not in known]


def uncollected_warnings(run: Run) -> list[str]:
    """Warnings, if estimates would lack files that wait or that no pattern takes."""
    waiting = first_few([path.name for path in uncollected(run)])
    told = [f"These estimates lack files that are not collected: {waiting}."] if waiting else []
    return told + _passed_over(run) + _not_the_last_export(run)


def _passed_over(run: Run) -> list[str]:
    known = {batch.details.sha256 for batch in run.store.batches(run.round)}
    folders = {
        os.path.relpath(path.parent, run.file.path.parent): wider
        for path, wider in run.file.passed_over(run.round)
        if file_hash(path) not in known
    }
    if not folders:
        return []
    return [
        f"responses.files passes over the files in {first_few(list(folders))}. The pattern "
        f'"{next(iter(folders.values()))}" would take them.'
    ]


def _not_the_last_export(run: Run) -> list[str]:
    """An export that came late, or has the bytes of an earlier one, is not the one that counts."""
    section, batches, told = run.survey.responses, run.store.batches(run.round), []
    series = [[own for own in batches if name in own.details.levels] for name in run.survey.levels]
    if section and section.full_exports and not section.modules:
        series.append(of_units(batches))
    if not (series := [own for own in series if own[1:]]):
        return []
    paths = sorted(run.file.response_files(run.round), key=lambda path: natural(str(path)))
    hashes = {path: file_hash(path) for path in paths}
    for own in series:
        known = [batch.details.sha256 for batch in own]
        last = [path for path in paths if hashes[path] in known][-1:]
        if last and hashes[last[0]] != known[-1] and not known[-1].startswith(run.survey.withdrawn):
            name = os.path.relpath(last[0], run.file.path.parent)
            told.append(
                f"{own[-1].details.file} was collected last, and so replaces {name}. If that is "
                "wrong, put it in responses.withdrawn."
            )
    return list(dict.fromkeys(told))


def settled_files(run: Run) -> list[Path]:
    """The new files, less those that are still being copied in.

    A tick leaves whatever changed lately, as another tick will come. A person is not kept
    waiting that long: a scheduled survey's fresh files are watched for a second instead.
    """
    paths, schedule = uncollected(run), run.survey.schedule
    wait = 0 if schedule is None else schedule.settle_seconds
    wait = wait if run.is_tick else min(wait, _WATCH_SECONDS)
    if not run.is_tick and any(age(path) < wait for path in paths):
        time.sleep(wait)
    if busy := [path for path in paths if wait and age(path) < wait]:
        run.deferred = True
        run.note(f"Still being written, so left for later: {first_few([p.name for p in busy])}.")
    elif not paths:
        run.note("No new file matches responses.files.")
    for warning in _passed_over(run):
        run.note(warning)
    return [path for path in paths if path not in busy]


def own_files(run: Run, paths: Sequence[Path]) -> Sequence[Path]:
    """Named files, unless one lies with another round's. Rounds share units, so it would match."""

    def filed_under(label: str) -> set[Path]:
        return {path.resolve() for path in run.file.response_files(label)}

    strays = {Path(path).resolve() for path in paths} - filed_under(run.round)
    for label in run.store.rounds() if strays else ():
        if foreign := sorted(strays & filed_under(label)):
            raise InputError(
                f"{foreign[0].name} lies with the files of round {label!r}, not {run.round!r}.",
                hint=f"Give --round {label}, or move the file.",
            )
    return paths


def age(path: Path) -> float:
    """A copy may set the time of modification back, but not the time of change."""
    try:
        return abs(time.time() - path.stat().st_ctime)
    except OSError:
        return 0
