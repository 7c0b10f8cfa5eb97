"""Stages, appended to the warehouse and read back with their lineage."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..errors import DamagedError
from ..formats.reading import InputFile
from ..stages.core.hashing import table_hash, to_json
from ..stages.core.stage import Json, Result, Stage
from .archive import is_archived, pack, store_file
from .connection import insert, next_number, now, reading, rows, writing
from .contents import load_content, store_content


@dataclass(frozen=True)
class Draft:
    """A stage that is ready to be stored."""

    kind: str
    key: str
    settings: Json
    inputs: Sequence[Stage]
    result: Result
    started_at: datetime


class WarehouseStore:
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

    def get(self, stage_id: int) -> Stage:
        if stage_id not in self._stages:
            record = self._records[stage_id]
            self._stages[stage_id] = Stage(
                record["kind"],
                json.loads(record["settings"]),
                tuple(self.get(source) for source in record["inputs"]),
                record["summary"],
                json.loads(record["details"]),
                record["warnings"],
                lambda name: self._table(record["contents"][name]),
                stage_id,
                record["key"],
            )
        return self._stages[stage_id]

    def all(self, round_label: str | None = None, kind: str | None = None) -> list[Stage]:
        return [
            self.get(stage_id)
            for stage_id, record in self._records.items()
            if round_label in (None, record["round"]) and kind in (None, record["kind"])
        ]

    def current(self, round_label: str, kind: str) -> Stage | None:
        return next(iter(self._current(round_label, kind)), None)

    def batches(self, round_label: str) -> list[Stage]:
        """The latest reading of each file, in the order in which the files first came."""
        first: dict[str, int] = {}
        for stage in self.all(round_label, "batch"):
            first.setdefault(stage.details["sha256"], stage.id)
        return sorted(self._current(round_label, "batch"), key=lambda s: first[s.details["sha256"]])

    def append(
        self,
        run_id: int,
        round_label: str,
        draft: Draft,
        file: InputFile | None = None,
        on_conflict: Callable[[], Stage | None] = lambda: None,
    ) -> Stage:
        """Store a stage in one transaction, unless another run has just stored the same.

        ``on_conflict`` sees the warehouse as it is inside that transaction. It may refuse, or
        name a stage that is to stand instead.
        """
        hashes, packed = draft.result.hashes, file and pack(file)
        with writing(self.path) as connection:
            self._read_records(connection)
            same = [
                stage
                for stage in self._current(round_label, draft.kind)
                if (stage.key, stage.inputs) == (draft.key, tuple(draft.inputs))
            ]
            if current := next(iter(same), None) or on_conflict():
                stage_id = current.id
            else:
                stage_id = self._insert(connection, run_id, round_label, draft, hashes)
            _add_step(connection, run_id, stage_id, file, packed)
            self._read_records(connection)
        for name, content in self._records[stage_id]["contents"].items():
            if content["sha256"] == hashes[name]:
                self._tables[content["content_id"]] = draft.result.tables[name]
        return current or self.get(stage_id).with_cached(draft.result)

    def reuse(self, run_id: int, stage: Stage, file: InputFile | None = None) -> Stage:
        """Record that a run found this stage already made."""
        packed = pack(file) if file and not is_archived(self.path, file) else None
        with writing(self.path) as connection:
            _add_step(connection, run_id, stage.id, file, packed)
        return stage

    def _current(self, round_label: str, kind: str) -> list[Stage]:
        return [stage for stage in self.all(round_label, kind) if self.record(stage)["is_current"]]

    def _table(self, content: dict[str, Any]) -> pa.Table:
        if (content_id := content["content_id"]) not in self._tables:
            with reading(self.path) as connection:
                table = load_content(connection, content)
            if self._checked and table_hash(table) != content["sha256"]:
                raise DamagedError(
                    f"The stored table {content['name']!r} has been altered or damaged.",
                    hint="`samplewright verify SURVEY` tells more. Restore a backup.",
                )
            self._tables[content_id] = table
        return self._tables[content_id]

    def _read_records(self, connection: DuckDBPyConnection) -> None:
        query = "SELECT * FROM main.stages WHERE survey = ? ORDER BY stage_id"
        records = {
            r["stage_id"]: r | {"contents": {}} for r in rows(connection, query, self.survey)
        }
        query = (
            "SELECT stage_id, c.* FROM store.stage_tables JOIN store.contents c USING (content_id)"
        )
        for content in rows(connection, query):
            if record := records.get(content["stage_id"]):
                record["contents"][content["name"]] = content
        self._records = records

    def _insert(
        self,
        connection: DuckDBPyConnection,
        run_id: int,
        round_label: str,
        draft: Draft,
        hashes: dict[str, str],
    ) -> int:
        stage_id = next_number(connection, "stages", "stage_id")
        ids = {"run_id": run_id, "stage_id": stage_id}
        for name, table in draft.result.tables.items():
            content_id = store_content(connection, run_id, name, table, hashes[name])
            insert(connection, "stage_tables", **ids, name=name, content_id=content_id)
        insert(
            connection,
            "stages",
            **ids,
            survey=self.survey,
            round=round_label,
            kind=draft.kind,
            key=draft.key,
            inputs=[stage.id for stage in draft.inputs],
            settings=to_json(draft.settings),
            summary=draft.result.summary,
            details=to_json(draft.result.details),
            warnings=list(draft.result.warnings),
            started_at=draft.started_at,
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
