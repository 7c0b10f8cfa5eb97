"""The check of a warehouse's structure, its chain and its hashes."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from . import chain, liveness
from .connection import reading, rows
from .integrity import altered_contents, archive_faults
from .round_replay import named, replay_differences
from .stage_store import WarehouseStore
from .structure import structure_faults

_log = logging.getLogger(__name__)
_SHORTEST_HEAD = 16


@dataclass
class Verdict:
    """``faults`` is empty if all is as it was stored. ``purged`` rounds are not replayed."""

    runs: int = 0
    stages: int = 0
    head: str | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    purged: list[chain.Row] = field(default_factory=list)


def check_hashes(path: Path, head: str | None = None) -> Verdict:
    """The tables and views, the chain, and every stored table and archived file."""
    verdict = Verdict()
    _log.info("Checking the hashes", extra={"passing": True})
    verdict.faults += structure_faults(path)
    if not verdict.faults:
        _check_chain(path, head, verdict)
    if verdict.faults:
        # Settings and lineage cannot be trusted, so a replay would mean nothing.
        return verdict
    altered, strays = altered_contents(path)
    with reading(path) as connection:
        users = rows(
            connection,
            "SELECT stage_id, survey, round, kind, s.run_id, content_id FROM store.stages s "
            "JOIN store.stage_tables USING (stage_id) ORDER BY stage_id",
        )
    damaged = [user for user in users if user["content_id"] in altered]
    if damaged:
        first = damaged[0]
        stages = WarehouseStore(path, first["survey"], checked=False)
        stage = stages.get(first["stage_id"])
        line = f"{named(stages, stage)}: {altered[first['content_id']]}."
        verdict.faults.append("\n  ".join([line, *replay_differences(stages, stage)]))
    verdict.faults += [*strays, *archive_faults(path)]
    return verdict


def _check_chain(path: Path, head: str | None, verdict: Verdict) -> None:
    if head is not None and len(head := head.strip().lower()) < _SHORTEST_HEAD:
        raise InputError(
            f"--head needs at least the first {_SHORTEST_HEAD} characters of the hash."
        )
    with reading(path) as connection:
        verdict.faults += chain.chain_faults(connection)
        links = chain.links(connection)
        for run_id in chain.unended(connection):
            if liveness.is_marked(path, run_id):
                state = "is still going" if liveness.is_alive(path, run_id) else "died"
                verdict.notes.append(f"Run {run_id} {state}, so the chain does not cover it yet.")
            else:
                verdict.faults.append(
                    f"Run {run_id} has no end. Either that was deleted, or the file was copied "
                    "while the run was going or after it died. `backup` makes a sound copy."
                )
    verdict.runs, verdict.head = len(links), links[-1]["chain"] if links else None
    if head is not None:
        if found := [link for link in links if link["chain"].startswith(head)]:
            later = len(links) - found[0]["link"]
            verdict.notes.append(
                f"The head is that of run {found[0]['run_id']}. {later:,} run(s) ended later."
            )
        else:
            verdict.faults.append("The head is not in this warehouse's chain.")
