"""The example and the simulation of Hossaini and Rezaei Roknabady (2021)."""

import tomllib

import numpy as np
import pandas as pd

from ..examples import example_files
from ..flows import steps
from ..formats.reading import InputFile
from ..methods.estimation.domains import Domains
from ..methods.estimation.estimator import Estimator
from ..methods.estimation.known_clusters import known_clusters
from ..methods.estimation.linearisation import Item
from ..methods.estimation.sample import Sample, Stratum
from ..methods.estimation.statistics import STATISTICS, Estimand
from ..methods.variance.design_variance import design_variance
from ..methods.variance.strategies import STRATEGIES
from ..methods.weighting.weights import Weights
from ..schemas.survey.file import parse_survey
from ..stages.core.run import Run

# For n = 20, 40 and 70, from Tables 3 and 4: the variance of the total with the number of
# clusters unknown over that with it known, and of the mean by known size over that by ratio.
PRINTED = {
    20: (2896.47 / 1760.04, 1.991 / 1.212),
    40: (1184.59 / 654.21, 0.740 / 0.444),
    70: (326.48 / 187.88, 0.212 / 0.124),
}


def khorasan() -> pd.DataFrame:
    files = example_files("khorasan")
    survey = parse_survey(tomllib.loads(files["survey.toml"].decode()), "the example")
    run = Run.in_memory(
        survey, files={"villages.csv": InputFile("villages.csv", files["villages.csv"])}
    )
    steps.draw(run)
    steps.estimate(run, until="estimates")
    found = run.used[-1].table("estimates")
    return pd.DataFrame(
        {
            "Crop": found["name"].to_pylist(),
            "Total": [f"{value:.2f}" for value in found["estimate"].to_pylist()],
            "Printed total": [114245, 90057, 13575],
            "Variance": [f"{value:.3f}" for value in found["variance"].to_pylist()],
            "Printed variance": [12836085, 10482468, 988189],
        }
    )


def simulation(replicates: int) -> pd.DataFrame:
    """100 clusters, of which 40 hold members. The paper leaves their means open: here 0 to 10."""
    rng = np.random.default_rng(1)
    members = np.append(rng.integers(1, rng.integers(500, 2001, 40) + 1), np.zeros(60))
    totals = members * rng.uniform(0, 10, 100) + np.sqrt(members) * rng.standard_normal(100)
    rows = []
    for n, printed in PRINTED.items():
        found = np.array(
            [_estimate(totals, members, rng.permutation(100)[:n]) for _ in range(replicates)]
        )
        truth = np.array([totals.sum(), totals.sum(), totals.sum() / members.sum()])
        bias, variance = found[:, :, 0].mean(axis=0) / truth - 1, found[:, :, 0].var(axis=0)
        by_size = variance[0] / members.sum() ** 2
        rows.append(
            {
                "n": n,
                "Bias: known, unknown, ratio": ", ".join(f"{value:+.1%}" for value in bias),
                "Estimated over true variance": ", ".join(
                    f"{v:.2f}" for v in np.nanmean(found[:, :, 1], axis=0) / variance
                ),
                "Total: unknown over known": f"{variance[1] / variance[0]:.2f}",
                "Printed for the total": f"{printed[0]:.2f}",
                "Mean: known size over ratio": f"{by_size / variance[2]:.2f}",
                "Printed for the mean": f"{printed[1]:.2f}",
            }
        )
    return pd.DataFrame(rows)


def _estimate(totals: np.ndarray, members: np.ndarray, drawn: np.ndarray) -> list[list[float]]:
    """A cluster's totals stand in for its members, which changes no estimate."""
    n, rows = drawn.size, np.arange(drawn.size)
    sample = Sample([Stratum("all", rows, np.full(n, n / 100))], rows, np.full(n, 100 / n), ())
    design = design_variance(sample, STRATEGIES["sen_yates_grundy"], "withhold")
    estimator = Estimator(sample, Weights(sample.weight), design, rows)
    domain, nobody = Domains.of(members[drawn] > 0), Domains.of(rows < 0)
    of_total = Estimand(domain, nobody, Item(totals[drawn]))
    of_mean = Estimand(domain, nobody, Item(totals[drawn]), Item(members[drawn]))
    results = [
        known_clusters(estimator, of_total, [40], ratio=False),
        STATISTICS["total"].estimate(estimator, of_total),
        known_clusters(estimator, of_mean, [40], ratio=True),
    ]
    return [[result.estimate[0], result.variance[0]] for result in results]
