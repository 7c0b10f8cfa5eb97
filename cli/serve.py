"""``serve``: schedules and triggers."""

import logging
import sys
from contextlib import ExitStack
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
    no_console: Annotated[
        bool, typer.Option("--no-console", help="Do not start the console.")
    ] = False,
) -> None:
    """Run the surveys' schedules, on a new Prefect server or PREFECT_API_URL, and the console."""
    from ..schemas.survey.file import SurveyFile

    files = [SurveyFile.load(survey) for survey in surveys]
    print("Starting Prefect...", file=sys.stderr)
    from ..console.access import Access
    from ..console.server import running_console
    from ..flows import deployments
    from ..flows.prefect_flows import FLOWS
    from ..flows.server.connect import client_environment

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
        say(f"\nPrefect's UI is at {url.removesuffix('/api')}. To trigger a flow from a terminal:")
        say(f"  PREFECT_API_URL={url} prefect deployment run '{rows[0][0]}' -p round=LABEL")
        if not no_console:
            console = running_console(surveys, Access(), environment=client_environment())
            address = stack.enter_context(console)
            say(f"The console is at this address, which holds its token:\n  {address}")
        say("Ctrl-C stops serving.")
        sys.stdout.flush()

    logging.getLogger("samplewright").propagate = False
    home = (home or files[0].path.parent / ".prefect").absolute()
    with ExitStack() as stack:
        deployments.serve(files, host, port, home, ready)
