"""``verify``: the hashes of the whole warehouse, and a replay of its stages."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError, SamplewrightError
from ..stages.core.replay import differences, replay
from ..stages.core.stage import Stage
from . import chain, liveness
from .connection import reading, rows
from .integrity import altered_contents, archive_faults
from .purges import purges
from .stage_store import WarehouseStore
from .structure import structure_faults

_log = logging.getLogger(__name__)
_SHORTEST_HEAD = 16
_ROUNDS = """
SELECT survey, round FROM store.stages WHERE survey = coalesce(?, survey)
GROUP BY ALL ORDER BY min(stage_id)
"""


@dataclass
class Verdict:
    """``faults`` is empty if all is as it was stored. ``purged`` rounds are not replayed."""

    runs: int = 0
    stages: int = 0
    head: str | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    purged: list[chain.Row] = field(default_factory=list)


def verify(path: Path, survey: str | None, round_label: str | None, head: str | None) -> Verdict:
    """Without a ``survey``, every survey's stages are replayed."""
    verdict = check_hashes(path, head)
    if verdict.faults:
        return verdict
    with reading(path) as connection:
        rounds = [tuple(row.values()) for row in rows(connection, _ROUNDS, survey)]
        purged = {(row["survey"], row["round"]): row for row in purges(connection, survey)}
    chosen = [own for own in dict.fromkeys([*rounds, *purged]) if round_label in (None, own[1])]
    if not chosen:
        raise InputError(
            "The warehouse has nothing"
            + (f" of {survey!r}" if survey else "")
            + (f" in round {round_label!r}." if rounds else ".")
        )
    for name, label in chosen:
        if purge := purged.get((name, label)):
            verdict.purged.append(purge)
            verdict.notes.append(
                f"Round {label} of {name} can no longer be replayed. {purge['user_name']} purged "
                f"it on {purge['purged_at']:%Y-%m-%d} (run {purge['run_id']}): {purge['reason']}"
            )
            continue
        # Each round gets a reader of its own, so that only one frame is in memory.
        stages = WarehouseStore(path, name)
        for stage in stages.all(label):
            if fault := replay_fault(stages, stage):
                verdict.faults.append(fault)
                return verdict
            verdict.stages += 1
    return verdict


def replay_fault(stages: WarehouseStore, stage: Stage) -> str | None:
    """How a stage's replay differs from it, if it does."""
    _log.info("Replaying %s", _named(stages, stage), extra={"passing": True})
    found = list(_replay(stages, stage))
    return "\n  ".join([f"{_named(stages, stage)} does not replay.", *found]) if found else None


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
        lines = [
            f"{_named(stages, stages.get(first['stage_id']))}: {altered[first['content_id']]}."
        ]
        verdict.faults.append(
            "\n  ".join([*lines, *_replay(stages, stages.get(first["stage_id"]))])
        )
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


def _named(stages: WarehouseStore, stage: Stage) -> str:
    record = stages.record(stage)
    return (
        f"Stage {stage.id} ({stage.kind} of {record['survey']}, round {record['round']}, run "
        f"{record['run_id']})"
    )


def _replay(stages: WarehouseStore, stage: Stage) -> Iterator[str]:
    try:
        result = replay(stage, stages)
    except (SamplewrightError, OSError) as error:
        yield f"It cannot be worked out again: {error}"
        return
    for name in stages.record(stage)["contents"]:
        yield from differences(name, stage.table(name), result.tables[name])
