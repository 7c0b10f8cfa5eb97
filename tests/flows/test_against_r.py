"""Whole rounds on the California schools, against R's survey package."""

import california
import numpy as np
import pandas as pd
import pytest
from given import PLAIN
from project import REFERENCE, census

pytestmark = pytest.mark.both_stores

SAMPLES = pd.read_csv(REFERENCE / "california_samples.csv", dtype=str)
R = pd.read_csv(REFERENCE / "r_estimates.csv").fillna({"category": ""})


def pinned(design):
    return SAMPLES["school"][SAMPLES["design"] == design].tolist()


def assert_matches_r(
    project, design, tolerance, columns=("estimate", "se", "deff", "lower", "upper")
):
    expected = R[R["design"] == design]
    both = expected.merge(project.table("estimates"), on=["name", "domain", "category"])
    assert len(both) == len(expected) > 0
    for column in columns:
        known = both[both[f"{column}_x"].notna()]
        np.testing.assert_allclose(known[f"{column}_y"], known[f"{column}_x"], rtol=tolerance)


@pytest.mark.parametrize("design", california.DESIGNS)
def test_a_seed_draws_the_pinned_sample_and_its_estimates_match_r(project, design):
    california.set_up(project, design, PLAIN).do("run")
    assert project.table("sample")["id"].tolist() == pinned(design)
    assert_matches_r(project, design, 1e-9)


@pytest.mark.parametrize("design", ["stratified", "two_stage", "sampford"])
def test_without_calibration_the_default_standard_errors_are_those_of_r(project, design):
    california.set_up(project, design).do("run")
    assert_matches_r(project, design, 1e-9, ["estimate", "se", "deff"])


def test_a_stratified_cluster_sample_drawn_elsewhere_matches_r(project):
    schools = census()
    given = schools[schools["school"].isin(pinned("clustered"))]
    project.write(
        "sample.csv",
        given.assign(
            stratum=given["district"].astype(int) % 3, weight=10 + given["tested"].astype(int) % 7
        ),
    )
    project.survey(
        '[sample]\nfile = "sample.csv"\nid = "school"\nstrata = ["stratum"]',
        'cluster = "district"\nweight = "weight"',
        PLAIN,
        *california.ESTIMATES,
    ).do("run")
    assert_matches_r(project, "given", 1e-9)
    assert project.figure().variance_method == "with_replacement"


def test_a_two_stage_sample_drawn_elsewhere_matches_r(project):
    schools = census().assign(M=lambda s: s.groupby("district")["school"].transform("size"))
    project.write("sample.csv", schools[schools["school"].isin(pinned("two_stage"))])
    keys = 'cluster = ["district", "school"]\npopulation_size = [757, "M"]'
    project.survey(
        '[sample]\nfile = "sample.csv"\nid = "school"', keys, PLAIN, *california.ESTIMATES
    ).do("run")
    assert_matches_r(project, "two_stage", 1e-9)


@pytest.mark.parametrize(
    ("method", "bounds"), [("linear", ""), ("raking", ""), ("logit", ", bounds = [0.8, 1.25]")]
)
def test_calibrated_weights_and_standard_errors_match_r(project, method, bounds):
    calibrate = f'calibrate = {{ to = ["type", "tested", "api99"], method = "{method}"{bounds} }}'
    california.set_up(project, "stratified", PLAIN, "[weighting]", calibrate).do("run")
    expected = pd.read_csv(REFERENCE / "r_calibrated_weights.csv", dtype={"school": str})
    weights = project.table("weights").set_index("id")["weight"]
    np.testing.assert_allclose(weights[expected["school"]], expected[method], rtol=1e-7)
    assert_matches_r(project, method, 1e-7)
