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
_LONGEST = 1800
_LOAD = (
    "import duckdb; duckdb.connect('plain.duckdb').sql(\"CREATE TABLE frame AS FROM 'frame.csv'\")"
)
_EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
# What a round cannot do without: import its libraries, parse and archive the file, and store the
# frame as the warehouse does. Nothing is sorted, validated, hashed, selected or estimated.
_FLOOR = """
import duckdb, matplotlib.figure, pandera.pandas, pyarrow as pa, pyarrow.csv, scipy.sparse
data, names = open('frame.csv', 'rb').read(), list('abcdef')
read = pa.csv.ReadOptions(column_names=names, skip_rows=1)
as_text = pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
rows = pa.csv.read_csv(pa.py_buffer(data), read, convert_options=as_text)
archive = pa.table({'zstd': [pa.compress(data, 'zstd', asbytes=True)]})
duckdb.connect().execute(
    "ATTACH 'plain.duckdb' AS w (STORAGE_VERSION 'v1.4.0'); CREATE TABLE w.files AS FROM archive; "
    "CREATE TABLE w.frame AS SELECT a, [b, c, d, e, f] FROM rows; DETACH w")
"""
_STAGES = """
import duckdb
print(*(line for (line,) in duckdb.connect('warehouse.duckdb', read_only=True).sql(
    "SELECT format('{} {:.1f}', kind, epoch(ended_at - started_at)) FROM stages ORDER BY stage_id"
).fetchall()), sep=', ')
"""
# The first variable's total by another way: the stored weights times the file of returns.
_TOTALS = """
import duckdb
print(*duckdb.connect('warehouse.duckdb', read_only=True).sql(
    "SELECT (SELECT estimate FROM estimates WHERE name = 'y0' AND domain = 'all'), "
    "sum(weight * y0) FROM weights JOIN 'returns.csv' USING (id)").fetchall()[0])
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
    rounds = (partial(_round, place) for place in (large, ordered, tenth))
    ours, in_order, small, load, floor = in_turns(
        3, *rounds, partial(_load, large, _LOAD), partial(_load, large, _FLOOR)
    )
    peer = "DuckDB's load of the CSV"
    stages = process([*_PYTHON, _STAGES], large).output.strip()
    _load(large, _LOAD)
    sizes = [(large / f"{name}.duckdb").stat().st_size / 1e6 for name in ("warehouse", "plain")]
    yield Comparison(
        "A whole round, 5,000,000 rows in random order",
        ours,
        peer,
        load,
        most=4,
        most_megabytes=1500,
        check=_checked(large),
        note=f"Seconds by stage in the last such round, without its commit: {stages}. Its "
        f"warehouse has {sizes[0]:,.0f} MB, {sizes[0] / sizes[1]:.1f} times DuckDB's file.",
    )
    yield Comparison(
        "The same, with the rows in the order of their ids",
        in_order,
        peer,
        load,
        most=4,
        most_megabytes=1500,
        check=_checked(ordered),
    )
    yield Comparison(
        "Only its imports, parsing, archiving and storing of the frame", floor, peer, load
    )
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


def late_file(folder: Path) -> Iterator[Comparison]:
    """Two frames with as many strata, and samples of one size."""
    places = [
        _prepared(folder / f"late-{rows}", rows, False, sampled=100_000)
        for rows in (5_000_000, 500_000)
    ]
    for place in places:
        header, *lines = (place / "returns.csv").read_text().splitlines(keepends=True)
        (place / "returns.csv").write_text("".join([header, *lines[1000:]]))
        (place / "late.csv").write_text("".join([header, *lines[:1000]]))
        _round(place)
        process([*_COMMAND, "collect", ".", "late.csv", "--no-prefect"], place)
        shutil.copy(place / "warehouse.duckdb", place / "collected.duckdb")

    def estimate(place: Path) -> Timed:
        shutil.copy(place / "collected.duckdb", place / "warehouse.duckdb")
        return process([*_COMMAND, "estimate", ".", "--no-prefect"], place)

    large, small = in_turns(3, *(partial(estimate, place) for place in places))
    work = "`estimate` after a late file, 5,000,000 rows"
    yield Comparison(work, large, "As large a sample from a tenth of the frame", small, most=1.3)


def limits(folder: Path) -> Iterator[Comparison]:
    """A sample of one size from twenty times the frame, which is run once."""
    usual = _prepared(folder / "usual", 5_000_000, False)
    (five,) = in_turns(3, partial(_round, usual))
    place = _prepared(folder / "huge", 100_000_000, False, sampled=100_000, parts=100)
    ours = _round(place)
    yield Comparison(
        "A whole round, 100,000,000 rows in 100 Parquet parts",
        ours,
        "That of 5,000,000 rows",
        five,
        most=25,
        most_megabytes=4000,
        check=_checked(place),
    )
    shutil.rmtree(place)


def draws_on_dask(folder: Path) -> Iterator[Comparison]:
    """The workers have one thread each, and start with the command."""
    place = _prepared(folder / "parts", 10_000_000, False, sampled=100_000, parts=10)
    yield from _on_workers(place, "`draw` from 10,000,000 rows in 10 Parquet parts")
    place = _prepared(folder / "shared", 1_000_000, False)
    text = (place / "survey.toml").read_text()
    text = text.replace('"sampford"', '"correlated_poisson"').replace('"stratum"', '"industry"')
    (place / "survey.toml").write_text(text)
    yield from _on_workers(place, "`draw` by `correlated_poisson`, 1,000,000 rows, 50 strata")


def _on_workers(place: Path, work: str) -> Iterator[Comparison]:
    text, samples = (place / "survey.toml").read_text(), set()

    def draw(workers: int) -> Timed:
        compute = f'[compute]\ndask = "local"\nworkers = {workers}\n' if workers else ""
        (place / "survey.toml").write_text(text + compute)
        timed = _round(place, command="draw")
        samples.add(process([*_COMMAND, "export", ".", "sample"], place).output)
        return replace(timed, megabytes=np.nan)

    alone, one, two = in_turns(3, *(partial(draw, workers) for workers in range(3)))
    check = "the same sample" if len(samples) == 1 and all(samples) else "DIFFER"
    yield Comparison(f"{work}, on two Dask workers", two, "On one", one, least=1.6, check=check)
    yield Comparison("The same", two, "Without Dask", alone, check=check)


def prefect(folder: Path) -> Iterator[Comparison]:
    """Both sides are whole commands, so both include the import of Prefect."""
    from ..flows.server.launch import launched

    place = _prepared(folder / "small", 50_000, False)
    (home := folder / "prefect").mkdir()
    with launched(home, {"PREFECT_SERVER_UI_ENABLED": "false"}) as url:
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


def _prepared(place: Path, rows: int, in_order: bool, **more: int) -> Path:
    """The files are made in another process, since a child's peak memory starts at its parent's."""
    script = (
        f"from pathlib import Path; from {__package__}.data import write_round; "
        f"write_round(Path({str(place)!r}), {rows}, in_order={in_order}, **{more})"
    )
    if failure := process([*_PYTHON, script], place.parent, limit=_LONGEST).failure:
        raise RuntimeError(f"The simulated round could not be written: {failure}")
    return place


def _round(place: Path, served: dict[str, str] | None = None, command: str = "run") -> Timed:
    (place / "warehouse.duckdb").unlink(missing_ok=True)
    shutil.rmtree(place / "output", ignore_errors=True)
    flags = [] if served else ["--no-prefect"]
    return process([*_COMMAND, command, ".", *flags], place, served, _LONGEST)


def _load(place: Path, script: str) -> Timed:
    (place / "plain.duckdb").unlink(missing_ok=True)
    return process([*_PYTHON, script], place)


def _checked(place: Path) -> str:
    found, verified = (
        process(command, place, limit=_LONGEST)
        for command in ([*_PYTHON, _TOTALS], [*_COMMAND, "verify", "."])
    )
    if failure := found.failure or verified.failure:
        return f"DIFFER: {failure}"
    ours, theirs = np.array(found.output.split()[-2:], dtype=float).reshape(2, 1)
    return f"{agreement(ours, theirs, 1e-9)} with a sum in SQL; replays"
