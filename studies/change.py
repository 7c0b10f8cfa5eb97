"""Change in the California schools' scores, between two coordinated samples."""

import io
import tomllib

import numpy as np
import pandas as pd

from ..examples import example_files
from ..formats.reading import InputFile
from ..schemas.survey.file import parse_survey
from ..stages import preview
from ..stages.estimation.changes import compare
from ..stages.selection.coordination import overlap

SURVEY = """
name = "study"
frame = {{ file = "-", id = "school", strata = ["type"], size = "tested" }}
allocation = {{ method = "rao", n = 400 }}
selection = {{ method = "{design}", coordinate = true, rotation = 0.25 }}
estimates = [
    {{ name = "total", variable = "score" }},
    {{ name = "mean", statistic = "mean", variable = "score" }},
]
"""
_BASE = {"base_round": "1999", "base_revision": None, "base_run": 0, "run": 0}


def simulate(design: str, replicates: int) -> pd.DataFrame:
    """Each replicate has permanent numbers of its own."""
    census = pd.read_csv(
        io.BytesIO(example_files("california")["census.csv"]), dtype={"school": str}
    )
    survey, allocations = parse_survey(tomllib.loads(SURVEY.format(design=design)), "the study"), []
    for year in ("api99", "api00"):
        text = (
            census.filter(["school", "type", "tested"])
            .assign(score=census[year])
            .to_csv(index=False)
        )
        allocations.append(
            preview.allocation_of(survey, preview.frame_of(survey, InputFile(year, text.encode())))
        )
    found, shared = [], []
    for seed in range(replicates):
        first = preview.sample_of(survey, allocations[0], "1999", seed)
        second = preview.sample_of(survey, allocations[1], "2000", seed, first)
        base, now = (
            preview.estimates_of(survey, preview.responses_of(survey, s, []))
            for s in (first, second)
        )
        found.append(compare(_BASE, now, base).tables["changes"].to_pandas())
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
