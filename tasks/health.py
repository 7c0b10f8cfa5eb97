"""What a person has to see to: overdue rounds, failed runs, and files that wait."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from ..errors import first_few
from ..formats.file_hash import file_hash
from ..schemas.survey.file import SurveyFile
from ..warehouse.progress import Progress
from .calendar import Calendar

# For how long a tick may be on its way before it is missed.
GRACE = timedelta(hours=1)
_FAILED = ("failed", "died", "interrupted")
# A failure of each command is over once one of these has succeeded for the round.
_MENDED_BY = {
    "collect": ("collect", "run"),
    "estimate": ("estimate", "run"),
    "run": ("estimate", "run"),
}


@dataclass(frozen=True)
class Problem:
    """Something that will not mend itself, or has not."""

    kind: Literal["overdue", "failing"]
    round: str
    text: str


def uncollected_files(file: SurveyFile, progress: Progress) -> dict[str, list[str]]:
    """For each drawn round that has any, the files of returns that are not in the warehouse.

    A file that the patterns give to several rounds counts for the last, unless one of them has it.
    """
    owners: dict[Path, list[str]] = {}
    for label in (row["round"] for row in progress.states):
        for path in file.response_files(label):
            owners.setdefault(path, []).append(label)
    found: dict[str, list[str]] = {}
    for path, labels in owners.items():
        folder = file.path.parent
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
        if not _is_among(path, name, [row for row in progress.files if row["round"] in labels]):
            found.setdefault(labels[-1], []).append(name)
    return found


def problems(
    runs: Sequence[dict[str, Any]], calendar: Calendar | None, uncollected: dict[str, list[str]]
) -> list[Problem]:
    """``uncollected`` has each round that is drawn and kept, with the files that wait for it."""
    overdue = _overdue(calendar, uncollected) if calendar else ()
    return [*overdue, *_failing(runs, uncollected)]


def _overdue(calendar: Calendar, uncollected: dict[str, list[str]]) -> Iterator[Problem]:
    earlier, schedule = replace(calendar, moment=calendar.moment - GRACE), calendar.schedule
    if not (schedule.start or calendar.history):
        # No tick may ever have run.
        earlier = replace(earlier, schedule=schedule.model_copy(update={"start": earlier.current}))
    for label in earlier.missed():
        yield Problem("overdue", label, "Its time to draw has passed, and it has no sample.")
    for command in ("collect", "estimate"):
        for label in earlier.unvisited(command):
            time = schedule.last_time(command, earlier.moment)
            yield Problem(
                "overdue", label, f"No {command} has run since {time:%Y-%m-%d %H:%M} UTC."
            )
    awaited = calendar.due("collect", retry=False)
    for label, names in uncollected.items():
        closed = schedule.number(label) is not None and not calendar.is_open(label)
        if names and closed and label not in awaited:
            text = f"It is closed, so no tick will collect {first_few(names)}."
            yield Problem("overdue", label, text)


def _failing(
    runs: Sequence[dict[str, Any]], uncollected: dict[str, list[str]]
) -> Iterator[Problem]:
    """The failures that nothing has made good.

    A draw that gave no sample counts until some new round is drawn, as its label may be mistyped.
    """
    failures: dict[tuple[str, str], dict[str, Any]] = {}
    begun: set[str] = set()
    ended = [run for run in runs if run["outcome"] != "running"]
    purged = {run["round"] for run in runs if run["command"] == "purge"}
    for run in (run for run in ended if run["round"] not in purged):
        label, command = run["round"], run["command"]
        if run["outcome"] in _FAILED:
            if command in (_MENDED_BY if label in uncollected else ("draw", "run")):
                failures[label, command] = run
        elif label in uncollected:
            mended = [failed for failed, menders in _MENDED_BY.items() if command in menders]
            if command == "estimate" and uncollected[label]:
                mended.remove("run")
            failures = {
                key: failure
                for key, failure in failures.items()
                if not (key[0] == label and key[1] in mended)
                and (key[0] in uncollected or label in begun)
            }
            begun.add(label)
    if ended and ended[-1]["outcome"] in _FAILED and ended[-1]["round"] not in purged:
        failures[ended[-1]["round"], ended[-1]["command"]] = ended[-1]
    for run in failures.values():
        how = "was interrupted" if run["outcome"] == "interrupted" else run["outcome"]
        first, *more = (run["message"] or "").split("\n")
        # A count of files is followed by the first file's fault.
        cause = " ".join([first, *more[:1]]) if first.endswith("could not be collected.") else first
        text = f"Run {run['run_id']} ({run['command']}) {how}. {cause}".strip()
        yield Problem("failing", run["round"], text)


def _is_among(path: Path, name: str, known: list[dict[str, Any]]) -> bool:
    """A file that has not been touched since it was read is not read again."""
    try:
        facts = path.stat()
    except OSError:
        return True
    changed = datetime.fromtimestamp(max(facts.st_ctime, facts.st_mtime), UTC).replace(tzinfo=None)
    return any(
        (row["file"], row["bytes"]) == (name, facts.st_size) and changed < row["read_at"]
        for row in known
    ) or file_hash(path) in {row["sha256"] for row in known}
