"""How often the intervals of poverty and inequality cover, in a simulated household population."""

import tomllib

import numpy as np
import pandas as pd

from ..flows import steps
from ..formats.reading import InputFile
from ..schemas.survey.file import parse_survey
from ..stages.core.run import Run

STATISTICS = ("poverty_rate", "poverty_gap", "gini", "quintile_ratio")
SURVEY = """
name = "study"
sample = { file = "-", id = "id", strata = ["region"], cluster = "household", weight = "weight" }
variables.income.impute = { method = "ratio", on = "taxed" }
""" + "".join(
    f'[[estimates]]\nname = "{name}"\nstatistic = "{name}"\nvariable = "income"\nby = ["region"]\n'
    for name in STATISTICS
)
HOUSEHOLDS, SAMPLED = 200_000, (600, 500, 400)


def persons(households: int = HOUSEHOLDS) -> pd.DataFrame:
    """Members share their household's equivalised income, which is lognormal in each region."""
    rng = np.random.default_rng(1)
    region = rng.choice(3, households, p=[0.5, 0.3, 0.2])
    income = np.exp(10 - 0.15 * region + 0.55 * rng.standard_normal(households))
    taxed = income * np.exp(0.3 * rng.standard_normal(households))
    table = pd.DataFrame({"region": region, "income": income.round(2), "taxed": taxed.round()})
    size = 1 + rng.poisson(1.4, households)
    table = table.rename_axis("household").reset_index().loc[np.repeat(table.index, size)]
    return table.assign(id=np.arange(len(table))).reset_index(drop=True)


def figures(sample: pd.DataFrame) -> pd.DataFrame:
    file = InputFile("sample.csv", sample.to_csv(index=False).encode())
    run = Run.in_memory(parse_survey(tomllib.loads(SURVEY), "the study"), files={"-": file})
    steps.draw(run)
    steps.estimate(run, until="estimates")
    return run.used[-1].table("estimates").to_pandas()


def simulate(count: int, missing: float = 0.0, heap: float = 0.0) -> pd.DataFrame:
    """``missing`` is the share of households without an income, which is rounded to ``heap``."""
    population, rng = persons(), np.random.default_rng(2)
    if heap:
        population["income"] = (population["income"] / heap).round().clip(lower=1) * heap
    truth = figures(population.assign(weight=2))["estimate"].to_numpy()
    listed = population.drop_duplicates("household").groupby("region")["household"]
    rounds = []
    for _ in range(count):
        weight, silent = np.zeros(HOUSEHOLDS), rng.random(HOUSEHOLDS) < missing
        for (_, own), n in zip(listed, SAMPLED, strict=True):
            weight[rng.choice(own.to_numpy(), n, replace=False)] = len(own) / n
        sample = population.assign(weight=weight[population["household"]]).query("weight > 0")
        sample["income"] = sample["income"].mask(silent[sample["household"]])
        rounds.append(figures(sample).assign(truth=truth))
    found = pd.concat(rounds)
    found["covers"] = (found["lower"] <= found["truth"]) & (found["truth"] <= found["upper"])
    found["flagged"] = found["flag"].str.contains("heaped_values", na=False)
    return pd.DataFrame([_summary(own) for _, own in found.groupby("name", sort=False)])


def _summary(found: pd.DataFrame) -> dict[str, object]:
    """One statistic's row of the table."""
    overall, *regions = (own for _, own in found.groupby("domain", sort=False))

    def ratio(own: pd.DataFrame) -> float:
        return float(np.nanmean(own["variance"]) / np.nanvar(own["estimate"], ddof=1))

    return {
        "statistic": found["name"].iloc[0],
        "coverage": overall["covers"].mean(),
        "variance ratio": ratio(overall),
        "coverage in regions": np.mean([own["covers"].mean() for own in regions]),
        "variance ratio in regions": np.mean([ratio(own) for own in regions]),
        "flagged": overall["flagged"].mean(),
    }
