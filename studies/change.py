"""Change in the California schools' scores, between two coordinated samples."""

import io
import tomllib

import numpy as np
import pandas as pd

from ..examples import example_files
from ..flows import steps
from ..formats.reading import InputFile
from ..schemas.survey.file import parse_survey
from ..schemas.survey.model import Survey
from ..stages.core.memory_store import MemoryStore
from ..stages.core.run import Run
from ..stages.selection.coordination import overlap
from ..tasks.allocation import allocate
from ..tasks.frame import load_frame
from ..tasks.selection import select

SURVEY = """
name = "study"
frame = {{ file = "-", id = "school", strata = ["type"], size = "tested" }}
allocation = {{ method = "rao", n = 400 }}
selection = {{ method = "{design}", coordinate = true, rotation = 0.25, seed = {seed} }}
estimates = [
    {{ name = "total", variable = "score" }},
    {{ name = "mean", statistic = "mean", variable = "score" }},
]
"""


def simulate(design: str, replicates: int) -> pd.DataFrame:
    """Each replicate has permanent numbers of its own."""
    census = pd.read_csv(
        io.BytesIO(example_files("california")["census.csv"]), dtype={"school": str}
    )
    allocations = {}
    for year in ("api99", "api00"):
        frame = census.filter(["school", "type", "tested"]).assign(score=census[year])
        file = InputFile(year, frame.to_csv(index=False).encode())
        run = Run.in_memory(_survey(design, 0), files={"-": file})
        allocations[year] = allocate(run, load_frame(run))
    found, shared = [], []
    for seed in range(replicates):
        survey, store = _survey(design, seed), MemoryStore("study", checked=False)
        for year, allocation in allocations.items():
            run = Run.in_memory(survey, year, store=store)
            select(run, allocation)
            steps.estimate(run, until="changes")
        first, second = store.all(kind="sample")
        found.append(store.all(kind="changes")[0].table("changes").to_pandas())
        shared.append(overlap(second.table("sample"), first))

    rise, rows = (census["api00"] - census["api99"]).to_numpy(), []
    for name, truth in (("total", rise.sum()), ("mean", rise.mean())):
        own = pd.concat(found).query("name == @name")
        rows.append(
            {
                "design": design,
                "change in": name,
                "overlap": np.mean(shared),
                "variance ratio": np.mean(own["se"] ** 2) / np.var(own["difference"], ddof=1),
                "coverage": np.mean((own["lower"] <= truth) & (truth <= own["upper"])),
            }
        )
    return pd.DataFrame(rows)


def _survey(design: str, seed: int) -> Survey:
    return parse_survey(tomllib.loads(SURVEY.format(design=design, seed=seed)), "the study")
