"""The view ``stages`` of each format, which says which stages are current.

``verify`` compares a file's view with that of its format, so released SQL is never edited.
"""

# A stage rests on its first input, and on whatever that rests on. Of the eligible stages of a
# round, the latest of each kind is current, and of batches the latest reading of each file.
_FORMAT_3 = """
CREATE OR REPLACE VIEW main.stages AS
WITH RECURSIVE drawn AS (
    SELECT survey, round, max(stage_id) AS sample_id, arg_max(inputs, stage_id) AS sources
    FROM store.stages WHERE kind = 'sample' GROUP BY ALL
), bases AS (
    -- What a round is compared by: its latest release, or else its latest estimates.
    SELECT coalesce(arg_max(stage_id, revision), max(stage_id)) AS base_id
    FROM store.stages LEFT JOIN store.releases USING (stage_id)
    WHERE kind = 'estimates' GROUP BY survey, round
), edges AS (
    SELECT stage_id, inputs[1] AS input_id FROM store.stages
    WHERE kind NOT IN ('frame', 'allocation', 'sample')
        AND NOT (kind = 'changes' AND inputs[2] NOT IN (SELECT base_id FROM bases))
), on_sample(stage_id) AS (
    SELECT sample_id FROM drawn
    UNION SELECT edges.stage_id FROM edges JOIN on_sample ON input_id = on_sample.stage_id
), estimated AS (
    SELECT survey, round, max(stage_id) AS estimates_id
    FROM store.stages JOIN on_sample USING (stage_id) WHERE kind = 'estimates' GROUP BY ALL
), superseded(stage_id) AS (
    SELECT stage_id FROM store.stages JOIN estimated USING (survey, round)
    WHERE kind = 'estimates' AND stage_id < estimates_id
    UNION SELECT edges.stage_id FROM edges JOIN superseded ON input_id = superseded.stage_id
), ancestors(survey, round, stage_id) AS (
    -- The latest estimates, their inputs, and the inputs of those that are in the same round.
    SELECT survey, round, estimates_id FROM estimated
    UNION SELECT survey, round, unnest(inputs)
    FROM store.stages JOIN ancestors USING (survey, round, stage_id)
), needed AS (
    SELECT DISTINCT survey, round, kind, true AS is_needed
    FROM store.stages JOIN ancestors USING (survey, round, stage_id)
), candidates AS (
    SELECT s.*, CASE
        WHEN kind IN ('frame', 'allocation', 'listing')
            THEN sample_id IS NULL OR list_contains(sources, stage_id)
        WHEN len(inputs) = 0 THEN true
        WHEN stage_id IN (SELECT stage_id FROM superseded) THEN false
        WHEN stage_id < estimates_id AND is_needed IS NULL THEN false
        ELSE stage_id IN (SELECT stage_id FROM on_sample)
    END AS eligible, CASE WHEN kind = 'batch' THEN (
        SELECT min(sha256) FROM store.run_stages r WHERE r.stage_id = s.stage_id
    ) END AS file_sha256
    FROM store.stages s
    LEFT JOIN drawn USING (survey, round)
    LEFT JOIN estimated USING (survey, round)
    LEFT JOIN needed USING (survey, round, kind)
)
SELECT * EXCLUDE (eligible), eligible AND stage_id = max(stage_id) OVER (
    PARTITION BY survey, round, kind, file_sha256, eligible
) AS is_current
FROM candidates;
"""

_FORMATS_1_AND_2 = """
CREATE OR REPLACE VIEW main.stages AS
WITH RECURSIVE drawn AS (
    SELECT survey, round, max(stage_id) AS sample_id, arg_max(inputs, stage_id) AS sources
    FROM store.stages WHERE kind = 'sample' GROUP BY ALL
), edges AS (
    SELECT stage_id, inputs[1] AS input_id FROM store.stages
    WHERE kind NOT IN ('frame', 'allocation', 'sample')
), resting(stage_id) AS (
    SELECT sample_id FROM drawn
    UNION SELECT edges.stage_id FROM edges JOIN resting ON input_id = resting.stage_id
), bases AS (
    -- What a round is compared by: its latest release, or else its latest estimates.
    SELECT coalesce(arg_max(stage_id, revision), max(stage_id)) AS base_id
    FROM store.stages LEFT JOIN store.releases USING (stage_id)
    WHERE kind = 'estimates' GROUP BY survey, round
), candidates AS (
    SELECT s.*, CASE
        WHEN kind IN ('frame', 'allocation', 'listing')
            THEN sample_id IS NULL OR list_contains(sources, stage_id)
        WHEN len(inputs) = 0 THEN true
        WHEN kind = 'changes' AND inputs[2] NOT IN (SELECT base_id FROM bases) THEN false
        WHEN {follows_estimates} AND inputs[1] < max(stage_id) FILTER (
            kind = 'estimates'
        ) OVER (PARTITION BY survey, round) THEN false
        ELSE stage_id IN (SELECT stage_id FROM resting)
    END AS eligible, CASE WHEN kind = 'batch' THEN (
        SELECT min(sha256) FROM store.run_stages r WHERE r.stage_id = s.stage_id
    ) END AS file_sha256
    FROM store.stages s LEFT JOIN drawn USING (survey, round)
)
SELECT * EXCLUDE (eligible), eligible AND stage_id = max(stage_id) OVER (
    PARTITION BY survey, round, kind, file_sha256, eligible
) AS is_current
FROM candidates;
"""

_SINCE_FORMAT = {
    1: _FORMATS_1_AND_2.format(follows_estimates="kind = 'changes'"),
    2: _FORMATS_1_AND_2.format(follows_estimates="kind IN ('changes', 'publication')"),
    3: _FORMAT_3,
}


def stages_view(version: int) -> str:
    """The SQL that creates the view in this format. A format that is not listed changed nothing."""
    return _SINCE_FORMAT[max(since for since in _SINCE_FORMAT if since <= version)]
