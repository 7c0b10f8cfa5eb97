"""The benchmark of editing, imputation and outliers in a large business survey."""

import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .comparison import Comparison
from .timing import Timed, in_turns, process

SUMS, PARTS, INDUSTRIES = 10, 4, 50
_PARTS = {f"t{k}": [f"t{k}_{j}" for j in range(PARTS)] for k in range(SUMS)}
_ITEMS = [name for total, own in _PARTS.items() for name in (total, *own)]
_PLAIN = """name = "business"
frame = { file = "../frame.csv", id = "id", strata = ["industry", "band"] }
selection = { method = "srs", coordinate = true, rotation = 0.1, seed = 1 }
responses = { files = "returns-{round}.csv" }
weighting.calibrate = { to = [["industry", "taxed"]] }
[allocation]
method = "neyman"
variable = "taxed"
n = 100000
"""
_EDITING = """[editing]
corrections = "corrections-{round}.csv"
impute_nonrespondents = "take_all"
"""
_SUM = """[variables.{total}]
unit_error = {{ against = ["previous.{total}", "taxed"], linked = {parts} }}
impute = [{{ method = "previous" }}, {{ method = "ratio", on = "taxed" }}]
outliers = {{ method = "conditional_bias", linked = {parts} }}
[variables.{parts[0]}]
impute = {{ method = "nearest", on = "taxed", linked = {others} }}
[[rules]]
check = "{check}"
on_error = "prorate"
limits = [0.9, 1.1]
[[rules]]
check = "{check}"
on_error = "localise"
"""


def business(folder: Path) -> Iterator[Comparison]:
    """The second round of each survey, so that there are previous values."""
    (place := folder / "business").mkdir()
    script = f"import pathlib, {__name__} as own; own.write_files(pathlib.Path('.'))"
    written = process([sys.executable, "-c", script], place)
    surveys = [place / name for name in ("faulty", "clean")]
    failed = next((own for own in (written, *(_round(s, 1) for s in surveys)) if own.failure), None)
    turns = (partial(_second_round, survey) for survey in surveys)
    treated, plain = (failed, failed) if failed else in_turns(5, *turns)
    yield Comparison(
        "What editing, imputation and outliers add to a round of 100,000 units and 50 items",
        replace(treated, seconds=treated.seconds - plain.seconds),
        "The same round with clean returns and none of those steps",
        plain,
        most=1,
    )
    shutil.rmtree(place)


def _round(place: Path, number: int) -> Timed:
    command = [sys.executable, "-m", "samplewright", "run", ".", "--no-prefect", "--round"]
    return process([*command, str(number)], place)


def _second_round(place: Path) -> Timed:
    """On a copy of the warehouse as the first round left it."""
    found = _round(copy := Path(shutil.copytree(place, place.with_name("copy"))), 2)
    shutil.rmtree(copy)
    return found


def write_files(folder: Path, count: int = 1_000_000) -> None:
    """Ten totals of four parts each, of which each item is estimated by industry.

    Of the sampled units, 10% do not respond. In the faulty survey 1% answer in the wrong unit, and
    of the values 10% are missing and 0.5% are wrong.
    """
    import pandas as pd

    rng, ids = np.random.default_rng(6), pd.Index(1_000_000 + np.arange(count), name="id")
    taxed, industry = np.ceil(rng.lognormal(5, 1, count)), rng.integers(0, INDUSTRIES, count)
    band = np.digitize(taxed, [150, 500, 2000])
    frame = pd.DataFrame({"industry": industry, "band": band, "taxed": taxed.astype(int)}, ids)
    frame.to_csv(folder / "frame.csv")
    _write_surveys(folder)
    parts = taxed[:, None, None] * rng.lognormal(0, 0.3, (count, SUMS, PARTS))
    for number, sampled in enumerate(_samples(folder / "clean"), 1):
        parts = np.round(parts * rng.lognormal(0.01, 0.05, parts.shape))
        rows = sampled[rng.random(sampled.size) < 0.9] - ids[0]
        values = np.concatenate([parts[rows].sum(axis=2, keepdims=True), parts[rows]], axis=2)
        clean = pd.DataFrame(values.reshape(rows.size, -1), ids[rows], _ITEMS)
        faulty = clean * np.where(rng.random((len(clean), 1)) < 0.01, 1000, 1)
        faulty *= np.where(rng.random(clean.shape) < 0.005, rng.choice([1.05, 10], clean.shape), 1)
        faulty = faulty.round().mask(rng.random(clean.shape) < 0.1)
        for name, own in (("clean", clean), ("faulty", faulty)):
            own.astype("Int64").to_csv(folder / name / f"returns-{number}.csv")
        fixes = pd.DataFrame({"variable": "t0", "value": clean["t0"].iloc[:200], "reason": "rang"})
        fixes.to_csv(folder / "faulty" / f"corrections-{number}.csv")


def _write_surveys(folder: Path) -> None:
    typed = '[variables]\nindustry.type = "category"\n'
    typed += "".join(f"{name}.min = 0\n" for own in _PARTS.values() for name in own[1:])
    asked = "".join(
        f'[[estimates]]\nname = "{name}"\nvariable = "{name}"\nby = ["industry"]\n'
        for name in _ITEMS
    )
    treatments = _EDITING + "".join(
        _SUM.format(total=total, parts=own, others=own[1:], check=f"{total} = {' + '.join(own)}")
        for total, own in _PARTS.items()
    )
    for name, more in (("clean", ""), ("faulty", treatments)):
        (folder / name).mkdir()
        (folder / name / "survey.toml").write_text(_PLAIN + typed + more + asked)


def _samples(place: Path) -> Iterator[np.ndarray]:
    """The ids that the two rounds will draw."""
    from ..flows import steps
    from ..schemas.survey.file import SurveyFile
    from ..stages.core.memory_store import MemoryStore
    from ..stages.core.run import Run

    file, store = SurveyFile.load(place), MemoryStore("business", checked=False)
    for label in "12":
        sample = steps.draw(Run.in_memory(file, label, store=store)).table("sample")
        yield np.array(sample["id"].to_pylist(), dtype=int)
