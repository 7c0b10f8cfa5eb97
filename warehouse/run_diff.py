"""``diff``: what differs between two runs."""

from pathlib import Path
from typing import Any

from ..stages.core.differences import changed_rows, changed_settings, moved_estimates
from ..stages.core.stage import Json, Stage
from .lineage import describe_run
from .stage_store import WarehouseStore

_KINDS = ("frame", "allocation", "sample", "responses", "totals", "weights", "estimates")


def compare_runs(path: Path, survey: str, first: int, second: int) -> dict[str, Any]:
    """Settings and files are those of the stages that the runs used, whichever run made them."""
    stages, runs = (
        WarehouseStore(path, survey),
        [describe_run(path, survey, run_id) for run_id in (first, second)],
    )
    own = [[stage for stage in run["stages"] if stage["round"] == run["round"]] for run in runs]
    before, after = (
        {stage["kind"]: stages.get(stage["stage_id"]) for stage in used} for used in own
    )
    old, new = ({f["sha256"]: f["file"] for stage in used for f in stage["files"]} for used in own)
    both = [kind for kind in _KINDS if kind in before and kind in after]
    settings = [
        text
        for kind in both
        for text in changed_settings(_settings(before[kind]), _settings(after[kind]))
    ]
    return {
        "runs": [
            {key: run[key] for key in ("run_id", "command", "round", "outcome", "started_at")}
            for run in runs
        ],
        "settings": list(dict.fromkeys(settings)),
        "packages": changed_settings(runs[0]["packages"], runs[1]["packages"]),
        "files": [
            {"file": name, "sha256": sha256, "only_in_run": run_id}
            for files, others, run_id in ((old, new, first), (new, old, second))
            for sha256, name in files.items()
            if sha256 not in others
        ],
        "stages": [
            _compare(stages, kind, before.get(kind), after.get(kind))
            for kind in _KINDS
            if kind in before or kind in after
        ],
        "estimates": moved_estimates(
            before["estimates"].table("estimates"), after["estimates"].table("estimates")
        )
        if "estimates" in both
        else [],
    }


def _settings(stage: Stage) -> Json:
    made = (
        {"selection": stage.settings["selection"] | {"seed": stage.details["seed"]}}
        if "seed" in stage.details
        else {}
    )
    return stage.settings | made | {"classes": None}


def _compare(stages: WarehouseStore, kind: str, before: Stage | None, after: Stage | None) -> Json:
    found = {"kind": kind, "before": before and before.summary, "after": after and after.summary}
    if before is None or after is None:
        return found | {"same": False, "rows": []}
    old, new = (
        {name: c["sha256"] for name, c in stages.record(stage)["contents"].items()}
        for stage in (before, after)
    )
    by_id = kind in ("frame", "sample", "weights") or (
        kind == "responses"
        and not any("member" in s.settings["responses"] for s in (before, after))
    )
    rows = (
        changed_rows(before.table(kind), after.table(kind))
        if by_id and old[kind] != new[kind]
        else []
    )
    return found | {"same": old == new, "rows": rows}
