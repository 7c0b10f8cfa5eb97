"""The benchmark of cell suppression in a classified three-way table."""

import json
import shutil
import sys
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from .comparison import Comparison
from .timing import Timed, process

_COMMAND = [sys.executable, "-m", "samplewright"]
_SURVEY = """name = "suppression"
allocation = { method = "x_optimal", n = 50000, min = 5 }
selection = { method = "srs", seed = 1 }
variables.industry = { type = "category", hierarchy = [1, 2] }
[frame]
file = "frame.csv"
id = "id"
strata = ["industry", "size"]
size = "staff"
take_all_above = 250
""" + "".join(
    f'[[estimates]]\nname = "{" ".join(by)}"\nvariable = "sales"\nby = {list(by)}\n'
    for count in (1, 2, 3)
    for by in combinations(["industry", "region", "size"], count)
)
_RESULT = """SELECT
    (SELECT epoch(ended_at - started_at) FROM stages WHERE kind = 'publication') AS seconds,
    count(*) AS figures,
    avg((reason IN ('few_contributors', 'dominant_contributor') IS TRUE)::INT) AS sensitive,
    avg((reason IS NOT NULL)::INT) AS withheld,
    avg((error_reason IS NOT NULL)::INT) AS errors
FROM suppression WHERE reason IS DISTINCT FROM 'no_contributors'"""


def suppression(folder: Path) -> Iterator[Comparison]:
    """The stage ``publication`` of one round with all of the margins."""
    (place := folder / "suppression").mkdir()
    write_files(place)
    timed, check = process([*_COMMAND, "run", ".", "--no-prefect"], place), ""
    if not timed.failure:
        (found,) = json.loads(process([*_COMMAND, "sql", ".", _RESULT, "--json"], place).output)
        timed = Timed(found["seconds"])
        check = (
            "of {figures:,} figures {sensitive:.0%} are sensitive, {withheld:.0%} are withheld, "
            "and {errors:.0%} more lack their errors"
        ).format(**found)
    work = "Protecting 90 industries in three levels by 20 regions by 4 sizes"
    yield Comparison(work, timed, "A minute", Timed(60), most=1, check=check)
    shutil.rmtree(place)


def write_files(folder: Path, count: int = 500_000) -> None:
    """Six sections of three divisions of five industries. Those and the regions differ in size."""
    import pandas as pd

    rng = np.random.default_rng(19)

    def among(codes: list[str], spread: float) -> np.ndarray:
        share = rng.lognormal(0, spread, len(codes))
        return rng.choice(codes, count, p=share / share.sum())

    staff = np.ceil(rng.lognormal(2, 1.4, count))
    columns = {
        "industry": among([f"{a}{b}{c}" for a in "123456" for b in "123" for c in "12345"], 1),
        "region": among([f"R{k}" for k in range(1, 21)], 0.7),
        "size": np.array(["micro", "small", "medium", "large"])[np.digitize(staff, [10, 50, 251])],
        "staff": staff.astype(int),
        "sales": np.ceil(staff * rng.lognormal(5, 0.7, count)).astype(int),
    }
    pd.DataFrame(columns).to_csv(folder / "frame.csv", index_label="id")
    (folder / "survey.toml").write_text(_SURVEY)
