"""How far a survey's rounds have come."""

from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from .connection import reading, rows

# Estimates are stale if their round has a current stage that they do not rest on, other than one
# that rests on them or is read by one that does. But a flow that made that stage or started after
# it was stored, and still arrived at these estimates, has shown that they do not depend on it.
_STATES = """
WITH RECURSIVE current AS (SELECT * FROM main.stages WHERE survey = $1 AND is_current),
of_kind AS (
    SELECT round,
        max(stage_id) FILTER (kind = 'sample') AS sample_id,
        max(ended_at) FILTER (kind = 'sample') AS drawn_at,
        count(*) FILTER (kind = 'batch') AS files,
        max(stage_id) FILTER (kind = 'responses') AS responses_id,
        max(stage_id) FILTER (kind = 'estimates') AS estimates_id,
        max(stage_id) FILTER (kind = 'changes') AS changes_id,
        max(stage_id) FILTER (kind = 'publication') AS publication_id
    FROM current GROUP BY round
), on_estimates(round, stage_id, inputs) AS (
    SELECT round, stage_id, inputs FROM current WHERE kind = 'estimates'
    UNION SELECT s.round, s.stage_id, s.inputs FROM store.stages s
    JOIN on_estimates e ON s.inputs[1] = e.stage_id AND s.round = e.round
), upstream(round, stage_id) AS (
    SELECT round, estimates_id FROM of_kind
    UNION SELECT round, unnest(inputs) FROM store.stages JOIN upstream USING (round, stage_id)
), related AS (
    FROM upstream UNION ALL SELECT round, unnest(list_append(inputs, stage_id)) FROM on_estimates
), flows AS (
    SELECT stage_id AS estimates_id, list(run_id) AS run_ids, max(started_at) AS last_started_at
    FROM store.run_stages JOIN store.runs USING (run_id)
    WHERE command IN ('draw', 'collect', 'estimate', 'run') GROUP BY stage_id
), overtaken AS (
    SELECT DISTINCT round FROM current ANTI JOIN related USING (round, stage_id)
    JOIN of_kind USING (round) JOIN flows USING (estimates_id)
    WHERE NOT (last_started_at > ended_at OR list_contains(run_ids, run_id))
), released AS (
    SELECT round, max(revision) AS revision, arg_max(stage_id, revision) AS released_id
    FROM main.releases WHERE survey = $1 GROUP BY round
)
SELECT round, drawn_at, files, estimates_id, changes_id, publication_id,
    overtaken.round IS NOT NULL AS stale, revision,
    (SELECT row_count FROM store.stage_tables JOIN store.contents USING (content_id)
     WHERE stage_id = sample_id AND contents.name = 'sample') AS sampled,
    (SELECT (details::JSON ->> 'responded')::BIGINT FROM current WHERE stage_id = responses_id)
        AS responded,
    CASE WHEN round IN (SELECT round FROM store.runs WHERE survey = $1 AND command = 'purge')
         THEN 'purged'
         WHEN stale THEN 'estimates are out of date'
         WHEN estimates_id = released_id THEN 'released'
         WHEN estimates_id IS NOT NULL THEN 'estimated'
         WHEN files > 0 THEN 'collecting'
         ELSE 'drawn' END AS state
FROM of_kind LEFT JOIN overtaken USING (round) LEFT JOIN released USING (round)
WHERE sample_id IS NOT NULL
ORDER BY (SELECT min(stage_id) FROM store.stages s WHERE survey = $1 AND s.round = of_kind.round)
"""

_HISTORY = """
WITH visits AS (
    SELECT round,
        max(due_at) FILTER (done AND command IN ('collect', 'run')) AS collected_at,
        max(due_at) FILTER (done AND command IN ('estimate', 'run')) AS estimated_at,
        max(due_at) FILTER (ended AND command IN ('collect', 'run')) AS collect_tried_at,
        max(due_at) FILTER (ended AND command IN ('estimate', 'run')) AS estimate_tried_at,
        max(run_id) FILTER (done AND command IN ('estimate', 'run')) AS estimated_by,
        bool_or(command = 'release') AS released,
        bool_or(command = 'purge') AS purged,
        min(due_at) FILTER (command IN ('draw', 'run')) AS first_tried_at,
        arg_max(outcome = 'failed', run_id) AS last_failed
    FROM (
        SELECT *, outcome = 'completed' AS done, outcome IN ('completed', 'failed') AS ended
        FROM main.runs WHERE survey = $1
    )
    GROUP BY round
), stored AS (
    SELECT round, max(run_id) FILTER (kind = 'batch') AS fed_by,
        max(stage_id) FILTER (kind = 'sample') AS sample_id,
        min(ended_at) FILTER (kind = 'sample') AS drawn_at
    FROM store.stages WHERE survey = $1 GROUP BY round
), listed AS (
    SELECT stage_id FROM store.run_stages JOIN store.run_ends USING (run_id)
    WHERE outcome IN ('completed', 'partial')
)
SELECT visits.* EXCLUDE (estimated_by), drawn_at,
    sample_id IS NOT NULL AS drawn,
    drawn AND sample_id NOT IN (FROM listed) AS unlisted,
    coalesce(fed_by > estimated_by, false) AS uncovered
FROM visits LEFT JOIN stored USING (round)
"""


def round_states(connection: DuckDBPyConnection, survey: str) -> list[dict[str, Any]]:
    """Each drawn round's state and current stages, and whether its estimates are ``stale``."""
    return rows(connection, _STATES, survey)


def is_stale(path: Path, survey: str, round_label: str) -> bool:
    with reading(path) as connection:
        return any(
            r["stale"] for r in round_states(connection, survey) if r["round"] == round_label
        )


def round_history(path: Path, survey: str) -> list[dict[str, Any]]:
    """When each round was last visited.

    ``uncovered`` means that returns have come since then, and ``unlisted`` that no run which had
    the sample in hand came to its end, so that the field list may be missing.
    """
    with reading(path) as connection:
        return rows(connection, _HISTORY, survey)


def survey_status(path: Path, survey: str, round_label: str) -> dict[str, Any]:
    """Every drawn round, and one round's outcomes and response rates."""
    found: dict[str, Any] = {"survey": survey, "round": round_label, "rounds": [], "response": []}
    if path.exists():
        with reading(path) as connection:
            found["rounds"] = [
                {
                    name: value
                    for name, value in row.items()
                    if name not in ("estimates_id", "changes_id", "publication_id", "stale")
                }
                for row in round_states(connection, survey)
            ]
            found["response"] = rows(
                connection,
                "SELECT p.* EXCLUDE (content_id, position) FROM store.response_rates p "
                "JOIN store.stage_tables USING (content_id) JOIN main.stages USING (stage_id) "
                "WHERE survey = ? AND round = ? AND is_current ORDER BY position",
                survey,
                round_label,
            )
    return found


def collected_files(path: Path, survey: str) -> list[dict[str, Any]]:
    """Each file of returns by round, name, size and hash, and when it was first read."""
    if not path.exists():
        return []
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT f.round, file, bytes, sha256, min(started_at) AS read_at "
            "FROM main.input_files f JOIN store.runs USING (run_id) "
            "WHERE f.survey = ? AND kind = 'batch' GROUP BY ALL",
            survey,
        )
