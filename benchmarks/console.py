"""The console's pages with 20 surveys of 60 rounds, beside the command ``status``."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx

from .comparison import Comparison
from .timing import Timed, in_turns, process

SURVEYS, ROUNDS = 20, 60
_COMMAND = [sys.executable, "-m", "samplewright"]
# The records of the first survey once more, under another name and with other ids.
_AGAIN = """
INSERT INTO store.runs SELECT * REPLACE (run_id + {0} AS run_id, '{1}' AS survey)
    FROM store.runs WHERE run_id < 10000;
INSERT INTO store.run_ends SELECT * REPLACE (run_id + {0} AS run_id, link + {0} AS link)
    FROM store.run_ends WHERE run_id < 10000;
INSERT INTO store.stages SELECT * REPLACE (run_id + {0} AS run_id, stage_id + {0} AS stage_id,
    '{1}' AS survey, [own + {0} FOR own IN inputs] AS inputs)
    FROM store.stages WHERE run_id < 10000;
"""
_LINKS = """
INSERT INTO store.{2} SELECT * REPLACE (run_id + {0} AS run_id, stage_id + {0} AS stage_id)
    FROM store.{2} WHERE run_id < 10000;
"""


def console(folder: Path) -> Iterator[Comparison]:
    place = folder / "office"
    script = f"import pathlib, {__name__} as own; own.write_office(pathlib.Path({str(place)!r}))"
    if failure := process([sys.executable, "-c", script], folder, limit=1800).failure:
        raise RuntimeError(f"The simulated surveys could not be written: {failure}")
    yield from compared(place)


def compared(place: Path) -> Iterator[Comparison]:
    last = max(path.name for path in (place / "apart" / "s0" / "field").iterdir())
    pages = {"The console's overview": "/", "A round's page": f"/surveys/s0/rounds/{last}"}
    for layout, words in (("apart", "a warehouse each"), ("shared", "one warehouse")):
        status = partial(process, [*_COMMAND, "status", "s0"], place / layout)
        with _opened(place / layout) as client:
            loads = (partial(_load, client, page) for page in pages.values())
            theirs, *timed = in_turns(9, status, *loads)
        for page, ours in zip(pages, timed, strict=True):
            work = f"{page}, {SURVEYS} surveys of {ROUNDS} rounds in {words}"
            yield Comparison(work, ours, "`status` of one of them", theirs, most=1)


def write_office(place: Path) -> None:
    """One survey is run and released month by month. The others are copies of its records."""
    import duckdb

    from .monthly import SURVEY, run_rounds

    run_rounds(first := place / "apart" / "s0", ROUNDS)
    shared = shutil.copytree(first, place / "shared" / "s0") / "warehouse.duckdb"
    for number in range(1, SURVEYS):
        name, text = f"s{number}", SURVEY.replace('"s0"', f'"s{number}"')
        own = shutil.copytree(first, place / "apart" / name)
        (own / "survey.toml").write_text(text)
        with duckdb.connect(own / "warehouse.duckdb") as connection:
            for table in ("runs", "stages"):
                connection.execute(f"UPDATE store.{table} SET survey = ?", [name])
        own = shutil.copytree(first, place / "shared" / name, ignore=lambda *_: [shared.name])
        (own / "survey.toml").write_text(f'warehouse = "../s0/{shared.name}"{text}')
        with duckdb.connect(shared) as connection:
            connection.execute(_AGAIN.format(10_000 * number, name))
            for table in ("stage_tables", "run_stages", "releases"):
                connection.execute(_LINKS.format(10_000 * number, name, table))


@contextmanager
def _opened(place: Path) -> Iterator[httpx.Client]:
    command = [*_COMMAND, "console", "--port", "0", *(f"s{number}" for number in range(SURVEYS))]
    with subprocess.Popen(
        command, cwd=place, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        assert server.stdout is not None
        try:
            address = server.stdout.readline().strip()
            with httpx.Client(base_url=address.split("?")[0], trust_env=False, timeout=60) as own:
                own.get(address)
                yield own
        finally:
            server.terminate()


def _load(client: httpx.Client, page: str) -> Timed:
    """The page with its style sheet and script, as a browser asks for them."""
    start = time.perf_counter()
    for address in (page, "/console.css", "/console.js"):
        if not (answer := client.get(address)).is_success or 'role="alert"' in answer.text:
            return Timed(failure=f"{address} failed")
    return Timed(time.perf_counter() - start)
