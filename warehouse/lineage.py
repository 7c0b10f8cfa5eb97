"""What a run used, and where a table of a round or a run is found."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError, did_you_mean, first_few
from ..methods.chunks import Mapper, one_by_one
from ..schemas.survey.definitions import UNITS
from ..stages.core.kind import exported
from ..stages.core.stage import Stage, ancestry
from ..stages.estimation.replicates import imputed_from_donors
from ..stages.pipeline import EXPORTS, REPLICATED
from .run_records import find_run
from .stage_store import WarehouseStore

REPLICATES = 500


def stages_of_run(stages: WarehouseStore, run: dict[str, Any]) -> list[Stage]:
    """Without the earlier version that its revisions are measured against."""
    used = [stages.get(step["stage_id"]) for step in run["steps"]]
    compared = [stage for stage in used if stage.kind == "revisions"]
    return ancestry(stage for stage in used if stage not in compared) + compared


def export_table(
    path: Path,
    survey: str,
    name: str,
    round_label: str,
    run_id: int | None = None,
    replicates: int = REPLICATES,
    level: str | None = None,
    mapper: Mapper = one_by_one,
) -> tuple[pa.Table, list[str]]:
    """A round's current table, or the one that a run used, with what its user must know."""
    if name not in REPLICATED:
        stages = stages_with(path, survey, name, round_label, run_id)
        if level:
            raise InputError(f"--level goes with {' and '.join(REPLICATED)}.")
        if (table := exported(name, stages)) is None:
            raise InputError(f"Round {stages[0].round!r} of {survey!r} has no {name}.")
        return table, []
    (estimates,) = stages_with(path, survey, "estimates", round_label, run_id)
    table, warnings = REPLICATED[name](estimates, replicates, level or UNITS, mapper), []
    if (
        name == "microdata"
        and replicates
        and (imputed := imputed_from_donors(estimates, level or UNITS))
    ):
        parts = " Those of a part are at its own level." if estimates.details.levels else ""
        warnings.append(
            f"For {first_few(imputed)}, the replicate weights alone give too small a standard "
            "error. The table replicate_imputations has each replicate's own imputed values."
            f"{parts}"
        )
    return table, warnings


def levels_of(path: Path, survey: str, round_label: str, run_id: int | None) -> list[str]:
    """The levels below the units that a round's estimates have."""
    (estimates,) = stages_with(path, survey, "estimates", round_label, run_id)
    return list(estimates.upstream("responses").settings.levels)


def stages_with(
    path: Path, survey: str, name: str, round_label: str, run_id: int | None
) -> list[Stage]:
    """The stages that store a table: the round's current ones, or those that a run used."""
    if name not in EXPORTS:
        raise InputError(
            f"There is no table {name!r}.{did_you_mean(name, EXPORTS)}",
            hint=f"The tables are {', '.join([*EXPORTS, *REPLICATED])}.",
        )
    stages, kinds = WarehouseStore(path, survey), EXPORTS[name]
    if run_id is not None:
        run = find_run(path, survey, run_id)
        used = {s.kind: s for s in stages_of_run(stages, run) if s.round == run["round"]}
        if not (found := [used[kind.name] for kind in kinds if kind.name in used]):
            raise InputError(f"Run {run_id} ({run['command']}, {run['outcome']}) has no {name}.")
        return found
    kind = kinds[0]
    if not (found := [s for own in kinds if (s := stages.current(round_label, own.name))]):
        drawn = stages.rounds()
        raise InputError(
            f"Round {round_label!r} of {survey!r} has no {name} yet.",
            details=f"  The drawn rounds are {first_few(drawn[::-1], 12)}." if drawn else "",
            hint=f"`samplewright {kind.command} SURVEY` makes it"
            + (
                ", also after the base round was revised, but not if that was purged."
                if kind.name == "changes"
                else "."
            ),
        )
    return found


def describe_run(path: Path, survey: str | None, run_id: int) -> dict[str, Any]:
    """A run with each stage that it used: settings, inputs, files and hashes."""
    run = find_run(path, survey, run_id)
    stages = WarehouseStore(path, run["survey"])
    steps = {run_id: run["steps"]}
    described = []
    for stage in stages_of_run(stages, run):
        maker = stage.run_id
        if maker not in steps:
            steps[maker] = find_run(path, survey, maker)["steps"]
        files = {
            step["sha256"]: {key: step[key] for key in ("file", "sha256", "bytes")}
            for step in [*steps[maker], *steps[run_id]]
            if step["stage_id"] == stage.id and step["sha256"]
        }
        described.append(describe_stage(stages, stage, [*files.values()]))
    return {key: value for key, value in run.items() if key != "steps"} | {"stages": described}


def describe_stage(
    stages: WarehouseStore, stage: Stage, files: list[dict[str, Any]]
) -> dict[str, Any]:
    record = stages.record(stage)
    facts = ("stage_id", "kind", "round", "run_id", "inputs", "summary", "warnings")
    return {key: record[key] for key in (*facts, "started_at", "ended_at")} | {
        "is_current": stages.is_current(stage),
        "settings": stage.stored_settings,
        "details": stage.stored_details,
        "files": files,
        "tables": {
            name: {"rows": content["row_count"], "sha256": content["sha256"]}
            for name, content in record["contents"].items()
        },
    }
