"""The process of one job. It reads an ``Order``, and writes its progress as lines of JSON."""

import json
import logging
import os
import signal
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

from .. import flows
from ..errors import UncollectedError, explained
from ..flows import plain_flows
from ..schemas.survey.file import SurveyFile
from ..stopping import heeding_stops
from ..tasks.uploads import remove_unread
from ..tasks.verification import verify
from ..warehouse.runs import acting_for
from .jobs import Order

_log = logging.getLogger("samplewright")


class _Progress(logging.Handler):
    def __init__(self, console: IO[str]) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        self.say({"doing": text} if getattr(record, "passing", False) else {"lines": [text]})

    def say(self, message: dict[str, Any]) -> None:
        # If the console is killed, the work goes on to its end.
        with suppress(OSError):
            print(json.dumps(message, default=str), file=self._console, flush=True)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    progress = _Progress(os.fdopen(os.dup(sys.stdout.fileno()), "w"))
    # Whatever a library prints must not pass for our messages.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    _log.setLevel(logging.INFO)
    _log.addHandler(progress)
    order = Order(**json.load(sys.stdin))
    try:
        with heeding_stops(), acting_for(order.person):
            outcome = _verify(order) if order.command == "verify" else _run_flow(order)
    except Exception as error:
        outcome = {"error": explained(error).explain()}
    progress.say({"outcome": outcome})


def _verify(order: Order) -> dict[str, Any]:
    return {"verdict": asdict(verify(Path(order.source), order.survey, order.round, order.head))}


def _run_flow(order: Order) -> dict[str, Any]:
    from ..flows.server.connect import configured_url, running_server

    file = SurveyFile.load(order.source)
    if url := running_server(file.warehouse):
        _log.info("It runs on the Prefect server at %s.", url)
    elif configured_url():
        _log.info("The Prefect server at %s does not answer, so it runs without.", configured_url())
    flow = getattr(flows if url else plain_flows, order.command)
    files = {"files": [Path(name) for name in order.files]} if order.files else {}
    try:
        return {"run_id": flow(file.path, round=order.round, **files).run_id}
    except UncollectedError as error:
        for path in remove_unread(file, [Path(name) for name in order.uploads]):
            _log.info("%s is not kept. Mend your copy, and upload it again.", path.name)
        return {"run_id": error.run_id, "error": error.explain()}


if __name__ == "__main__":
    main()
