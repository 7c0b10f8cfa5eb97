"""The commands that release estimates, and prove what is stored."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import Audited, Json, Round, Survey, audited, opened
from .terminal import print_json, print_table, progress, say, warn


def release(
    survey: Survey,
    reason: Annotated[str | None, typer.Option(help="Why a released round is revised.")] = None,
    round: Round = None,
    json: Json = False,
) -> None:
    """Mark the round's latest estimates as official, and print the head of the hash chain."""
    from ..tasks.release_checks import release_warnings
    from ..tasks.rounds import choose_round
    from ..tasks.run import run_facts, unrecorded
    from ..warehouse import releases

    file = opened(survey)
    label = choose_round(file, round)
    warn(release_warnings(unrecorded(file, label)))
    found = releases.release(file.warehouse, reason, **run_facts(file, label))
    warn(found["cautions"])
    if json:
        return print_json(found)
    done = "Released" if found["new"] else "Already released:"
    say(
        f"{done} revision {found['revision']} of {found['survey']}, round {found['round']}, by "
        f"{found['user_name']} at {found['released_at']:%Y-%m-%d %H:%M:%S} UTC (run "
        f"{found['run_id']})."
    )
    say(f"Keep this head away from the warehouse, for `verify --head`:\n{found['head']}")
    print(f"Next: samplewright report {survey} --public --round '{label}'", file=sys.stderr)


def verify(
    survey: Audited,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A head that `release` printed.")
    ] = None,
    round: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Replay only this round.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=256, metavar="N", help="By default as many as cores and memory allow."
        ),
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Replay on this Dask scheduler's workers.")
    ] = None,
    json: Json = False,
) -> None:
    """Check every hash, then work out every stage again from the warehouse alone."""
    from ..stages.core.replay import TOLERANCE
    from ..tasks import verification

    path, name = audited(survey)
    with progress():
        verdict = verification.verify(path, name, round, head, workers=workers, dask=dask)
    if json:
        print_json({"verified": not verdict.faults} | asdict(verdict))
    elif verdict.faults:
        say("\n".join(["Verification FAILED.", *verdict.faults, *verdict.notes]))
    else:
        say(
            f"Verified: the chain over {verdict.runs:,} run(s), every stored table and "
            "archived file,"
        )
        say(
            f"and a replay of {verdict.stages:,} stage(s): samples exactly, figures "
            f"within {TOLERANCE:g}."
        )
        say("\n".join([*verdict.notes, f"Head: {verdict.head}"]))
    raise typer.Exit(1 if verdict.faults else 0)


def retrieve(
    survey: Survey,
    wanted: Annotated[
        str | None,
        typer.Argument(metavar="[HASH]", help="The start of a file's hash, or its name."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default standard output."),
    ] = None,
    json: Json = False,
) -> None:
    """List the archived input files, or write one out byte for byte."""
    from ..formats.writing import replacing
    from ..warehouse import audit_access

    file = opened(survey)
    if wanted is None:
        found = audit_access.archived_files(file.warehouse, file.survey.name)
        if json:
            return print_json(found)
        columns = ["round", "stage", "file", ">bytes", ">first run", "sha256", ""]
        rows = [
            [*(row | {"purged": "purged" if row["purged"] else None}).values()] for row in found
        ]
        return print_table("Archived files", columns, rows)
    data = audit_access.archived_file(file.warehouse, file.survey.name, wanted).data
    if output is None:
        sys.stdout.buffer.write(data)
    else:
        with replacing(file.unless_own(output)) as stream:
            stream.write(data)
