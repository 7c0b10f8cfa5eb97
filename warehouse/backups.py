"""``backup`` and ``restore``."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from ..errors import DamagedError, InputError
from ..formats.permissions import creating_with, private_mode
from . import chain
from .connection import now, reading, require_warehouse, rows, transaction, undisturbed
from .drafts import draft_for, put_in_place, remove_drafts
from .engine import FOR_WRITING, attach, attached_alone, log_of
from .verification import check_hashes


@dataclass(frozen=True)
class Restored:
    """What ``restore`` did.

    Attributes:
        runs: How many the warehouse has now.
        set_aside: The name under which the replaced warehouse is kept, if there was one.
        lost: Its runs that the backup lacks, or None if it cannot be read.
    """

    runs: int
    set_aside: Path | None
    lost: list[chain.Row] | None


def backup(path: Path, target: Path) -> None:
    """Copy the warehouse in its own format, while writers wait."""
    if target.suffix == ".wal":
        raise InputError("DuckDB keeps its log in .wal files, so a backup needs another name.")
    for taken in (target, log_of(target)):
        if taken.exists():
            raise InputError(f"{taken} exists, and a backup overwrites nothing.")
    try:
        remove_drafts(target)
        with draft_for(target) as draft:
            _copy(path, draft)
            put_in_place(draft, target)
    except (OSError, duckdb.Error) as error:
        raise unwritable(target, error) from None


def restore(path: Path, survey: str, source: Path) -> Restored:
    """Put a checked copy of a backup in the warehouse's place. What was there is set aside."""
    if not source.is_file():
        raise InputError(f"There is no backup at {source}.")
    if (path := path.resolve()) == source.resolve():
        raise InputError(f"{source} is the warehouse itself.", hint="Name a backup.")
    try:
        require_warehouse(source)
        kept = _runs(source)
        if survey not in {run["survey"] for run in kept}:
            raise InputError(f"{source} has no run of the survey {survey!r}.")
        with undisturbed(path):
            remove_drafts(path)
            with draft_for(path) as draft:
                _copy(source, draft)
                if faults := check_hashes(draft).faults:
                    raise DamagedError(f"{source} does not verify.", details="\n".join(faults))
                lost, aside = _lacking(path, kept), _set_aside(path)
                put_in_place(draft, path)
            # A kill just before this leaves a log that fits no file, which every command refuses.
            log_of(path).unlink(missing_ok=True)
    except DamagedError as error:
        error.hint = "Nothing was changed. Name another backup."
        raise
    except (OSError, duckdb.Error) as error:
        raise unwritable(path, error) from None
    return Restored(len(kept), aside, lost)


def replaced_copies(path: Path) -> list[Path]:
    """The files that ``restore`` has set aside."""
    real = path.resolve()
    prefix = f"{real.stem}.replaced-"
    return sorted(found for found in real.parent.iterdir() if found.name.startswith(prefix))


def unwritable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.")


def _copy(path: Path, draft: Path) -> None:
    """In the copy, the runs that were going are ended as such."""
    with attached_alone(path) as connection, creating_with(private_mode(draft)):
        attach(connection, draft, FOR_WRITING, "copied")
        connection.execute("COPY FROM DATABASE warehouse TO copied")
    with transaction(draft) as connection:
        for run_id in chain.unended(connection):
            message = "It had not ended when this backup was made."
            chain.add_link(connection, run_id, "unfinished", message)


def _runs(path: Path) -> list[chain.Row]:
    query = "SELECT run_id, survey, round, command, started_at FROM store.runs ORDER BY run_id"
    with reading(path) as connection:
        return rows(connection, query)


def _lacking(path: Path, kept: list[chain.Row]) -> list[chain.Row] | None:
    if not path.exists():
        return None
    known = {(run["run_id"], run["started_at"]) for run in kept}
    with suppress(InputError, DamagedError, duckdb.Error):
        return [run for run in _runs(path) if (run["run_id"], run["started_at"]) not in known]
    return None


def _set_aside(path: Path) -> Path | None:
    """Give the warehouse and its log a second name. If it were moved, a tick could start anew."""
    aside = path.with_name(f"{path.stem}.replaced-{now():%Y%m%d-%H%M%S-%f}{path.suffix}")
    pairs = [pair for pair in ((path, aside), (log_of(path), log_of(aside))) if pair[0].exists()]
    for old, new in pairs:
        try:
            new.hardlink_to(old)
        except OSError:
            with creating_with(private_mode(old)):
                shutil.copyfile(old, new)
    return pairs[0][1] if pairs else None
