"""Nonresponse, imputation and calibration against hand calculations."""

import given
import numpy as np
import pytest
import shops
from project import estimate

pytestmark = pytest.mark.both_stores

C, R = "complete", "refusal"
TOTALS = "variable,category,total\n"


def simple_variance(y, population):
    return population**2 * (1 / len(y) - 1 / population) * np.var(y, ddof=1)


def calibrated(project, columns, totals, keys):
    project.write("totals.csv", TOTALS + totals)
    calibrate = f'[weighting]\ncalibrate = {{ totals = "totals.csv", {keys} }}'
    return given.sample(
        project, {"y": [3, 1, 4, 1], "w": 10} | columns, 'weight = "w"', calibrate, estimate("y")
    )


@pytest.mark.parametrize("population", [60, 6])
@pytest.mark.parametrize("rate", ["weighted", "unweighted"])
def test_respondents_of_a_simple_random_sample_or_census_count_as_a_smaller_one(
    project, population, rate
):
    columns = {"y": [2, 3, 7, 11, None, None], "result": [C] * 4 + [R, "other"]}
    weighting = f'[weighting]\nresponse_rate = "{rate}"'
    given.with_returns(
        project, columns, f"population_size = {population}", weighting, estimate("y")
    ).do("run")
    found = project.figure()
    assert found.estimate == pytest.approx(population * 23 / 4)
    assert found.variance == pytest.approx(simple_variance([2, 3, 7, 11], population))
    assert (found.estimator, found.flag, found.df) == ("ht_reweighted", "nonresponse", 3)


def test_a_unit_without_a_return_is_not_taken_as_zero(project):
    ids = shops.drawn(project)
    project.write("field/1/a.csv", {"id": ids[:-3], "sales": 1})
    assert "3 sampled row(s) have no accepted return" in project.do("run").err
    assert project.figure().estimate == pytest.approx(project.table("sample")["weight"].sum())


def test_an_unweighted_rate_counts_units(project):
    columns = {"y": [1, 1, None], "w": [10, 20, 60], "result": [C, C, R]}
    given.with_returns(
        project, columns, 'weight = "w"', '[weighting]\nresponse_rate = "unweighted"', estimate("y")
    ).do("run")
    assert project.table("weights")["weight"].tolist() == [15, 30]


def test_unknown_eligibility_is_shared_out_and_ineligible_units_are_out_of_domain(project):
    columns = {
        "y": [4, 6, 8] + [None] * 7,
        "result": [C, C, "partial", R] + ["ineligible"] * 4 + ["unknown"] * 2,
    }
    given.with_returns(
        project, columns, "population_size = 100", estimate("y"), estimate("n", statistic="count")
    ).do("run")
    weights = project.table("weights")
    factors = weights[
        [
            "design_weight",
            "eligibility_factor",
            "nonresponse_factor",
            "calibration_factor",
            "weight",
        ]
    ]
    np.testing.assert_allclose(factors, [[10, 10 / 8, 4 / 3, 1, 50 / 3]] * 3)
    assert project.figure("y").estimate == pytest.approx(300)
    # Eight units of known status are a simple random sample, and four of them are eligible.
    assert project.figure("n").variance == pytest.approx(simple_variance([1] * 4 + [0] * 4, 100))


def test_a_cell_without_enough_respondents_joins_its_neighbour_and_that_is_recorded(project):
    columns = {
        "h": list("aaabbcc"),
        "y": [1, 2, 3, None, None, 5, 7],
        "w": 2,
        "result": [C, C, C, R, R, C, C],
    }
    said = given.with_returns(project, columns, 'weight = "w"\nstrata = ["h"]', estimate("y")).do(
        "run"
    )
    assert "joined their neighbours: b + c" in said.err
    assert (
        project.table("weights")[["cell", "weight"]].values.tolist()
        == [["a", 2]] * 3 + [["b + c", 4]] * 2
    )


def test_one_respondent_in_all_gives_no_variance_and_none_gives_no_estimate(project):
    given.with_returns(
        project, {"y": 5, "result": [C, R, R]}, "population_size = 9", estimate("y")
    ).do("run")
    assert project.figure().estimate == 45 and np.isnan(project.figure().se)
    project.forget()
    given.with_returns(project, {"y": 5, "result": [R, R]}, "population_size = 9", estimate("y"))
    assert "No sampled unit has responded" in project.refused("run")


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ('method = "zero"', 0),
        ('method = "mean"', 6),
        ('method = "ratio", on = "x"', 30),
        ('method = "mean", cells = ["c"]', 8),
    ],
)
def test_imputed_values_are_used_and_marked(project, rule, value):
    columns = {"y": [2, 6, 6, 10, None], "x": [1, 2, 2, 3, 10], "c": list("aabbb")}
    given.sample(
        project,
        columns,
        "population_size = 50",
        f"[variables.y]\nimpute = {{ {rule} }}",
        estimate("y"),
    ).do("run")
    assert project.figure().estimate == pytest.approx(10 * (24 + value))
    assert project.table("imputations")[["id", "variable", "value"]].values.tolist() == [
        ["u04", "y", pytest.approx(value)]
    ]


@pytest.mark.parametrize("population", [6, 60])
def test_mean_imputation_has_the_variance_of_the_units_that_answered(project, population):
    columns, rule = {"y": [2, 3, 7, 11, None, None]}, '[variables.y]\nimpute = { method = "mean" }'
    given.sample(project, columns, f"population_size = {population}", rule, estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(simple_variance([2, 3, 7, 11], population))
    assert project.figure().flag == "imputed; imputed_share"


def test_negative_weights_come_with_a_warning(project):
    said = calibrated(project, {"x": [1, 2, 3, 4]}, ",,40\nx,,150", 'to = ["x"], count = true').do(
        "run"
    )
    assert project.table("weights")["weight"].tolist() == pytest.approx([-5, 5, 15, 25])
    assert "1 weight(s) negative" in said.err


def test_bounds_that_cannot_be_met_name_the_margin(project):
    calibrated(
        project, {"x": [1, 2, 3, 4]}, ",,40\nx,,150", 'to = ["x"], count = true, bounds = [0.5, 2]'
    )
    message = project.refused("run")
    assert "infeasible" in message and "x (total 150)" in message


@pytest.mark.parametrize(
    ("totals", "named"),
    [
        ("a,1,50\na,2,50\nb,1,60\nb,2,60", "contradict each other"),
        ("a,1,50\na,2,40\na,3,10\nb,1,50\nb,2,50", "a=3 (total 10)"),
        ("a,1,100\nb,1,50\nb,2,50", "lacks 1 category(s) of the margin a"),
        ("a,1,50\na,1,50", "row 3 repeats row 2"),
    ],
)
def test_raking_to_margins_that_cannot_hold_is_refused(project, totals, named):
    calibrated(
        project,
        {"a": [1, 1, 2, 2], "b": [1, 2, 1, 2]},
        totals,
        'to = ["a", "b"], method = "raking"',
    )
    assert named in project.refused("run")


def test_raking_to_redundant_margins_gives_the_product_of_their_shares(project):
    totals = "a,1,30\na,2,70\nb,1,60\nb,2,40"
    calibrated(
        project,
        {"a": [1, 1, 2, 2], "b": [1, 2, 1, 2]},
        totals,
        'to = ["a", "b"], method = "raking"',
    ).do("run")
    assert project.table("weights")["weight"].tolist() == pytest.approx([18, 12, 42, 28])


def test_crossed_columns_are_post_strata(project):
    totals = 'a*b,"a=p, b=r",8\na*b,"a=p, b=s",2\nb*a,"a=q, b=r",5'
    calibrated(project, {"a": list("pppq"), "b": list("rrsr")}, totals, 'to = [["a", "b"]]').do(
        "run"
    )
    assert project.table("weights")["weight"].tolist() == pytest.approx([4, 4, 2, 5])


def test_ratio_calibration_is_the_ratio_estimator(project):
    x, y = np.array([1, 2, 3, 4]), np.array([3, 1, 4, 1])
    calibrated(project, {"x": x}, "x,,150", 'to = ["x"], method = "ratio"')
    project.edit("[weighting]", f"{given.PLAIN}\n[weighting]")
    project.do("run")
    assert project.figure().estimate == pytest.approx(0.9 * 150)
    assert project.figure().variance == pytest.approx(
        1.5**2 * 4 * np.var(10 * (y - 0.9 * x), ddof=1)
    )


def test_a_calibrated_variable_reproduces_its_frame_total_without_variance(project):
    ids = shops.drawn(
        project,
        '[weighting]\ncalibrate = { to = [["region", "staff"], "region"] }',
        estimate("staff"),
    )
    project.write("field/1/a.csv", shops.returns(ids[2:]))
    project.do("run")
    found = project.figure("staff")
    assert (found.estimate, found.variance) == (pytest.approx(shops.frame()["staff"].sum()), 0)


def test_a_margin_of_a_few_whole_numbers_must_be_declared_as_codes_or_amounts(project):
    project.write("frame.csv", shops.frame().assign(band=[1, 2] * 30))
    project.survey(
        shops.DESIGN, '[weighting]\ncalibrate = { to = ["band"] }', estimate("n", statistic="count")
    )
    assert "may hold codes or amounts" in project.refused("run")
    project.edit("[weighting]", '[variables.band]\ntype = "category"\n[weighting]')
    project.do("run")
    assert project.figure().estimate == pytest.approx(60)


CLUSTERED = 'cluster = "c"\npopulation_size = '


@pytest.mark.parametrize("population", [5, 50])
@pytest.mark.parametrize("lost", ["units", "items"])
def test_whole_clusters_that_are_missing_count_as_a_smaller_sample_of_clusters(
    project, population, lost
):
    columns = {
        "c": np.repeat(list("abcde"), 2),
        "y": [1, 1, 10, 10, 30, 30] + [None] * 4,
        "result": [C] * 6 + [R if lost == "units" else C] * 4,
    }
    rule = '[variables.y]\nimpute = { method = "mean" }'
    given.with_returns(project, columns, CLUSTERED + str(population), rule, estimate("y")).do("run")
    # The correlation of two rows' errors is estimated, so imputation is right only nearly.
    assert project.figure().variance == pytest.approx(
        simple_variance([2, 20, 60], population), rel=1e-12 if lost == "units" else 0.01
    )


def test_a_stratum_left_with_one_responding_cluster_joins_its_neighbour(project):
    columns = {
        "h": list("xxxxyyyy"),
        "c": list("aabbccdd"),
        "y": [1, 2, None, None, 50, 51, 90, 91],
        "result": [C, C, R, R] + [C] * 4,
    }
    said = given.with_returns(
        project, columns, 'strata = "h"\n' + CLUSTERED + "20", estimate("y")
    ).do("run")
    assert "joined their neighbours: x + y" in said.err


def test_a_respondent_that_is_alone_in_a_margin_is_flagged(project):
    calibrated(project, {"a": list("pqqq")}, "a,p,5\na,q,30", 'to = ["a"]').do("run")
    assert "single_unit_margin" in project.figure().flag


def test_a_missing_code_in_the_frame_is_never_taken_as_an_amount(project):
    project.write("frame.csv", shops.frame().assign(z=[-9, *range(59)]))
    coded = "[variables.Z]\nmissing = [-9]"
    project.survey(
        shops.DESIGN, coded, '[weighting]\ncalibrate = { to = ["z"] }', estimate("staff")
    )
    assert "code for no value in 1 row(s)" in project.refused("run")
    project.survey(shops.DESIGN, coded.replace("Z", "staff").replace("-9", "5"))
    assert "'staff' has a code for no value in 3 row(s)" in project.refused("check")
