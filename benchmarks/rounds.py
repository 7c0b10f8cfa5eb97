"""The benchmarks of small rounds: what storing them costs, and whether that grows with time."""

import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .comparison import Comparison
from .timing import Timed, in_turns, process

ROUNDS, EARLY = 120, 6
_COMMAND = [sys.executable, "-m", "samplewright"]
_SERVER_APP = (
    "import samplewright.flows; from prefect.server.api.server import create_app; "
    "create_app(ephemeral=True, final=True)"
)


def temporary_server(folder: Path) -> Iterator[Comparison]:
    """The first run on a machine, which also builds Prefect's database, does not count."""
    process([*_COMMAND, "init", place := folder / "orkney", "--example", "orkney"], folder)
    round_ = partial(_on_a_copy, place, "run")
    round_()
    ours, app = in_turns(5, round_, partial(process, [sys.executable, "-c", _SERVER_APP], folder))
    work = "The Orkney round on a temporary Prefect server"
    ours = replace(ours, megabytes=np.nan)
    yield Comparison(work, ours, "Building Prefect's server app", app, most=2)


def years(folder: Path) -> Iterator[Comparison]:
    place, kept = folder / "monthly", (1, EARLY, ROUNDS // 2 + 1, ROUNDS)
    if failure := _monthly(f"run_rounds(Path('monthly'), {ROUNDS}, {kept})", folder).failure:
        raise RuntimeError(f"The simulated rounds could not be run: {failure}")
    first, early, half, last = (folder / f"monthly-{number}" for number in kept)
    yield from _small_rounds(first, early, last)
    yield from _verifications(place, half)


def _small_rounds(first: Path, early: Path, last: Path) -> Iterator[Comparison]:
    cases = ((first, False), (first, True), (early, True), (last, True))
    memory, stored, sixth, latest = in_turns(3, *(partial(_stages, *case) for case in cases))
    work = "A small round's stages, stored, in a running process"
    yield Comparison(work, stored, "The same in memory", memory, most=10)
    yield Comparison(f"Those of the {ROUNDS}th month", latest, f"The {EARLY}th", sixth, most=1.3)
    sixth, latest = in_turns(7, *(partial(_last_round, place) for place in (early, last)))
    yield Comparison(f"`run` of the {ROUNDS}th month", latest, f"The {EARLY}th", sixth, most=1.3)


def _verifications(place: Path, half: Path) -> Iterator[Comparison]:
    def verified(where: Path, *options: str) -> Timed:
        return replace(process([*_COMMAND, "verify", ".", *options], where), megabytes=np.nan)

    asked = [(half,), (place,), (place, "--workers", "1")]
    asked += [(place, "--dask", "local", "--workers", count) for count in "12"]
    fewer, whole, alone, one, two = in_turns(3, *(partial(verified, *own) for own in asked))
    work = f"`verify` of {ROUNDS} rounds"
    same = (
        "the same verdict" if len({t.output for t in (whole, alone, one, two)}) == 1 else "DIFFER"
    )
    yield Comparison(work, whole, f"That of {ROUNDS // 2}", fewer, most=2.2)
    yield Comparison(work, whole, "In one process", alone, least=1.6, check=same)
    yield Comparison(f"{work} on two Dask workers", two, "On one", one, least=1.6, check=same)


def _monthly(call: str, folder: Path) -> Timed:
    script = f"from pathlib import Path; from {__package__}.monthly import *; print({call})"
    return process([sys.executable, "-c", script], folder, limit=1800)


def _stages(place: Path, stored: bool) -> Timed:
    timed = _monthly(f"seconds_of_stages(Path({place.name!r}), stored={stored})", place.parent)
    return timed if timed.failure else Timed(float(timed.output))


def _last_round(place: Path) -> Timed:
    label = max(path.name for path in (place / "field").iterdir())
    return _on_a_copy(place, "run", "--no-prefect", "--round", label)


def _on_a_copy(place: Path, command: str, *options: str) -> Timed:
    copy = Path(shutil.copytree(place, place.with_name("copy")))
    timed = process([*_COMMAND, command, ".", *options], copy)
    shutil.rmtree(copy)
    return timed
