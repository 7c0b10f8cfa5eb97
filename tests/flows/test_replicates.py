"""Bootstrap replicates over rounds, and with imputation."""

import given
import numpy as np
import pytest
from project import estimate

pytestmark = pytest.mark.both_stores


def test_the_replicates_of_two_rounds_are_independent(project):
    given.sample(project, {"y": np.arange(60) ** 2, "w": 10}, 'weight = "w"', estimate("y"))
    totals = []
    for label in ("1", "2", "1"):
        project.do("run", "--round", label)
        data = project.table("microdata", "--replicates", 200, "--round", label)
        totals.append(data["y"] @ data.filter(regex="^rep_"))
    assert abs(np.corrcoef(totals[:2])[0, 1]) < 4 / np.sqrt(200)
    assert totals[0].equals(totals[2])


def test_a_round_keeps_the_replicates_that_earlier_versions_gave(project):
    given.households(project).do("run")
    table = project.table("microdata", "--replicates", 21, "--level", "persons")
    pinned = [0.7513566762108953, 13.004087864187682, 23.289837641786416]
    assert table.loc[0, ["rep_1", "rep_9", "rep_21"]].tolist() == pytest.approx(pinned, rel=1e-9)


@pytest.mark.parametrize("population", [90, 180, 9000])
def test_replicates_that_redo_imputation_have_the_variance_of_those_that_answered(
    project, population
):
    y = np.random.default_rng(0).normal(50, 10, 90)
    y[::2] = np.nan
    rule, count = '[variables.y]\nimpute = { method = "mean" }', 600
    given.sample(project, {"y": y}, f"population_size = {population}", rule, estimate("y"))
    project.do("run")
    data = project.table("microdata", "--replicates", count).set_index("id")
    weights = data.filter(regex="^rep_")
    values = project.table("replicate_imputations", "--replicates", count).set_index("id")
    assert values.index.tolist() == data.index[data["y_imputed"] == 1].tolist()
    values = values[weights.columns].reindex(data.index).apply(lambda own: own.fillna(data["y"]))
    errors = (weights * values).sum() - data["weight"] @ data["y"]
    by_hand = population**2 * (1 / 45 - 1 / population) * np.nanvar(y, ddof=1)
    assert np.mean(errors**2) == pytest.approx(by_hand, rel=3 * np.sqrt(2 / count))


@pytest.mark.warehouse_only
def test_microdata_with_imputed_values_point_to_their_replicates(project):
    rule = '[variables.y]\nimpute = { method = "mean" }'
    given.sample(project, {"y": [1, 2, 4, None]}, "population_size = 40", rule, estimate("y"))
    project.do("run")
    assert "replicate_imputations" in project.do("export", "microdata", "--replicates", 2).err
    assert project.do("export", "microdata", "--replicates", 0).err == ""
