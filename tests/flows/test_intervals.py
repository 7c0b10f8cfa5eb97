"""Variances and intervals after calibration and imputation, against the jackknife and by hand."""

import given
import numpy as np
import pandas as pd
import pytest
from project import estimate
from scipy import stats

pytestmark = pytest.mark.both_stores

X = np.array([1, 2, 2, 3, 4, 5, 5, 7, 8, 11, 13, 30.0])
Y = np.array([3, 1, 6, 4, 9, 7, 14, 11, 21, 19, 33, 45.0])
WEIGHTED = 'weight = "w"'


def calibrated(project, columns, keys, totals, calibrate, *more):
    project.write("totals.csv", "variable,category,total\n" + totals)
    section = f'[weighting]\ncalibrate = {{ totals = "totals.csv", {calibrate} }}'
    return given.sample(project, columns, keys, section, *more, estimate("y"))


@pytest.mark.parametrize("cluster", [np.arange(12), np.array([0, 1, 2, 3, 4, 5] * 2)])
def test_the_ratio_estimator_has_the_variance_of_the_jackknife(project, cluster):
    columns, keys = {"x": X, "y": Y, "c": cluster, "w": 10}, WEIGHTED + '\ncluster = "c"'
    calibrated(project, columns, keys, "x,,1000", 'to = ["x"], method = "ratio"').do("run")
    without = [1000 * Y[cluster != c].sum() / X[cluster != c].sum() for c in set(cluster)]
    assert project.figure().variance == pytest.approx((len(without) - 1) * np.var(without))


def test_regression_weights_that_need_no_change_have_the_variance_of_the_jackknife(project):
    totals, terms = f",,120\nx,,{10 * X.sum()}", np.column_stack([np.ones(12), X])
    calibrated(project, {"x": X, "y": Y, "w": 10}, WEIGHTED, totals, 'to = ["x"], count = true')
    project.do("run")
    kept = ~np.eye(12, dtype=bool)
    without = [10 * terms.sum(axis=0) @ np.linalg.lstsq(terms[k], Y[k])[0] for k in kept]
    assert project.figure().variance == pytest.approx(11 * np.var(without))


def test_calibration_to_the_sizes_of_small_strata_changes_no_standard_error(project):
    columns = {"h": np.repeat(list("abcdef"), 2), "y": Y}
    totals = "\n".join(f"h,{name},20" for name in "abcdef")
    calibrated(project, columns, 'strata = "h"\npopulation_size = 20', totals, 'to = ["h"]')
    project.do("run")
    by_hand = 20**2 * (1 / 2 - 1 / 20) * Y.reshape(6, 2).var(axis=1, ddof=1).sum()
    assert project.figure().variance == pytest.approx(by_hand)
    assert "high_leverage" not in project.figure().flag


def test_the_degrees_of_freedom_fall_when_few_units_hold_the_variance(project):
    y = np.append(np.arange(38.0), [150, 200])
    given.sample(project, {"y": y}, "population_size = 400", estimate("y")).do("run")
    v = (y - y.mean()) ** 2
    df = round(2 / ((v @ v) / v.sum() ** 2 - 1 / 40))
    found = project.figure()
    assert (found.df, df, found.flag) == (5, 5, "concentrated_variance")
    assert found.upper - found.estimate == pytest.approx(stats.t.ppf(0.975, df) * found.se)

    project.edit("[[estimates]]", f"{given.PLAIN}\n[[estimates]]")
    project.do("run")
    assert (project.figure().df, project.figure().se, project.figure().flag) == (39, found.se, "")


def test_the_degrees_of_freedom_of_a_domain_count_the_units_outside_it(project):
    columns = {"y": 5, "g": ["in"] * 38 + ["out"] * 2}
    given.sample(project, columns, "population_size = 400", estimate("y", by=["g"])).do("run")
    v = np.array([0.05**2] * 38 + [0.95**2] * 2)
    assert project.figure(domain="g=in").df == round(2 / ((v @ v) / v.sum() ** 2 - 1 / 38))


def test_a_quantile_gives_the_weight_of_missing_values_to_the_donors_of_their_cell(project):
    y = np.arange(1.0, 41)
    y[20::2] = np.nan
    columns, keys = {"h": np.repeat(["a", "b"], 20), "y": y}, 'strata = "h"\npopulation_size = 200'
    median = estimate("y", statistic="quantile", q=0.5)
    rule = '[variables.y]\nimpute = { method = "mean" }'
    given.sample(project, columns, keys, rule, median).do("run")
    with_gaps = project.figure()
    assert (with_gaps.estimate, with_gaps.n) == (20, 30)

    # Those who answered are a smaller stratified sample, whose standard error is known.
    project.edit("q = 0.5", "q = 0.7")
    project.do("run")
    f = np.mean(y[21::2] <= 28)
    half = stats.t.ppf(0.975, 29) * np.sqrt((1 / 10 - 1 / 200) * f * (1 - f) * 10 / 9) / 2
    ends = [22 + 2 * (np.ceil((0.7 + side * half - 0.5) / 0.05) - 1) for side in (-1, 1)]
    found = project.figure()
    assert [found.estimate, found.lower, found.upper, found.flag] == [28, *ends, "imputed"]


def test_a_quantile_gives_the_weight_of_large_units_to_large_donors(project):
    """Half of the 80 largest are missing. By the whole cell, the median would be 60."""
    x = np.arange(1.0, 161)
    columns = {"x": x, "y": np.where((x > 80) & (x % 2 == 1), np.nan, x), "w": 10}
    rule = '[variables.y]\nimpute = { method = "ratio", on = "x" }'
    given.sample(project, columns, WEIGHTED, rule, estimate("y", statistic="quantile", q=0.5))
    project.do("run")
    assert project.figure().estimate == 80


def test_a_quantile_of_a_domain_without_donors_says_that_its_values_are_imputed(project):
    columns = {"y": [*Y[:10], None, None], "g": ["a"] * 10 + ["b"] * 2, "w": 10}
    median = estimate("y", statistic="quantile", q=0.5, by=["g"])
    rule = '[variables.y]\nimpute = { method = "mean" }'
    given.sample(project, columns, WEIGHTED, rule, median).do("run")
    assert project.figure(domain="g=b").flag == "no_units; imputed"


def test_tied_quantiles_are_those_of_oldsvyquantile(project):
    """survey 4.1.1: oldsvyquantile(~y, design, 0.25, ci = TRUE, method = "constant", f = 1)."""
    y = [10] * 6 + [12] * 2 + [15] * 12 + [*range(16, 36)]
    given.sample(project, {"y": y, "w": 10}, WEIGHTED, estimate("y", statistic="quantile", q=0.25))
    project.do("run")
    found = project.figure()
    assert (found.estimate, found.lower, found.upper) == (15, 10, 15)


def test_a_share_of_0_or_1_has_the_interval_of_as_many_trials_as_it_has_clusters(project):
    columns = {"c": np.repeat(np.arange(8), 5), "v": "no", "w": 9}
    codes, keys = '[variables.v]\ncodes = ["yes", "no"]', WEIGHTED + '\ncluster = "c"'
    given.sample(project, columns, keys, codes, estimate("v", statistic="proportion")).do("run")
    yes, no = project.figure(category="yes"), project.figure(category="no")
    assert (yes.lower, yes.upper) == pytest.approx((0, stats.beta.ppf(0.975, 1, 8)))
    assert (no.lower, no.upper) == pytest.approx((stats.beta.ppf(0.025, 8, 1), 1))


def test_the_interval_of_a_share_of_0_allows_for_unequal_weights_and_take_all_units(project):
    columns = {"v": "no", "w": [1] * 20 + [5] * 4 + [30] * 2}
    codes = '[variables.v]\ncodes = ["yes", "no"]'
    given.sample(project, columns, WEIGHTED, codes, estimate("v", statistic="proportion")).do("run")
    trials = 80**2 / (4 * 5**2 + 2 * 30**2)
    assert project.figure(category="yes").upper == pytest.approx(
        0.8 * stats.beta.ppf(0.975, 1, trials)
    )


def test_a_share_that_its_domain_defines_gets_no_interval(project):
    spec = estimate("v", statistic="proportion", by=["v"])
    given.sample(project, {"v": ["yes", "no"] * 5, "w": 9}, WEIGHTED, spec).do("run")
    assert project.table("estimates")["upper"].isna().tolist() == [False] * 2 + [True] * 4


def test_a_share_of_0_in_a_census_is_exact(project):
    codes = '[variables.v]\ncodes = ["yes", "no"]'
    spec = estimate("v", statistic="proportion")
    given.sample(project, {"v": ["no"] * 8}, "population_size = 8", codes, spec).do("run")
    assert project.figure(category="yes").upper == 0


def test_negative_weights_do_not_blow_up_an_imputed_value_or_its_variance(project):
    """The weights are -5, 5, 15 and 25 twice over, so those of cell a's donors add up to 0."""
    columns = {"x": [1, 2, 3, 4] * 2, "g": list("aaabbbbb"), "y": [4, 6, None, 7, 3, 5, 8, 6]}
    rule = '[variables.y]\nimpute = { method = "mean", cells = ["g"] }'
    totals, calibrate = ",,80\nx,,300", 'to = ["x"], count = true'
    calibrated(project, columns | {"w": 10}, WEIGHTED, totals, calibrate, rule).do("run")
    assert project.table("imputations")["value"].tolist() == pytest.approx([5])
    assert project.figure().se < 80 * np.nanstd(np.array(columns["y"], dtype=float))


def test_a_weight_of_1_is_take_all_as_a_probability_of_1_is(project):
    columns = {"y": [50_000, 30_000, *Y[:10]], "w": [1, 1] + [10] * 10}
    given.sample(project, columns, WEIGHTED + "\npopulation_size = 102", estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(100**2 * 0.09 * Y[:10].var(ddof=1))
    project.forget()
    said = given.sample(project, columns, WEIGHTED, estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(100**2 * 0.1 * Y[:10].var(ddof=1))
    assert "2 row(s) with a weight of 1 count as take-all" in said.err


@pytest.mark.parametrize("weight", [np.ones(12), np.array([0.5, 1, 1.5] * 4)])
def test_a_weight_of_1_among_scaled_weights_is_random(project, weight):
    given.sample(project, {"y": Y, "w": weight}, WEIGHTED, estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(12 * np.var(weight * Y, ddof=1))


def test_scaled_weights_give_the_design_effect_of_r_with_replacement(project):
    """survey 4.1.1: svyby(~y, ~g, design, svymean, deff = "replace")."""
    columns = {"y": [1, 4, 2, 8, 5, 7, 3, 9], "w": [1.2, 0.9, 1.1, 0.9, 0.8, 1.1, 0.9, 1.1]}
    spec = estimate("y", statistic="mean", by=["g"])
    given.sample(project, columns | {"g": list("aaaabbbb")}, WEIGHTED, spec).do("run")
    assert project.table("estimates")["deff"][1:].tolist() == pytest.approx(
        [0.831, 0.867], abs=5e-4
    )


def test_a_row_of_weight_0_keeps_its_cluster_in_the_design(project):
    """survey 4.1.1 gives 3.5 with a standard error of 1.732051."""
    columns = {"y": [1, 2, 4, 7, 999], "c": [1, 1, 2, 2, 3], "w": [5, 5, 5, 5, 0]}
    spec = estimate("y", statistic="mean")
    given.sample(project, columns, WEIGHTED + '\ncluster = "c"', spec).do("run")
    found = project.figure()
    assert (found.estimate, found.se, found.n) == pytest.approx((3.5, np.sqrt(3), 4))
    assert pd.isna(project.table("sample")["probability"]).tolist() == [False] * 4 + [True]


def two_margins(project, last):
    columns = {"a": list("ppqqppqq"), "b": list("rsrsrsrs"), "y": Y[:8], "w": 700}
    totals = f"a,p,3000\na,q,2500\nb,r,2800\nb,s,{last}"
    return calibrated(project, columns, WEIGHTED, totals, 'to = ["a", "b"], method = "raking"')


@pytest.mark.parametrize("last", [2701, 2700.01])
def test_margins_that_disagree_by_rounding_meet_half_way(project, last):
    said = two_margins(project, last).do("run")
    assert "disagree by rounding" in said.err and "a=p from 3,000 to 3,000." in said.err
    weight = project.table("weights")["weight"].to_numpy()
    assert weight.sum() == pytest.approx(5500 + (last - 2700) / 2, abs=1e-4)
    assert weight[[0, 1, 4, 5]].sum() / weight.sum() == pytest.approx(3000 / 5500)


def test_margins_that_disagree_by_more_are_refused(project):
    assert "contradict each other" in two_margins(project, 2720).refused("run")
