"""Rounds on the California schools, with simulated nonresponse, imputation and calibration."""

import io
import tomllib

import numpy as np
import pandas as pd

from ..examples import example_files
from ..flows import steps
from ..formats.reading import InputFile
from ..schemas.survey.design import Selection
from ..schemas.survey.file import parse_survey
from ..stages.collection.batch import batch_settings
from ..stages.core.memory_store import MemoryStore
from ..stages.core.run import Run
from ..tasks.allocation import allocate
from ..tasks.collection import store_batch
from ..tasks.frame import load_frame
from ..tasks.selection import select

# About 30% of the sample, and more in some cells than in others.
NONRESPONSE = {"E": 0.25, "M": 0.33, "H": 0.42}
MISSING_ITEMS = 0.10

SURVEY = """
name = "study"
frame = { file = "-", id = "school", strata = ["type"], size = "tested" }
allocation = { method = "rao", n = 400 }
variables.enrolment.impute = { method = "ratio", on = "tested" }
variables.api00.impute = { method = "ratio", on = "api99" }
variables.english_learners.impute = { method = "mean" }
weighting.calibrate = { to = ["type", "tested", "api99"] }
estimates = [
    { name = "enrolment", variable = "enrolment", by = ["type"] },
    { name = "api00", variable = "api00", by = ["type"] },
    { name = "english_learners", variable = "english_learners" },
    { name = "meals", variable = "meals" },
]
"""
IMPUTED = ["enrolment", "api00", "english_learners"]


def simulate(rounds: int, seed: int = 1) -> pd.DataFrame:
    """For each total: relative bias, mean estimated over true variance, and coverage."""
    census = pd.read_csv(
        io.BytesIO(example_files("california")["census.csv"]), dtype={"school": str}
    )
    census = census.dropna().set_index("school")
    survey = parse_survey(tomllib.loads(SURVEY), "the study")
    survey = survey.model_copy(update={"selection": Selection(method="sampford", seed=seed)})
    frame = _file(census.filter(["type", "tested", "api99"]))
    planning = Run.in_memory(survey, files={"-": frame})
    allocation = allocate(planning, load_frame(planning))
    rng, found = np.random.default_rng(seed), []
    for number in range(rounds):
        run = Run.in_memory(survey, str(number), store=MemoryStore("study", checked=False))
        sample = select(run, allocation)
        schools = census.loc[sample.table("sample")["id"].to_pylist()]
        schools = schools[rng.random(len(schools)) >= schools["type"].map(NONRESPONSE)]
        returns = schools[IMPUTED].mask(rng.random((len(schools), len(IMPUTED))) < MISSING_ITEMS)
        store_batch(run, sample, batch_settings(run), _file(returns.assign(meals=schools["meals"])))
        steps.estimate(run, until="estimates")
        found.append(run.used[-1].table("estimates").to_pandas())

    everything, rows = pd.concat(found), []
    for name, domain in zip(found[0]["name"], found[0]["domain"], strict=True):
        own = everything.query("name == @name and domain == @domain")
        inside = census if domain == "all" else census[census["type"] == domain[-1]]
        truth = np.sum(inside[name])
        rows.append(
            {
                "total": name,
                "domain": domain,
                "relative bias": np.mean(own["estimate"]) / truth - 1,
                "variance ratio": np.mean(own["variance"]) / np.var(own["estimate"], ddof=1),
                "coverage": np.mean((own["lower"] <= truth) & (truth <= own["upper"])),
            }
        )
    return pd.DataFrame(rows)


def _file(table: pd.DataFrame) -> InputFile:
    return InputFile("simulated.csv", table.to_csv().encode())
