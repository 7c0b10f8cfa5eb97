"""How far a survey's rounds have come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from .connection import reading, require_warehouse, rows, warehouse_exists
from .run_records import drawn_rounds, stored_runs

Row = dict[str, Any]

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
SELECT round, drawn_at, files, sample_id, responses_id, estimates_id, changes_id, publication_id,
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

_FILES = """
SELECT f.round, file, bytes, sha256, min(started_at) AS read_at
FROM main.input_files f JOIN store.runs USING (run_id)
WHERE f.survey = ? AND kind = 'batch' GROUP BY ALL
"""

_RESPONSE = """
SELECT inputs[1] AS sample_id, ended_at AS matched_at, complete + partial AS responded,
    sampled - ineligible AS eligible, rr2
FROM store.response_rates JOIN store.stage_tables USING (content_id)
JOIN store.stages USING (stage_id) WHERE survey = ? AND position = 0 ORDER BY stage_id
"""

_CORRECTIONS = """
SELECT round, arg_max(sha256, run_id) AS sha256 FROM main.input_files
WHERE survey = ? AND kind = 'corrections' GROUP BY round
"""

_TO_REVIEW = """
SELECT stage_id, sum(needed) AS needed
FROM store.review JOIN store.stage_tables USING (content_id)
JOIN store.stages USING (stage_id) WHERE survey = ? GROUP BY stage_id
"""


@dataclass(frozen=True)
class Progress:
    """What the warehouse knows of a survey's rounds, without any row of a unit.

    Attributes:
        drawn: The drawn rounds, in the order in which they were first drawn.
        states: Their ``round_states``, each with the number of values ``to_review``.
        history: The ``round_history``.
        runs: The ``stored_runs``.
        files: Each file of returns by round, name, size and hash, and when it was first read.
        response: The overall response to a sample, each time that returns were matched to it.
        corrections: By round, the hash of the file of corrections that was read last.
    """

    drawn: Sequence[str] = ()
    states: Sequence[Row] = ()
    history: Sequence[Row] = ()
    runs: Sequence[Row] = ()
    files: Sequence[Row] = ()
    response: Sequence[Row] = ()
    corrections: Mapping[str, str] = field(default_factory=dict)

    def state(self, round_label: str) -> Row | None:
        return next((row for row in self.states if row["round"] == round_label), None)


def read_progress(path: Path, survey: str) -> Progress:
    """It is empty if there is no warehouse yet."""
    if not warehouse_exists(path):
        return Progress()
    require_warehouse(path)
    with reading(path) as connection:
        needed = {row["stage_id"]: row["needed"] for row in rows(connection, _TO_REVIEW, survey)}
        return Progress(
            drawn_rounds(connection, survey),
            [
                row | {"to_review": needed.get(row["estimates_id"], 0)}
                for row in round_states(connection, survey)
            ],
            rows(connection, _HISTORY, survey),
            stored_runs(connection, survey),
            rows(connection, _FILES, survey),
            rows(connection, _RESPONSE, survey),
            {row["round"]: row["sha256"] for row in rows(connection, _CORRECTIONS, survey)},
        )


def round_states(connection: DuckDBPyConnection, survey: str) -> list[Row]:
    """Each drawn round's state and current stages, and whether its estimates are ``stale``."""
    return rows(connection, _STATES, survey)


def is_stale(path: Path, survey: str, round_label: str) -> bool:
    with reading(path) as connection:
        return any(
            r["stale"] for r in round_states(connection, survey) if r["round"] == round_label
        )


def round_history(path: Path, survey: str) -> list[Row]:
    """When each round was last visited.

    ``uncovered`` means that returns have come since then, and ``unlisted`` that no run which had
    the sample in hand came to its end, so that the field list may be missing.
    """
    with reading(path) as connection:
        return rows(connection, _HISTORY, survey)


def response_rates(path: Path, responses_id: int) -> list[Row]:
    """The outcomes and response rates of a responses stage: overall, and then by stratum."""
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT p.* EXCLUDE (content_id, position) FROM store.response_rates p "
            "JOIN store.stage_tables USING (content_id) WHERE stage_id = ? ORDER BY position",
            responses_id,
        )
