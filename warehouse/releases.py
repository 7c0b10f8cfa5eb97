"""Estimates marked as official. A release is only ever followed by another, never changed."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from . import chain
from .connection import insert, reading, rows, writing
from .progress import round_states
from .runs import add_run

_RELEASES = "FROM main.releases WHERE survey = ? AND round = ? ORDER BY revision"


def release(path: Path, reason: str | None, **facts: Any) -> dict[str, Any]:
    """Release a round's current estimates, as a run that begins and ends in one transaction.

    ``facts`` are columns of ``store.runs``. The result says whether the release is ``new``.
    """
    survey, label = facts["survey"], facts["round"]
    with writing(path) as connection:
        state = next(
            (row for row in round_states(connection, survey) if row["round"] == label), None
        )
        if state is None or state["estimates_id"] is None:
            raise InputError(
                f"Round {label!r} of {survey!r} has no estimates to release.",
                hint="Run `samplewright estimate SURVEY`, or name a round with --round.",
            )
        earlier = rows(connection, _RELEASES, survey, label)
        if state["stale"]:
            raise InputError(
                f"Round {label!r} has returns or weights that are newer than its estimates.",
                hint="Run `samplewright estimate SURVEY` first.",
            )
        if earlier and earlier[-1]["stage_id"] == state["estimates_id"]:
            return earlier[-1] | {"new": False}
        if earlier and not (reason or "").strip():
            raise InputError(
                f"Round {label!r} is already released, so these estimates are a revision.",
                hint='Give --reason "why the figures change".',
            )
        run_id = add_run(connection, path, command="release", reason=reason, **facts)
        numbers = {
            "run_id": run_id,
            "revision": len(earlier) + 1,
            "stage_id": state["estimates_id"],
        }
        insert(connection, "releases", **numbers)
        insert(connection, "run_stages", run_id=run_id, step=1, stage_id=state["estimates_id"])
        if state["changes_id"]:
            insert(connection, "run_stages", run_id=run_id, step=2, stage_id=state["changes_id"])
        chain.add_link(connection, run_id, "completed", f"Released revision {numbers['revision']}.")
        return rows(connection, _RELEASES, survey, label)[-1] | {"new": True}


def run_of_revision(path: Path, survey: str, round_label: str, revision: int) -> int:
    with reading(path) as connection:
        found = rows(connection, _RELEASES, survey, round_label)
    if not 1 <= revision <= len(found):
        raise InputError(
            f"Round {round_label!r} has {len(found)} released revision(s), and none "
            f"numbered {revision}."
        )
    return found[revision - 1]["run_id"]


def latest_release(path: Path, survey: str, round_label: str) -> dict[str, Any] | None:
    with reading(path) as connection:
        return next(reversed(rows(connection, _RELEASES, survey, round_label)), None)
