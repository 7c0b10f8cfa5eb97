"""The flows and verifications that a console starts, each in a process of its own."""

import json
import os
import secrets
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Self

from ..errors import InputError
from ..warehouse.connection import now

_KEPT = 200
_GRACE_SECONDS = 30


@dataclass(frozen=True)
class Order:
    """``source`` is the survey file, or for ``verify`` the warehouse.

    Of the ``files`` to collect, the ``uploads`` were put in place for this order.
    """

    command: str
    survey: str
    source: str
    round: str | None = None
    person: str | None = None
    files: list[str] = field(default_factory=list)
    uploads: list[str] = field(default_factory=list)
    head: str | None = None


@dataclass
class Job:
    """``doing`` is the work in hand, and ``outcome`` what the worker said at its end."""

    order: Order
    process: subprocess.Popen[str]
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    started_at: datetime = field(default_factory=now)
    lines: list[str] = field(default_factory=list)
    doing: str = "Starting"
    outcome: dict[str, Any] | None = None

    @property
    def is_going(self) -> bool:
        return self.outcome is None

    def follow(self) -> None:
        """Give the worker its order, and take in what it says until it ends."""
        outcome = None
        with suppress(OSError, ValueError), self.process as process:
            assert process.stdin is not None and process.stdout is not None
            with process.stdin:
                json.dump(asdict(self.order), process.stdin)
            for said in map(json.loads, process.stdout):
                self.lines += said.get("lines", [])
                self.doing, outcome = said.get("doing", self.doing), said.get("outcome", outcome)
        lost = f"Its process ended with the status {self.process.returncode}. Start it again."
        self.outcome = outcome or {"error": lost}


class Jobs:
    """A survey has one flow and one verification at a time. Leaving the block stops them all."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment, self._lock = environment, threading.Lock()
        self._jobs: list[Job] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        going = [job.process for job in self._jobs if job.is_going]
        for process in going:
            process.terminate()
        for process in going:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            process.kill()

    def start(self, order: Order, prepare: Callable[[Order], Order] = lambda own: own) -> Job:
        """``prepare`` completes the order, once it is sure to start."""
        with self._lock:
            last = self.latest(order.survey, verification=order.command == "verify")
            if last and last.is_going:
                raise InputError(
                    f"{order.survey} is still at its {last.order.command}, so nothing is started.",
                    hint="Go back, and try again when that has ended.",
                )
            job = Job(prepare(order), self._worker())
            self._jobs = [own for own in self._jobs[:-_KEPT] if own.is_going] + [
                *self._jobs[-_KEPT:],
                job,
            ]
        threading.Thread(target=job.follow, daemon=True).start()
        return job

    def find(self, job_id: str) -> Job | None:
        return next((job for job in self._jobs if job.id == job_id), None)

    def latest(self, survey: str, *, verification: bool = False) -> Job | None:
        own = (job for job in reversed(self._jobs) if job.order.survey == survey)
        return next((job for job in own if (job.order.command == "verify") == verification), None)

    def _worker(self) -> subprocess.Popen[str]:
        """In a session of its own, so that a Ctrl-C reaches it once, and through us."""
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | self._environment,
            text=True,
            start_new_session=True,
        )
