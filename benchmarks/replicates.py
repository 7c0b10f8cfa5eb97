"""The benchmark of replicate weights on Dask, and its simulated files."""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .comparison import Comparison
from .timing import Timed, in_turns, process

UNITS, REPLICATES = 100_000, 200
_CATEGORIES = {"region": 50, "industry": 80, "size": 8}
_SURVEY = f"""name = "replicated"
sample = {{ file = "sample.csv", id = "id", strata = ["region"], weight = "w" }}
responses = {{ files = "sample.csv", outcome = "result" }}
weighting.calibrate = {{ to = {[*_CATEGORIES]}, totals = "totals.csv", method = "raking" }}
estimates = [{{ name = "y", variable = "y" }}]
"""


def replicates(folder: Path) -> Iterator[Comparison]:
    (place := folder / "replicates").mkdir()
    failure = _called("write_files(Path('.'))", place).failure
    run = [sys.executable, "-m", "samplewright", "run", ".", "--no-prefect"]
    if failure := failure or process(run, place).failure:
        raise RuntimeError(f"The simulated round could not be run: {failure}")
    alone, one, two = in_turns(3, *(partial(_exported, place, count) for count in range(3)))
    same = "the same weights" if alone.output == one.output == two.output else "DIFFER"
    work = f"{REPLICATES} replicates of {UNITS:,} raked weights on two running Dask workers"
    yield Comparison(work, two, "On one", one, least=1.6, check=same)
    yield Comparison(work, two, "Without Dask", alone, check=same)
    shutil.rmtree(place)


def _exported(place: Path, workers: int) -> Timed:
    if (timed := _called(f"print(*timed_export({workers}))", place)).failure:
        return timed
    seconds, digest = timed.output.split()
    return Timed(float(seconds), output=digest)


def _called(call: str, place: Path) -> Timed:
    """With one thread of linear algebra, as each worker has."""
    script = f"from {__name__} import *; {call}"
    return process(
        [sys.executable, "-c", script], place, os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )


def timed_export(workers: int) -> tuple[float, str]:
    """From the warehouse to the microdata in memory, and their hash. No workers mean no Dask."""
    from ..schemas.survey.operation import Compute
    from ..tasks.dask_pool import mapper
    from ..warehouse.lineage import export_table

    export = partial(export_table, Path("warehouse.duckdb"), "replicated", "microdata", "1")
    with mapper(Compute(dask="local", workers=workers) if workers else Compute()) as mapped:
        # So that the workers have done their imports.
        export(replicates=32, mapper=mapped)
        start = time.perf_counter()
        table, _ = export(replicates=REPLICATES, mapper=mapped)
        seconds = time.perf_counter() - start
    weights = np.array([own.to_numpy() for own in table.columns[-REPLICATES:]])
    return seconds, hashlib.sha256(weights.data).hexdigest()


def write_files(folder: Path) -> None:
    """A fifth of the units refuse, and the totals are up to 10% off the sample's."""
    import pandas as pd

    rng = np.random.default_rng(6)
    codes = {name: rng.integers(0, count, UNITS) for name, count in _CATEGORIES.items()}
    weight, rows = rng.uniform(50, 150, UNITS).round(2), ["variable,category,total"]
    for name, code in codes.items():
        sums = np.bincount(code, weight) * rng.uniform(0.9, 1.1, _CATEGORIES[name])
        sums *= weight.sum() / sums.sum()
        rows += [f"{name},c{category},{total}" for category, total in enumerate(sums)]
    columns = {name: np.char.add("c", code.astype(str)) for name, code in codes.items()}
    result = np.where(rng.random(UNITS) < 0.2, "refusal", "complete")
    columns |= {"w": weight, "y": rng.integers(1, 1000, UNITS), "result": result}
    pd.DataFrame(columns).to_csv(folder / "sample.csv", index_label="id")
    (folder / "totals.csv").write_text("\n".join(rows))
    (folder / "survey.toml").write_text(_SURVEY)
