"""``serve``: schedules and triggers."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from .options import Surveys
from .terminal import print_table, say


def serve(
    surveys: Surveys,
    host: Annotated[
        str, typer.Option(help="Beyond loopback, a credential is needed.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 4200,
    home: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For Prefect's files. By default .prefect beside the first survey."
        ),
    ] = None,
) -> None:
    """Run the surveys' schedules, on a new Prefect server with its UI or on PREFECT_API_URL."""
    from ..schemas.survey.file import SurveyFile

    files = [SurveyFile.load(survey) for survey in surveys]
    print("Starting Prefect...", file=sys.stderr)
    from ..flows import deployments
    from ..flows.prefect_flows import FLOWS

    def ready(url: str) -> None:
        rows = [
            [
                f"{flow.name}/{file.survey.name}",
                cron and f"{cron} ({schedule.timezone})" if schedule else None,
            ]
            for file in files
            for schedule in [file.survey.schedule]
            for command, flow in FLOWS.items()
            for cron in [getattr(schedule, command, None)]
        ]
        print_table("Deployments", ["deployment", "schedule"], rows)
        say(f"\nThe UI is at {url.removesuffix('/api')}. To trigger a flow from a terminal:")
        say(f"  PREFECT_API_URL={url} prefect deployment run '{rows[0][0]}' -p round=LABEL")
        say("Ctrl-C stops serving.")
        sys.stdout.flush()

    logging.getLogger("samplewright").propagate = False
    deployments.serve(
        files, host, port, (home or files[0].path.parent / ".prefect").absolute(), ready
    )
