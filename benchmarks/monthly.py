"""A simulated monthly survey, whose frame changes and whose sample rotates."""

import shutil
import statistics
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ..flows import steps
from ..schemas.survey.file import SurveyFile
from ..stages.core.memory_store import MemoryStore
from ..stages.core.run import Run
from ..tasks.run import recorded, run_facts
from ..warehouse.releases import release

SURVEY = """
name = "s0"
[schedule]
period = "month"
draw = "0 6 1 * *"
collect = "0 5 * * *"
estimate = "30 5 * * 1"
settle_seconds = 0
[frame]
file = "frames/{round}.csv"
id = "id"
strata = ["region"]
size = "staff"
[allocation]
n = 300
[selection]
method = "pareto"
coordinate = true
rotation = 0.1
seed = 1
[responses]
files = "field/{round}/*.csv"
[[estimates]]
name = "sales"
variable = "sales"
by = ["region"]
"""
_UNITS, _BIRTHS, _RESPONDENTS = 3000, 10, 250
_WARM_UPS = 2


def labels(count: int) -> list[str]:
    """So many months, up to this one."""
    now = 12 * date.today().year + date.today().month - 1
    return [f"{k // 12}-{k % 12 + 1:02}" for k in range(now - count + 1, now + 1)]


def run_rounds(place: Path, count: int, kept: tuple[int, ...] = ()) -> None:
    """Run and release them. For each k that is ``kept``, ``place``-k is ready for round k."""
    (place / "frames").mkdir(parents=True)
    (place / "survey.toml").write_text(SURVEY)
    file, rng = SurveyFile.load(place), np.random.default_rng(20)
    ids = pd.Index(10_000 + np.arange(_UNITS + _BIRTHS * count), name="id")
    units = pd.DataFrame({"region": ids % 10, "staff": np.ceil(rng.lognormal(2, 1, ids.size))}, ids)
    for number, label in enumerate(labels(count), 1):
        units.iloc[_BIRTHS * number :].head(_UNITS).to_csv(place / "frames" / f"{label}.csv")
        before = place.with_name(f"{place.name}-{number}")
        if number in kept:
            shutil.copytree(place, before)
        with recorded("run", file, label, None) as run:
            _run_round(replace(run, writes_files=False), units.loc[:, "staff"], rng)
        release(file.warehouse, None, **run_facts(file, label))
        if number in kept:
            shutil.copytree(place / "field", before / "field", dirs_exist_ok=True)


def _run_round(run: Run, staff: pd.Series, rng: np.random.Generator) -> None:
    sampled = steps.draw(run).table("sample")["id"].to_numpy().astype(int)
    answered = staff.loc[sampled].sample(_RESPONDENTS, random_state=rng)
    (field := run.file.path.parent / "field" / run.round).mkdir(parents=True)
    sales = (answered * rng.lognormal(3, 0.3, answered.size)).round().rename("sales")
    sales.to_csv(field / "returns.csv")
    steps.go_on(run)


def seconds_of_stages(place: Path, *, stored: bool) -> float:
    """The median time of the round that ``place`` is ready for, without field list and report."""
    label, seconds = max(path.name for path in (place / "field").iterdir()), []
    for _ in range(_WARM_UPS + 7):
        with tempfile.TemporaryDirectory(dir=place.parent) as folder:
            file = SurveyFile.load(shutil.copytree(place, Path(folder) / "copy"))
            start = time.perf_counter()
            if stored:
                with recorded("run", file, label, None) as run:
                    steps.draw_and_go_on(replace(run, writes_files=False))
            else:
                store = MemoryStore(file.survey.name, checked=False)
                steps.draw_and_go_on(Run.in_memory(file, label, store=store))
            seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[_WARM_UPS:])
