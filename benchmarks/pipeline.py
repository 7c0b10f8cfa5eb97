"""The benchmarks of whole commands."""

import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .comparison import Comparison, agreement
from .timing import Timed, in_turns, process

_PYTHON = [sys.executable, "-c"]
_COMMAND = [sys.executable, "-m", "samplewright"]
_LOAD = (
    "import duckdb; duckdb.connect('plain.duckdb').sql(\"CREATE TABLE frame AS FROM 'frame.csv'\")"
)
_EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
# The first variable's total by another way: the stored weights times the file of returns.
_TOTALS = """
import duckdb
print(*duckdb.connect('warehouse.duckdb', read_only=True).sql(
    "SELECT (SELECT estimate FROM estimates WHERE name = 'y0' AND domain = 'all'), "
    "sum(weight * y0) FROM weights JOIN 'returns.csv' USING (id)").fetchone())
"""


def whole_round(folder: Path) -> Iterator[Comparison]:
    large, ordered, tenth = (
        _prepared(folder / name, rows, in_order)
        for name, rows, in_order in (
            ("large", 5_000_000, False),
            ("ordered", 5_000_000, True),
            ("tenth", 500_000, False),
        )
    )
    for place, work in (
        (large, "A whole round, 5,000,000 rows in random order"),
        (ordered, "The same, with the rows in the order of their ids"),
    ):
        ours, load, small = in_turns(
            3, partial(_round, place), partial(_load, place), partial(_round, tenth)
        )
        yield Comparison(
            work,
            ours,
            "DuckDB's load of the CSV",
            load,
            most=4,
            most_megabytes=3000,
            check=_checked(place),
        )
        if place is large:
            memory = f"{ours.megabytes / small.megabytes:.1f} times the memory"
            yield Comparison(
                "That round",
                ours,
                "One a tenth of its size",
                small,
                most=12,
                most_megabytes=12 * small.megabytes,
                check=memory,
            )


def prefect(folder: Path) -> Iterator[Comparison]:
    """Both sides are whole commands, so both include the import of Prefect."""
    from ..flows.launching import launched

    place = _prepared(folder / "small", 50_000, False)
    (home := folder / "prefect").mkdir()
    with launched(home, {"PREFECT_SERVER_UI_ENABLED": "false"}, temporary=False) as url:
        served = os.environ | {"PREFECT_API_URL": url, "PREFECT_HOME": str(home / "client")}
        plain, under, empty = in_turns(
            5,
            partial(_round, place),
            partial(_round, place, served),
            partial(process, [*_PYTHON, _EMPTY_FLOW], place, served),
        )
    added = replace(
        under,
        seconds=under.seconds - plain.seconds,
        megabytes=np.nan,
        failure=under.failure or plain.failure,
    )
    yield Comparison(
        "What Prefect adds to a round", added, "An empty flow", empty, most=3, check=_checked(place)
    )


def commands(folder: Path) -> Iterator[Comparison]:
    place, asked = (
        _prepared(folder / "listed", 50_000, False),
        (["--help"], ["runs", "."], ["status", "."]),
    )
    _round(place)
    contenders = [[*_PYTHON, "import pandas, duckdb"], *([*_COMMAND, *words] for words in asked)]
    imports, *timed = in_turns(9, *(partial(process, command, place) for command in contenders))
    for words, ours in zip(asked, timed, strict=True):
        yield Comparison(f"`{words[0]}`", ours, "`import pandas, duckdb`", imports, most=1.5)


def _prepared(place: Path, rows: int, in_order: bool) -> Path:
    """The files are made in another process, since a child's peak memory starts at its parent's."""
    script = (
        f"from pathlib import Path; from {__package__}.data import write_round; "
        f"write_round(Path({str(place)!r}), {rows}, in_order={in_order})"
    )
    if failure := process([*_PYTHON, script], place.parent).failure:
        raise RuntimeError(f"The simulated round could not be written: {failure}")
    return place


def _round(place: Path, served: dict[str, str] | None = None) -> Timed:
    (place / "warehouse.duckdb").unlink(missing_ok=True)
    shutil.rmtree(place / "output", ignore_errors=True)
    return process([*_COMMAND, "run", ".", *([] if served else ["--no-prefect"])], place, served)


def _load(place: Path) -> Timed:
    (place / "plain.duckdb").unlink(missing_ok=True)
    return process([*_PYTHON, _LOAD], place)


def _checked(place: Path) -> str:
    found, verified = (
        process(command, place) for command in ([*_PYTHON, _TOTALS], [*_COMMAND, "verify", "."])
    )
    if failure := found.failure or verified.failure:
        return f"DIFFER: {failure}"
    ours, theirs = np.array(found.output.split()[-2:], dtype=float).reshape(2, 1)
    return f"{agreement(ours, theirs, 1e-9)} with a sum in SQL; replays"
