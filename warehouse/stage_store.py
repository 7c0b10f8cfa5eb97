"""Stages, appended to the warehouse and read back with their lineage."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..errors import DamagedError, InputError, PurgedError
from ..formats.reading import InputFile
from ..stages.core.hashing import table_hash, to_json
from ..stages.core.stage import Stage
from ..stages.core.store import Draft, OnConflict, Release, Store
from ..stages.pipeline import KINDS
from .archive import is_archived, load_file, pack, store_file
from .connection import insert, next_number, now, reading, rows, writing
from .contents import load_content, store_content
from .engine import RESTORE
from .purges import purged_contents
from .releases import releases_of


class WarehouseStore(Store):
    """The stages of one survey. A table is read once, since it can never change."""

    def __init__(self, path: Path, survey: str, *, checked: bool = True) -> None:
        """Unless ``checked``, an altered table is handed over, so that it can be looked at."""
        self.path, self.survey, self._checked = path, survey, checked
        self._records: dict[int, dict[str, Any]] = {}
        self._stages: dict[int, Stage] = {}
        self._tables: dict[int, pa.Table] = {}
        self.refresh()

    def refresh(self) -> None:
        with reading(self.path) as connection:
            self._read_records(connection)

    def record(self, stage: Stage) -> dict[str, Any]:
        """A stage's row of the view ``stages``, with the ``contents`` of its tables."""
        return self._records[stage.id]

    def contents_read(self) -> set[int]:
        """The content ids of the tables that have been asked for so far."""
        return set(self._tables)

    def get(self, stage_id: int) -> Stage:
        """Its inputs are made first, without recursion, since they may go back over all rounds."""
        waiting = [stage_id]
        while stage_id not in self._stages:
            record = self._records[waiting[-1]]
            if absent := [source for source in record["inputs"] if source not in self._stages]:
                waiting.append(absent[0])
            else:
                self._stages[waiting.pop()] = self._stage(record)
        return self._stages[stage_id]

    def all(self, round_label: str | None = None, kind: str | None = None) -> list[Stage]:
        return [
            self.get(stage_id)
            for stage_id, record in self._records.items()
            if round_label in (None, record["round"]) and kind in (None, record["kind"])
        ]

    def is_current(self, stage: Stage) -> bool:
        return self.record(stage)["is_current"]

    def append(self, draft: Draft, on_conflict: OnConflict) -> Stage:
        """All is stored in one transaction, inside which ``on_conflict`` is called."""
        draft.job.declaration.check(draft.result.tables)
        hashes, file = draft.result.hashes, draft.job.source
        packed = file and pack(file)
        with writing(self.path) as connection:
            self._read_records(connection)
            current = self._in_place_of(draft, on_conflict)
            stage_id = current.id if current else self._insert(connection, draft)
            _add_step(connection, draft.run_id, stage_id, file, packed)
            self._read_records(connection)
        for name, content in self._records[stage_id]["contents"].items():
            if content["sha256"] == hashes[name]:
                self._tables[content["content_id"]] = draft.result.tables[name]
        return current or self.get(stage_id).with_cached(draft.result)

    def reuse(self, run_id: int, stage: Stage, file: InputFile | None) -> None:
        packed = pack(file) if file and not is_archived(self.path, file) else None
        with writing(self.path) as connection:
            _add_step(connection, run_id, stage.id, file, packed)

    def file_of(self, stage: Stage) -> InputFile:
        query = "FROM store.run_stages WHERE stage_id = ? AND run_id = ? ORDER BY step"
        with reading(self.path) as connection:
            step = rows(connection, query, stage.id, stage.run_id)[0]
        return load_file(self.path, step["sha256"], step["file"])

    def releases(self, round_label: str) -> list[Release]:
        found = releases_of(self.path, self.survey, round_label)
        self.refresh()
        return [
            Release(
                row["revision"],
                self.get(row["stage_id"]),
                row["publication_id"] and self.get(row["publication_id"]),
                row["changes_id"] and self.get(row["changes_id"]),
            )
            for row in found
        ]

    def of_survey(self, name: str) -> Store:
        return WarehouseStore(self.path, name)

    def _stage(self, record: dict[str, Any]) -> Stage:
        kind, details = KINDS.get(record["kind"]), json.loads(record["details"])
        if kind is None or details.get("algorithm", 1) not in kind.compute:
            raise InputError(
                f"Stage {record['stage_id']} ({record['kind']}) of {self.path} was made by a "
                "later samplewright, with an algorithm that this one lacks.",
                hint="Upgrade samplewright.",
            )
        return Stage(
            kind,
            json.loads(record["settings"]),
            details,
            tuple(self.get(source) for source in record["inputs"]),
            record["summary"],
            record["warnings"],
            lambda name: self._table(record["contents"][name], record["round"]),
            record["stage_id"],
            record["key"],
            record["round"],
            record["run_id"],
        )

    def _table(self, content: dict[str, Any], round_label: str) -> pa.Table:
        if (content_id := content["content_id"]) not in self._tables:
            with reading(self.path) as connection:
                table = load_content(connection, content)
                if table.num_rows == 0 and content_id in purged_contents(connection):
                    raise PurgedError(
                        f"Round {round_label!r} of {self.survey!r} was purged, and its table "
                        f"{content['name']!r} is gone."
                    )
            if self._checked and table_hash(table) != content["sha256"]:
                raise DamagedError(
                    f"The stored table {content['name']!r} has been altered or damaged.",
                    hint=f"`samplewright verify SURVEY` tells more. {RESTORE}",
                )
            self._tables[content_id] = table
        return self._tables[content_id]

    def _read_records(self, connection: DuckDBPyConnection) -> None:
        query = "SELECT * FROM main.stages WHERE survey = ? ORDER BY stage_id"
        records = {
            r["stage_id"]: r | {"contents": {}} for r in rows(connection, query, self.survey)
        }
        query = (
            "SELECT stage_id, c.* FROM store.stage_tables JOIN store.contents c USING (content_id) "
            "SEMI JOIN (FROM store.stages WHERE survey = ?) USING (stage_id)"
        )
        for content in rows(connection, query, self.survey):
            records[content["stage_id"]]["contents"][content["name"]] = content
        self._records = records

    def _insert(self, connection: DuckDBPyConnection, draft: Draft) -> int:
        stage, result = draft.job.stage(draft.result), draft.result
        stage_id = next_number(connection, "stages", "stage_id")
        ids = {"run_id": draft.run_id, "stage_id": stage_id}
        for name, table in result.tables.items():
            content_id = store_content(connection, draft.run_id, name, table, result.hashes[name])
            insert(connection, "stage_tables", **ids, name=name, content_id=content_id)
        insert(
            connection,
            "stages",
            **ids,
            survey=self.survey,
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
        return stage_id


def _add_step(
    connection: DuckDBPyConnection,
    run_id: int,
    stage_id: int,
    file: InputFile | None,
    packed: pa.Table | None,
) -> None:
    query = "SELECT count(*) + 1 AS step FROM store.run_stages WHERE run_id = ?"
    step = rows(connection, query, run_id)[0]["step"]
    facts = {"file": file.name, "sha256": file.sha256, "bytes": len(file.data)} if file else {}
    insert(connection, "run_stages", run_id=run_id, step=step, stage_id=stage_id, **facts)
    if packed is not None:
        store_file(connection, packed)
