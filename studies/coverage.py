"""How often intervals cover, in whole rounds with nonresponse, imputation and calibration."""

import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product, repeat

import numpy as np
import pandas as pd

from ..errors import InputError
from ..flows import steps
from ..formats.reading import InputFile
from ..schemas.survey.estimation import Estimate
from ..schemas.survey.file import parse_survey
from ..schemas.survey.publication import Report
from ..stages.core.memory_store import MemoryStore
from ..stages.core.run import Run
from ..stages.guards.guards import CAUTIONS
from ..tasks.allocation import allocate
from ..tasks.collection import store_batch
from ..tasks.frame import load_frame
from ..tasks.selection import select
from .populations import POPULATIONS

# About 30% of the sample. Take-all units answer in full, as an office sees to it that they do.
NONRESPONSE = {"a": 0.25, "b": 0.33, "c": 0.42}
MISSING_ITEMS = 0.15
# By the number of totals that do not follow from each other.
MARGINS = {
    5: '["stratum", "size", "extra"]',
    20: '["stratum", "region", ["stratum", "size"], ["stratum", "extra"]]',
}
ESTIMATION = """
name = "study"
variables.amount.impute = {{ method = "ratio", on = "size" }}
variables.other.impute = {{ method = "mean" }}
variables.size.type = "number"
variables.extra.type = "number"
variables.region.type = "category"
weighting = {{ take_all_apart = true, calibrate = {{ to = {margins} }} }}
estimates = [
    {{ name = "amount", variable = "amount", by = ["stratum"] }},
    {{ name = "other", variable = "other", by = ["stratum"] }},
    {{ name = "third", variable = "third", by = ["group"] }},
    {{ name = "mean amount", statistic = "mean", variable = "amount", by = ["group"] }},
    {{ name = "share", statistic = "proportion", variable = "answer", by = ["group"] }},
]
"""
LARGE_DOMAIN, TOO_SELDOM = 30, 0.9
_ANSWERS = ["amount", "other", "third", "answer"]


def rounds(population: str, totals: int, count: int, settings: str = "") -> pd.DataFrame:
    """The estimates of each round, beside the ``truth``. ``settings`` go into the survey file."""
    found = POPULATIONS[population]()
    units = found.units.set_axis([f"u{k}" for k in range(len(found.units))]).rename_axis("id")
    text = "\n".join([found.design, settings, ESTIMATION.format(margins=MARGINS[totals])])
    survey = parse_survey(tomllib.loads(text), "the study")
    planning = Run.in_memory(survey, files={"-": _file(units.drop(columns=_ANSWERS))})
    allocation = allocate(planning, load_frame(planning))
    tables = []
    for number in range(count):
        run = Run.in_memory(survey, str(number), store=MemoryStore("study", checked=False))
        sample = select(run, allocation)
        drawn = sample.table("sample")
        certain = drawn["weight"].to_numpy() == 1
        returns = _returns(units.loc[drawn["id"].to_pylist()], certain, number)
        store_batch(run, sample, _file(returns))
        try:
            steps.estimate(run, until="estimates")
        except InputError:
            # A region without respondents cannot be calibrated.
            continue
        tables.append(run.used[-1].table("estimates").to_pandas().assign(round=number))
    truth = pd.DataFrame([row for spec in survey.estimates for row in _truth(units, spec)])
    return pd.concat(tables).query("category != 'no'").merge(truth, on=["name", "domain"])


def figures(found: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure of some ``rounds``. Coverage is among those that give an interval."""
    flag = found["flag"].fillna("")
    guarded, report = flag.str.contains("|".join(CAUTIONS)), Report()
    marked = ~(found["cv"] <= report.cv_caution) | (found["n"] < report.few_units)
    covers = (found["lower"] <= found["truth"]) & (found["truth"] <= found["upper"])
    each = found.assign(
        covers=covers.astype(float).where(found["lower"].notna()),
        error=found["estimate"] / found["truth"] - 1,
        guarded=guarded,
        flagged=guarded | marked | flag.str.contains("concentrated_variance"),
    ).groupby(["name", "domain"])
    means = {
        name: (name, "mean") for name in ("n", "truth", "covers", "error", "guarded", "flagged")
    }
    table = pd.DataFrame(each.agg(**means, said=("variance", "mean"), true=("estimate", "var")))
    return table.assign(ratio=table["said"] / table["true"]).reset_index()


def summary(found: pd.DataFrame) -> dict[str, float]:
    """The medians over some ``figures``, and how those that cover too seldom are flagged."""
    overall = found.query("domain == 'all'")
    domains = found.query(f"domain != 'all' and n >= {LARGE_DOMAIN}")
    bias = np.abs(overall["error"] * overall["truth"])
    failing = found.query(f"covers < {TOO_SELDOM}")
    return {
        "coverage overall": float(np.median(overall["covers"])),
        "in domains": float(np.median(domains["covers"])),
        "variance ratio overall": float(np.median(overall["ratio"])),
        "ratio in domains": float(np.median(domains["ratio"])),
        "greatest bias ratio": float(np.max(bias / np.sqrt(overall["true"]))),
        "marked by guards": float(np.mean(overall["guarded"])),
        "figures under 90%": len(failing),
        "least flagged of those": min(failing["flagged"], default=np.nan),
    }


def simulate(count: int) -> pd.DataFrame:
    """A ``summary`` for each population and number of totals, and one of them all."""
    cases = list(product(POPULATIONS, MARGINS))
    with ProcessPoolExecutor() as pool:
        found = list(map(figures, pool.map(rounds, *zip(*cases, strict=True), repeat(count))))
    rows = [
        {"population": population, "totals": totals} | summary(own)
        for (population, totals), own in zip(
            [*cases, ("all", "")], [*found, pd.concat(found)], strict=True
        )
    ]
    return pd.DataFrame(rows)


def _returns(sampled: pd.DataFrame, certain: np.ndarray, seed: int) -> pd.DataFrame:
    rng, returns = np.random.default_rng(seed), sampled.filter(_ANSWERS).copy()
    for name in ("amount", "other"):
        returns[name] = returns[name].mask((rng.random(len(returns)) < MISSING_ITEMS) & ~certain)
    refusing = np.array([NONRESPONSE[name] for name in sampled["stratum"]])
    return returns.loc[certain | (rng.random(len(returns)) >= refusing)]


def _truth(units: pd.DataFrame, spec: Estimate) -> Iterator[dict[str, object]]:
    y = units[spec.variable] == "yes" if spec.statistic == "proportion" else units[spec.variable]
    domains = [(f"{spec.by[0]}={code}", own) for code, own in y.groupby(units[spec.by[0]])]
    for domain, own in [("all", y), *domains]:
        truth = own.sum() if spec.statistic == "total" else own.mean()
        yield {"name": spec.name, "domain": domain, "truth": truth}


def _file(table: pd.DataFrame) -> InputFile:
    return InputFile("simulated.parquet", table.reset_index().to_parquet())
