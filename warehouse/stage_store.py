"""Stages, appended to the warehouse and read back with their lineage."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..errors import DamagedError, InputError, PurgedError
from ..formats.reading import InputFile
from ..stages.core.catalogue import Entry
from ..stages.core.hashing import table_hash
from ..stages.core.stage import Stage
from ..stages.core.store import Draft, OnConflict, Release, Store
from ..stages.pipeline import KINDS
from ..stopping import stop_if_asked
from .archive import is_archived, load_file, pack
from .connection import reading, rows, writing
from .contents import is_small, load_content, load_contents
from .engine import RESTORE
from .purges import purged_contents
from .releases import survey_releases
from .stage_records import add_stage, add_step, counts, stage_records


class WarehouseStore(Store):
    """The stages of one survey. A record or a table is read once, since it can never change."""

    def __init__(self, path: Path, survey: str, *, checked: bool = True) -> None:
        """Unless ``checked``, an altered table is handed over, so that it can be looked at."""
        super().__init__(survey)
        self.path, self._checked = path, checked
        self._records: dict[int, dict[str, Any]] = {}
        self._releases: dict[str, list[dict[str, Any]]] = {}
        self._last_stage = self._release_count = 0
        self._stages: dict[int, Stage] = {}
        self._tables: dict[int, pa.Table] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take in what others have stored and released since the store last wrote."""
        with reading(self.path) as connection:
            self._catch_up(connection)

    def read_small_tables(self, stages: Iterable[Stage], names: Collection[str] = ()) -> None:
        """Read at once those of these ``names``, or all. Each costs less than opening the file."""
        small = {
            content["content_id"]: content
            for stage in stages
            for name, content in self.record(stage)["contents"].items()
            if name in (names or [name])
            and is_small(content)
            and content["content_id"] not in self._tables
        }
        for content, table, _ in load_contents(self.path, small.values()):
            # Whatever is wrong with one is told when it is asked for.
            if table_hash(table) == content["sha256"]:
                self._tables.setdefault(content["content_id"], table)

    def forget_tables(self) -> None:
        """Free the memory of the tables, and of all that was worked out from them."""
        self._stages, self._tables = {}, {}

    def record(self, stage: Stage) -> dict[str, Any]:
        """A stage's row of ``store.stages``, with the ``contents`` of its tables."""
        return self._records[stage.id]

    def release_records(self, round_label: str) -> list[dict[str, Any]]:
        """A round's rows of ``survey_releases``."""
        return self._releases.get(round_label, [])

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

    def append(self, draft: Draft, on_conflict: OnConflict) -> Stage:
        """All is stored in one transaction, inside which ``on_conflict`` is called."""
        # Code that took a stop for an error of its own may have gone on without something.
        stop_if_asked()
        draft.job.declaration.check(draft.result.tables)
        hashes, file = draft.result.hashes, draft.job.source
        packed = file and pack(file)
        with writing(self.path) as connection:
            self._catch_up(connection)
            current = self._in_place_of(draft, on_conflict)
            stage_id = current.id if current else self._last_stage + 1
            if not current:
                add_stage(connection, self.survey, stage_id, draft)
            add_step(connection, draft.run_id, stage_id, file, packed)
            added = stage_records(connection, self.survey, self._last_stage)
        # Only what was committed may be remembered.
        self._take_in(added, max(stage_id, self._last_stage))
        for name, content in self._records[stage_id]["contents"].items():
            if content["sha256"] == hashes[name]:
                self._tables[content["content_id"]] = draft.result.tables[name]
        return current or self.get(stage_id).with_cached(draft.result)

    def reuse(self, run_id: int, stage: Stage, file: InputFile | None) -> None:
        packed = pack(file) if file and not is_archived(self.path, file) else None
        with writing(self.path) as connection:
            self._catch_up(connection)
            add_step(connection, run_id, stage.id, file, packed)

    def file_of(self, stage: Stage) -> InputFile:
        query = "FROM store.run_stages WHERE stage_id = ? AND run_id = ? ORDER BY step"
        with reading(self.path) as connection:
            step = rows(connection, query, stage.id, stage.run_id)[0]
        return load_file(self.path, step["sha256"], step["file"])

    def releases(self, round_label: str) -> list[Release]:
        return [
            Release(
                row["revision"],
                self.get(row["stage_id"]),
                row["publication_id"] and self.get(row["publication_id"]),
                row["changes_id"] and self.get(row["changes_id"]),
            )
            for row in self.release_records(round_label)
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

    def _catch_up(self, connection: DuckDBPyConnection) -> None:
        last_stage, release_count = counts(connection)
        if last_stage == self._last_stage and release_count == self._release_count:
            return
        self._take_in(stage_records(connection, self.survey, self._last_stage), last_stage)
        releases = defaultdict(list)
        for release in survey_releases(connection, self.survey):
            releases[release["round"]].append(release)
            self._catalogue.release(release["round"], release["stage_id"])
        self._releases, self._release_count = releases, release_count

    def _take_in(self, records: list[dict[str, Any]], last_stage: int) -> None:
        for record in records:
            self._records[record["stage_id"]] = record
            keys = ("stage_id", "round", "kind", "inputs", "file_sha256")
            self._catalogue.add(Entry(*(record[key] for key in keys)))
        self._last_stage = last_stage
