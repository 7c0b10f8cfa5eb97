"""The replay of stored rounds, which any process that can read the warehouse may do."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, SamplewrightError
from ..formats.blocks import NoRoomError
from ..stages.core.replay import differences, replay
from ..stages.core.stage import Stage
from . import liveness
from .connection import reading, require_warehouse, rows
from .contents import cell_count
from .engine import patience
from .purges import purges
from .stage_store import WarehouseStore

_log = logging.getLogger(__name__)
_ROUNDS = """
SELECT survey, round FROM store.stages WHERE survey = coalesce(?, survey)
GROUP BY ALL ORDER BY min(stage_id)
"""


class Round(NamedTuple):
    survey: str
    label: str


@dataclass
class Replayed:
    """How many ``rounds`` and ``stages`` replay before the first ``fault``."""

    rounds: int = 0
    stages: int = 0
    fault: str | None = None


def stored_rounds(path: Path, survey: str | None) -> dict[Round, dict[str, Any] | None]:
    """The rounds of a survey or of all, oldest first, each with its purge if it has had one."""
    with reading(path) as connection:
        found, purged = rows(connection, _ROUNDS, survey), purges(connection, survey)
    kept = dict.fromkeys(Round(row["survey"], row["round"]) for row in found)
    return kept | {Round(row["survey"], row["round"]): row for row in purged}


def largest_table(path: Path) -> int:
    """Its number of cells."""
    with reading(path) as connection:
        return max(map(cell_count, rows(connection, "FROM store.contents")), default=0)


def replay_rounds(path: Path, head: str | None, rounds: Sequence[Round]) -> Replayed:
    """Replay their stages in order, in the warehouse whose chain has this ``head``."""
    found, stores = Replayed(), dict[str, WarehouseStore]()
    _require_head(path, head)
    for survey, label in rounds:
        if survey not in stores:
            stores[survey] = WarehouseStore(path, survey)
        _replay_round(stores[survey], label, found)
        if found.fault:
            break
    return found


def replay_fault(stages: WarehouseStore, stage: Stage) -> str | None:
    """How a stage's replay differs from it, if it does."""
    _log.info("Replaying %s", named(stages, stage), extra={"passing": True})
    found = list(replay_differences(stages, stage))
    return "\n  ".join([f"{named(stages, stage)} does not replay.", *found]) if found else None


def replay_differences(stages: WarehouseStore, stage: Stage) -> Iterator[str]:
    try:
        result = replay(stage, stages)
    except NoRoomError:
        raise
    except (SamplewrightError, OSError) as error:
        yield f"It cannot be worked out again: {error}"
        return
    for name in stages.record(stage)["contents"]:
        yield from differences(name, stage.table(name), result.tables[name])


def named(stages: WarehouseStore, stage: Stage) -> str:
    return (
        f"Stage {stage.id} ({stage.kind} of {stages.survey}, round {stage.round}, run "
        f"{stage.run_id})"
    )


def _replay_round(stages: WarehouseStore, label: str, found: Replayed) -> None:
    stages.read_small_tables(own := stages.all(label))
    for stage in own:
        liveness.give_way_to_writer(stages.path, patience())
        if fault := replay_fault(stages, stage):
            found.fault = fault
            return
        found.stages += 1
    found.rounds += 1
    # So only one round's frame is in memory.
    stages.forget_tables()


def _require_head(path: Path, head: str | None) -> None:
    """Another machine may have no file under this path, or another one."""
    if path.exists():
        require_warehouse(path)
        with reading(path) as connection:
            if head is None or rows(connection, "FROM store.run_ends WHERE chain = ?", head):
                return
    raise InputError(
        f"A worker does not find this warehouse at {path}.",
        hint="The workers must see the same file under the same path.",
    )
