"""The commands that read the warehouse."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import Audited, Json, Round, Survey, audited, opened, warn_if_stale
from .terminal import print_json, print_table, say, warn

RunId = Annotated[
    int, typer.Argument(metavar="RUN", max=2**62, help="A run's id, as `runs` lists it.")
]


def export(
    survey: Survey,
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="Such as sample, weights, estimates or microdata. A wrong name lists them all.",
        ),
    ],
    round: Round = None,
    run: Annotated[
        int | None, typer.Option(metavar="ID", help="The table that this run used.")
    ] = None,
    revision: Annotated[
        int | None, typer.Option(metavar="N", help="The table behind this release of the round.")
    ] = None,
    replicates: Annotated[
        int,
        typer.Option(min=0, max=10_000, help="For microdata: how many. A sample's own come whole."),
    ] = 500,
    level: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For microdata: units or a level. Without it, -o gets a file for each.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv, .tsv, .parquet, .xlsx, .json, .dta or .sav file.",
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Calibrate replicates on this scheduler's workers."),
    ] = None,
    json: Json = False,
) -> None:
    """Write a table at full precision: CSV on standard output, or to a file."""
    from ..formats.writing import LABELLED, write_csv, write_json, write_table
    from ..stages.core.run import Run
    from ..stages.pipeline import EXPORTS, REPLICATED
    from ..tasks.dask_pool import mapper, named_cluster
    from ..tasks.exported_labels import exported_labels
    from ..tasks.rounds import choose_round
    from ..warehouse.lineage import export_table, levels_of
    from ..warehouse.releases import run_of_revision
    from ..warehouse.stage_store import WarehouseStore

    file = opened(survey)
    if run is not None and (round is not None or revision is not None):
        raise InputError("--run goes without --round and --revision: a run belongs to one round.")
    label = choose_round(file, round)
    if revision is not None:
        run = run_of_revision(file.warehouse, file.survey.name, label, revision)
    stored, outputs = (file.warehouse, file.survey.name), {level: output}
    for name in levels_of(*stored, label, run) if table in REPLICATED and not level else ():
        if output is None:
            warn([f"These are the units' rows. --level {name} gives those of {name}."])
        else:
            outputs[name] = output.with_stem(f"{output.stem}-{name}")
    if dask is not None and table not in REPLICATED:
        raise InputError(f"--dask goes with {' and '.join(REPLICATED)}.")
    with mapper(named_cluster(dask, file.survey.compute.workers)) as mapped:
        for name, path in outputs.items():
            found, warnings = export_table(*stored, table, label, run, replicates, name, mapped)
            warn(warnings)
            if path is None:
                (write_json if json else write_csv)(found, sys.stdout)
                continue
            words = {}
            if path.suffix.lower() in LABELLED:
                store = WarehouseStore(*stored)
                reading = Run(file, label, store, store)
                words = exported_labels(reading, table, found.column_names, run, name)
            warn(write_table(found, file.unless_own(path), words))
            print(f"Wrote {found.num_rows:,} rows to {path}", file=sys.stderr)
    if run is None and (table not in EXPORTS or EXPORTS[table][-1].command == "estimate"):
        warn_if_stale(file, label)


def runs(
    survey: Audited,
    round: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this round.")] = None,
    json: Json = False,
) -> None:
    """List the survey's runs, failed ones too."""
    from ..warehouse.run_records import list_runs

    path, name = audited(survey, required=False)
    found = list_runs(path, name, round) if path.exists() else []
    if json:
        return print_json(found)
    if not found:
        return say(f"{name or path} has no runs yet.")
    keys = [*([] if name else ["survey"]), "round", "command", "outcome"]
    columns = [">run", *keys, "started (UTC)", ">seconds", "user", "note"]
    rows = [
        [
            str(run["run_id"]),
            *(run[key] for key in (*keys, "started_at")),
            run["ended_at"] and f"{(run['ended_at'] - run['started_at']).total_seconds():.1f}",
            run["user_name"],
            (run["message"] or run["reason"] or "").split("\n")[0][:100],
        ]
        for run in found
    ]
    print_table(f"Runs of {name or path}", columns, rows)


def show(survey: Audited, run: RunId, json: Json = False) -> None:
    """Show a run and its lineage: every stage, with its settings, files and hashes."""
    from ..warehouse.lineage import describe_run

    found = describe_run(*audited(survey), run)
    if json:
        return print_json(found)
    say(f"Run {run}: {found['command']}, round {found['round']} of {found['survey']}")
    ended = f" to {found['ended_at']:%Y-%m-%d %H:%M:%S}" if found["ended_at"] else ""
    _print_facts(
        {
            "outcome": [found["outcome"], *(found["message"] or "").splitlines()],
            "reason": [found["reason"]],
            "time": [f"{found['started_at']:%Y-%m-%d %H:%M:%S}{ended} UTC"],
            "user": [f"{found['user_name']} on {found['host']}"],
            "Prefect run": [found["prefect_run_id"] or "none: run without Prefect"],
            "packages": [", ".join(f"{name} {v}" for name, v in found["packages"].items())],
            "chain": [found["chain"]],
        }
    )
    for stage in reversed(found["stages"]):
        _print_stage(stage, run)


def _print_stage(stage: dict[str, Any], run: int) -> None:
    from ..stages.core.differences import flat_settings

    made = "this run" if stage["run_id"] == run else f"run {stage['run_id']}"
    state = "" if stage["is_current"] else ", no longer current"
    say(f"\nStage {stage['stage_id']}, {stage['kind']} (made by {made}{state}): {stage['summary']}")
    details = {k: v for k, v in stage["details"].items() if k not in ("columns", "sha256", "file")}
    _print_facts(
        {
            "reads": [", ".join(f"stage {source}" for source in stage["inputs"])],
            "file": [
                f"{f['file']}, {f['bytes']:,} bytes, sha256 {f['sha256']}" for f in stage["files"]
            ],
            "settings": flat_settings(stage["settings"]),
            "found": flat_settings(details),
            "tables": [
                f"{name}, {t['rows']:,} rows, sha256 {t['sha256']}"
                for name, t in stage["tables"].items()
            ],
            "warnings": stage["warnings"],
        }
    )


def _print_facts(facts: dict[str, list[str]]) -> None:
    for name, lines in facts.items():
        lines = [line for line in lines if line]
        shown = [*lines[:25], f"and {len(lines) - 25:,} more: see --json"] if lines[26:] else lines
        for at, line in enumerate(shown):
            say(f"  {'' if at else name:<12} {line}")
