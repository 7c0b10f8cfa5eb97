"""The bookkeeping of stages, in few statements, since each costs more than a small table's rows."""

from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.reading import InputFile
from ..stages.core.hashing import to_json
from ..stages.core.store import Draft
from .archive import store_file
from .contents import store_contents
from .statements import insert, insert_rows, now, rows

_COUNTS = """
SELECT (SELECT coalesce(max(stage_id), 0) FROM store.stages), (SELECT count(*) FROM store.releases)
"""
_STAGES = "FROM store.stages WHERE survey = ? AND stage_id > ? ORDER BY stage_id"
_CONTENTS = """
SELECT stage_id, c.* FROM store.stage_tables JOIN store.contents c USING (content_id)
WHERE stage_id BETWEEN ? AND ?
"""
_FILES = "SELECT stage_id, min(sha256) FROM store.run_stages WHERE stage_id > ? GROUP BY stage_id"
_STEP = """
INSERT INTO store.run_stages (run_id, step, stage_id, file, sha256, bytes)
SELECT $1, count(*) + 1, $2, $3, $4, $5 FROM store.run_stages WHERE run_id = $1
"""


def counts(connection: DuckDBPyConnection) -> tuple[int, int]:
    """The id of the last stage, and the number of releases, of all surveys."""
    ((last_stage, releases),) = connection.execute(_COUNTS).fetchall()
    return last_stage, releases


def stage_records(connection: DuckDBPyConnection, survey: str, after: int) -> list[dict[str, Any]]:
    """A survey's stages with later ids, each with its ``contents`` and its ``file_sha256``."""
    found = {row["stage_id"]: row for row in rows(connection, _STAGES, survey, after)}
    has_batches = any(row["kind"] == "batch" for row in found.values())
    files = dict(connection.execute(_FILES, [after]).fetchall()) if has_batches else {}
    for stage_id, row in found.items():
        row.update(contents={}, file_sha256=files.get(stage_id) if row["kind"] == "batch" else None)
    for content in rows(connection, _CONTENTS, min(found), max(found)) if found else ():
        if record := found.get(content["stage_id"]):
            record["contents"][content["name"]] = content
    return list(found.values())


def add_stage(connection: DuckDBPyConnection, survey: str, stage_id: int, draft: Draft) -> None:
    """Store a stage with its tables."""
    stage, result = draft.job.stage(draft.result), draft.result
    ids = {"run_id": draft.run_id, "stage_id": stage_id}
    contents = store_contents(connection, draft.run_id, result.tables, result.hashes)
    tables = [ids | {"name": name, "content_id": own} for name, own in contents.items()]
    insert_rows(connection, "stage_tables", tables)
    insert(
        connection,
        "stages",
        **ids,
        survey=survey,
        round=draft.round,
        kind=stage.kind,
        key=draft.key,
        inputs=[source.id for source in stage.inputs],
        settings=to_json(stage.stored_settings),
        summary=stage.summary,
        details=to_json(stage.stored_details),
        warnings=list(stage.warnings),
        started_at=draft.job.started_at.replace(tzinfo=None),
        ended_at=now(),
    )


def add_step(
    connection: DuckDBPyConnection,
    run_id: int,
    stage_id: int,
    file: InputFile | None,
    packed: pa.Table | None,
) -> None:
    """Note that a run went through a stage, and archive the file that it read."""
    facts = (file.name, file.sha256, len(file.data)) if file else (None, None, None)
    connection.execute(_STEP, [run_id, stage_id, *facts])
    if packed is not None:
        store_file(connection, packed)
