"""Surveys as Prefect deployments, with a server to run them on."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ..errors import InputError
from ..formats.writing import replacing
from ..schemas.survey.file import SurveyFile
from .crons import check_crons
from .prefect_flows import FLOWS
from .server.connect import check_reachable, configured_url, using
from .server.launch import address_file, launched
from .server.origins import is_loopback
from .ticks import LONGEST_START, cancel_overdue_ticks, close_dead_runs

_CREDENTIALS = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")


def serve(
    files: Sequence[SurveyFile], host: str, port: int, home: Path, ready: Callable[[str], None]
) -> None:
    """Run the surveys' flows until interrupted. ``ready`` is called with the server's address."""
    for name, count in Counter(file.survey.name for file in files).items():
        if count > 1:
            raise InputError(f"{count} of the surveys are named {name!r}.")
    for file in files:
        check_crons(file)
    with ExitStack() as stack:
        url = (configured := configured_url()) or stack.enter_context(_own_server(host, port, home))
        check_reachable()
        # Paused schedules would hide that runs are being missed.
        runner = Runner(
            "samplewright", query_seconds=3, prefetch_seconds=1, limit=3, pause_on_shutdown=False
        )
        for file in files:
            ids = [cast(UUID, runner.add_deployment(own)) for own in deployments(file)]
            # On a server that has only just started, no run can be on its way.
            close_dead_runs(file, ids, LONGEST_START if configured else timedelta(0))
            for deployment in ids:
                cancel_overdue_ticks(deployment, spared=1)
            with replacing(address_file(file.warehouse), public=True) as stream:
                stream.write(url.encode())
            stack.callback(address_file(file.warehouse).unlink, missing_ok=True)
        ready(url)
        with suppress(KeyboardInterrupt, asyncio.CancelledError):
            asyncio.run(runner.start())


def deployments(file: SurveyFile) -> Iterator[RunnerDeployment]:
    """One for each flow, named after the survey."""
    schedule = file.survey.schedule
    for command, flow in FLOWS.items():
        cron = getattr(schedule, command, None)
        deployment = RunnerDeployment.from_flow(
            flow,
            name=file.survey.name,
            parameters={"survey": str(file.path)},
            schedules=[Cron(cron, timezone=schedule.timezone)] if schedule and cron else [],
            tags=[file.survey.name],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.entrypoint = f"{__package__}.{command}"
        yield deployment


@contextmanager
def _own_server(host: str, port: int, home: Path) -> Iterator[str]:
    credential = next(filter(None, map(os.environ.get, _CREDENTIALS)), None)
    if not is_loopback(host) and not credential:
        raise InputError(
            f"Listening on {host} needs a credential, or anyone who can reach it could run code.",
            hint=f"Set {_CREDENTIALS[0]} to user:password, here and as {_CREDENTIALS[1]} "
            "for clients.",
        )
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{home} cannot be created: {error.strerror}.") from None
    settings = {
        "PREFECT_SERVER_UI_ENABLED": "true",
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect would otherwise copy its UI into site-packages.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    } | ({_CREDENTIALS[0]: credential} if credential else {})
    with launched(home, settings, host, port) as url, using(url, credential):
        yield url
