"""``verify``: the hashes of the whole warehouse, and then a replay of its rounds, side by side."""

import logging
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..methods.chunks import Mapper, chunked
from ..stopping import heeding_stops
from ..warehouse.round_replay import Round, largest_table, replay_rounds, stored_rounds
from ..warehouse.verification import Verdict, check_hashes
from .dask_pool import mapper, named_cluster
from .process_pool import affordable_workers, processes

_log = logging.getLogger(__name__)
# Each chunk reads the records of all stages, so their number must not grow with the rounds.
_CHUNKS = 32
# A worker starts in the time of so many small rounds, or of one with so many cells.
_ROUNDS_EACH, _CELLS_EACH = 8, 3_000_000
# A worker's libraries, and what a round and its base round need for each cell of their frames.
_BYTES_EACH, _BYTES_A_CELL = 500e6, 140


@heeding_stops()
def verify(
    path: Path,
    survey: str | None,
    round_label: str | None,
    head: str | None,
    *,
    workers: int | None = None,
    dask: str | None = None,
) -> Verdict:
    """Without a ``survey``, every survey's rounds are replayed. The first fault ends it."""
    cluster = None if dask is None else named_cluster(dask, workers)
    verdict = check_hashes(path, head)
    if verdict.faults:
        return verdict
    rounds = _replayable(path, survey, round_label, verdict)
    work, done = partial(replay_rounds, path.absolute(), verdict.head), 0
    with mapper(cluster) if cluster else _processes(path, len(rounds), workers) as mapped:
        for replayed in mapped(work, chunked(rounds, _CHUNKS)):
            verdict.stages, done = verdict.stages + replayed.stages, done + replayed.rounds
            if replayed.fault:
                verdict.faults.append(replayed.fault)
                break
            _log.info("Replayed %d of %d round(s)", done, len(rounds), extra={"passing": True})
    return verdict


def _replayable(path: Path, survey: str | None, label: str | None, verdict: Verdict) -> list[Round]:
    """The chosen rounds, less the purged ones, which the ``verdict`` notes."""
    rounds = stored_rounds(path, survey)
    if not (chosen := {own: purge for own, purge in rounds.items() if label in (None, own.label)}):
        raise InputError(
            "The warehouse has nothing"
            + (f" of {survey!r}" if survey else "")
            + (f" in round {label!r}." if rounds else ".")
        )
    for purge in filter(None, chosen.values()):
        verdict.purged.append(purge)
        verdict.notes.append(
            f"Round {purge['round']} of {purge['survey']} can no longer be replayed. "
            f"{purge['user_name']} purged it on {purge['purged_at']:%Y-%m-%d} (run "
            f"{purge['run_id']}): {purge['reason']}"
        )
    return [own for own, purge in chosen.items() if purge is None]


def _processes(path: Path, rounds: int, count: int | None) -> AbstractContextManager[Mapper]:
    if count is None:
        cells = largest_table(path)
        worthwhile = rounds if cells >= _CELLS_EACH else rounds // _ROUNDS_EACH
        count = min(worthwhile, affordable_workers(_BYTES_EACH + _BYTES_A_CELL * cells))
    return processes(min(count, rounds, _CHUNKS))
