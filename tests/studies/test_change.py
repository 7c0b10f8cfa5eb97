"""The estimated variance of a change between two coordinated samples, against the true one."""

import numpy as np
import pandas as pd
import pytest
from memory_project import MemoryProject
from project import estimate

from samplewright.studies import change

ROTATING = """
[frame]
file = "{round}.csv"
id = "id"
[allocation]
n = 400
[selection]
method = "srs"
coordinate = true
rotation = 0.25
"""


def test_the_variance_of_change_between_simple_random_samples_is_the_exact_one(tmp_path):
    """Two simple random samples of n from N with m shared units treat all units alike.

    So their totals have the covariance N^2 (m / n^2 - 1 / N) S_12, and the true variance of the
    change needs no simulation. The limit is four standard errors of the mean ratio to it.
    """
    population, n, replicates = 2000, 400, 30
    unit = np.arange(population)
    y = pd.DataFrame({"a": unit * 7919 % 101, "b": unit * 7919 % 101 + unit * 613 % 37})
    s, project, ratios = y.cov(), MemoryProject(tmp_path), []
    for label in y:
        project.write(f"{label}.csv", {"id": unit, "y": y[label]})
    for seed in range(replicates):
        project.survey(ROTATING, f"seed = {seed}", estimate("y")).forget()
        for label in y:
            project.do("run", "--round", label)
        before, after = (set(project.table("sample", "--round", label)["id"]) for label in y)
        variances = (1 / n - 1 / population) * (s["a"]["a"] + s["b"]["b"])
        covariance = (len(before & after) / n**2 - 1 / population) * s["a"]["b"]
        exact = population**2 * (variances - 2 * covariance)
        ratios.append(project.table("changes")["se"][0] ** 2 / exact)
    limit = 4 * np.std(ratios, ddof=1) / np.sqrt(replicates)
    assert abs(np.mean(ratios) - 1) < limit < 0.06


@pytest.mark.slow
def test_the_variance_of_change_allows_for_the_overlap():
    """The Pareto rows of the study in docs/studies.md, within three standard errors.

    The variance of R normal differences has the relative standard error sqrt(2 / (R - 1)), so
    the ratio is held to 9.5%. A coverage has sqrt(0.95 * 0.05 / R), so it is held to 1.5 points.
    """
    replicates = 2000
    found = change.simulate("pareto", replicates)
    assert abs(found["overlap"][0] - 0.75) < 0.02
    assert (found["variance ratio"] - 1).abs().max() < 3 * np.sqrt(2 / (replicates - 1))
    assert (found["coverage"] - 0.95).abs().max() < 3 * np.sqrt(0.95 * 0.05 / replicates)
