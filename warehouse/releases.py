"""Estimates marked as official. A release is only ever followed by another, never changed."""

from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from ..errors import InputError
from . import chain
from .connection import insert, reading, rows, writing
from .progress import round_states
from .purges import refuse_if_purged
from .runs import add_run

_RELEASES = "FROM main.releases WHERE survey = ? AND round = ? ORDER BY revision"
# A release that had no publication, as in format 1, takes the first that its estimates got.
_WITH_STAGES = """
WITH covered AS (
    SELECT r.run_id, max(s.stage_id) FILTER (kind = 'changes' AND step > 0) AS changes_id,
        max(inputs[2]) FILTER (kind = 'changes' AND step > 0) AS base_id,
        arg_min(s.stage_id, (step IS NULL, s.stage_id)) FILTER (kind = 'publication')
            AS publication_id
    FROM store.releases r LEFT JOIN store.stages s ON inputs[1] = r.stage_id
    LEFT JOIN store.run_stages own ON own.run_id = r.run_id AND own.stage_id = s.stage_id
    GROUP BY r.run_id
)
FROM main.releases JOIN covered USING (run_id) WHERE survey = ? ORDER BY run_id
"""
_CAUTIONS = (
    "SELECT (details::JSON -> 'cautions')::VARCHAR[] AS cautions FROM store.stages "
    "WHERE stage_id = ?"
)
_COVERED = (
    "SELECT stage_id FROM main.stages WHERE is_current AND ? IN (stage_id, inputs[1]) ORDER BY 1"
)


def release(
    path: Path, reason: str | None, seen: str | None = None, **facts: Any
) -> dict[str, Any]:
    """Release a round's current estimates, as a run that begins and ends in one transaction.

    ``facts`` are columns of ``store.runs``. The result says whether the release is ``new``,
    and has the estimates' ``cautions``, which the run's message repeats. If a person has
    ``seen`` one ``version_of`` the figures, no other is released.
    """
    survey, label = facts["survey"], facts["round"]
    with writing(path) as connection:
        refuse_if_purged(connection, survey, label)
        state = next(
            (row for row in round_states(connection, survey) if row["round"] == label), None
        )
        if state is None or state["estimates_id"] is None:
            raise InputError(
                f"Round {label!r} of {survey!r} has no estimates to release.",
                hint="Run `samplewright estimate SURVEY`, or name a round with --round.",
            )
        if seen not in (None, version_of(state)):
            raise InputError(
                f"Round {label!r} was estimated again meanwhile, so nothing is released.",
                hint="Look at the new figures first.",
            )
        earlier = rows(connection, _RELEASES, survey, label)
        if state["stale"]:
            raise InputError(
                f"Round {label!r} has returns, corrections or weights that are newer than "
                "its estimates.",
                hint="Run `samplewright estimate SURVEY` first.",
            )
        cautions = rows(connection, _CAUTIONS, state["estimates_id"])[0]["cautions"] or []
        if earlier and _is_released(connection, earlier[-1], state, bool(reason)):
            return earlier[-1] | {"new": False, "cautions": cautions}
        if earlier and not (reason or "").strip():
            raise InputError(
                f"Round {label!r} is already released, so these figures are a revision.",
                hint='Give --reason "why the figures change".',
            )
        run_id = add_run(connection, path, command="release", reason=reason, **facts)
        numbers = {
            "run_id": run_id,
            "revision": len(earlier) + 1,
            "stage_id": state["estimates_id"],
        }
        insert(connection, "releases", **numbers)
        for step, covered in enumerate(rows(connection, _COVERED, state["estimates_id"]), 1):
            insert(connection, "run_stages", run_id=run_id, step=step, **covered)
        message = f"Released revision {numbers['revision']}"
        message += f", with {len(cautions)} caution(s):" if cautions else "."
        chain.add_link(connection, run_id, "completed", "\n".join([message, *cautions]))
        return rows(connection, _RELEASES, survey, label)[-1] | {"new": True, "cautions": cautions}


def version_of(state: dict[str, Any]) -> str:
    """What tells apart the versions of a round's figures, from its row of ``round_states``."""
    return "-".join(str(state[key]) for key in ("estimates_id", "changes_id", "publication_id"))


def survey_releases(connection: DuckDBPyConnection, survey: str) -> list[dict[str, Any]]:
    """The releases in their order, each with the ids of its changes, base and publication."""
    return rows(connection, _WITH_STAGES, survey)


def releases_of(path: Path, survey: str, round_label: str) -> list[dict[str, Any]]:
    """A round's ``survey_releases``."""
    with reading(path) as connection:
        return [row for row in survey_releases(connection, survey) if row["round"] == round_label]


def run_of_revision(path: Path, survey: str, round_label: str, revision: int) -> int:
    return numbered(releases_of(path, survey, round_label), round_label, revision)["run_id"]


def numbered(releases: list[dict[str, Any]], round_label: str, revision: int) -> dict[str, Any]:
    if not 1 <= revision <= len(releases):
        raise InputError(
            f"Round {round_label!r} has {len(releases)} released revision(s), and none "
            f"numbered {revision}."
        )
    return releases[revision - 1]


def latest_release(path: Path, survey: str, round_label: str) -> dict[str, Any] | None:
    return next(reversed(releases_of(path, survey, round_label)), None)


def _is_released(
    connection: DuckDBPyConnection, last: dict[str, Any], state: dict[str, Any], reasoned: bool
) -> bool:
    """Changes against a revised base round make a new revision only if a reason is given."""
    releases = survey_releases(connection, last["survey"])
    covered = next(row for row in releases if row["run_id"] == last["run_id"])
    query = "SELECT inputs[2] AS base_id FROM store.stages WHERE stage_id = ?"
    rebased = any(
        row["base_id"] != covered["base_id"] for row in rows(connection, query, state["changes_id"])
    )
    same = (last["stage_id"], covered["publication_id"]) == (
        state["estimates_id"],
        state["publication_id"],
    )
    return same and not (rebased and reasoned)
