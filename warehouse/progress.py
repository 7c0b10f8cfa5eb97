"""How far a survey's rounds have come."""

from pathlib import Path
from typing import Any

from .connection import reading, rows

_ROUNDS = """
WITH current AS (SELECT * FROM main.stages WHERE survey = $1 AND is_current),
of_kind AS (
    SELECT round,
        max(stage_id) FILTER (kind = 'sample') AS sample_id,
        max(ended_at) FILTER (kind = 'sample') AS drawn_at,
        count(*) FILTER (kind = 'batch') AS files,
        max(stage_id) FILTER (kind = 'batch') AS batch_id,
        max(stage_id) FILTER (kind = 'responses') AS responses_id,
        max(stage_id) FILTER (kind = 'estimates') AS estimates_id
    FROM current GROUP BY round
)
SELECT round, drawn_at, files,
    (SELECT row_count FROM store.stage_tables JOIN store.contents USING (content_id)
     WHERE stage_id = sample_id) AS sampled,
    (SELECT (details::JSON ->> 'responded')::BIGINT FROM current WHERE stage_id = responses_id)
        AS responded,
    CASE WHEN estimates_id > greatest(responses_id, batch_id) THEN 'estimated'
         WHEN estimates_id IS NOT NULL THEN 'returns have changed since the estimates'
         WHEN files > 0 THEN 'collecting'
         ELSE 'drawn' END AS state
FROM of_kind WHERE sample_id IS NOT NULL
ORDER BY (SELECT min(stage_id) FROM store.stages s WHERE survey = $1 AND s.round = of_kind.round)
"""


def survey_status(path: Path, survey: str, round_label: str) -> dict[str, Any]:
    """Every drawn round, and one round's outcomes and response rates."""
    found: dict[str, Any] = {"survey": survey, "round": round_label, "rounds": [], "response": []}
    if path.exists():
        with reading(path) as connection:
            found["rounds"] = rows(connection, _ROUNDS, survey)
            found["response"] = rows(
                connection,
                "SELECT p.* EXCLUDE (content_id, position) FROM store.response_rates p "
                "JOIN store.stage_tables USING (content_id) JOIN main.stages USING (stage_id) "
                "WHERE survey = ? AND round = ? AND is_current ORDER BY position",
                survey,
                round_label,
            )
    return found
