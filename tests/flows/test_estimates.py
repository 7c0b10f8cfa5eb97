"""Estimates against hand calculations."""

import given
import numpy as np
import pandas as pd
import pytest
import shops
from project import estimate, samplewright
from scipy import stats

pytestmark = pytest.mark.both_stores

WEIGHTED = 'weight = "w"'
LONELY = {"h": ["A", "A", "B"], "y": [10, 14, 30], "w": 5}


def test_a_domain_keeps_the_variance_of_its_own_size(project):
    columns = {"y": [1, 3, 5, 7], "w": 10, "part": list("aabb")}
    both = (
        estimate("by", variable="y", by=["part"]),
        estimate("where", variable="y", where="part == 'a'"),
    )
    given.sample(project, columns, WEIGHTED, *both).do("run")
    by, where = project.figure("by", "part=a"), project.figure("where")
    assert (by.estimate, by.se, by.n, by.df) == (40, pytest.approx(28.284, abs=5e-4), 2, 1)
    assert by[4:13] == where[4:13]


def test_the_interval_is_students_at_the_chosen_level(project):
    y = np.array([2, 3, 5, 8, 13])
    given.sample(
        project,
        {"y": y},
        "population_size = 50",
        "[estimation]\nconfidence = 0.9",
        estimate("y", statistic="mean"),
    ).do("run")
    se, found = np.sqrt(0.9 * y.var(ddof=1) / 5), project.figure()
    assert (found.lower, found.upper) == pytest.approx(stats.t.interval(0.9, 4, y.mean(), se))
    assert (found.cv, found.deff, found.df) == pytest.approx((se / y.mean(), 1, 4))
    assert (found.estimator, found.variance_method, found.flag) == ("ht", "sen_yates_grundy", "")


def test_a_missing_item_touches_only_the_estimates_that_use_it(project):
    columns = {"y": [None, 1, 3, 5], "z": [100, 1, 1, 1], "w": 1}
    mean = estimate("mean", statistic="mean", variable="y")
    ratio = estimate("ratio", statistic="ratio", variable="z", denominator="y")
    given.sample(project, columns, WEIGHTED, estimate("z"), estimate("y"), mean, ratio).do("run")
    assert project.figure("z").estimate == 103
    assert np.isnan(project.figure("y").estimate)
    assert project.figure("y").flag == "missing_items: set variables.y.impute"
    assert (project.figure("mean").estimate, project.figure("mean").flag) == (3, "answered_only")
    assert project.figure("ratio").estimate == pytest.approx(3 / 9)


def test_a_unit_that_may_be_in_a_subpopulation_withholds_its_total(project):
    columns = {"y": [1, 2, 3, 4], "x": [None, 9, 9, 0], "w": 2}
    decided = estimate("decided", variable="y", where="x > 5 and x is not missing")
    given.sample(project, columns, WEIGHTED, estimate("y", where="x > 5"), decided).do("run")
    assert (
        np.isnan(project.figure("y").estimate) and "missing_condition" in project.figure("y").flag
    )
    assert project.figure("decided").estimate == 10


def test_units_without_a_domain_are_shown_and_the_other_domains_flagged(project):
    columns = {"y": [1, 2, 3, 4], "part": ["a", "a", "", ""], "w": 2}
    given.sample(project, columns, WEIGHTED, estimate("y", by=["part"])).do("run")
    assert project.figure("y", "part=(missing)").estimate == 14
    assert project.figure("y", "part=a").flag == "missing_domain"


def test_a_domain_of_the_frame_without_a_sampled_unit_keeps_its_row(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, estimate("staff", statistic="mean", by=["id"])).do("run")
    table = project.table("estimates")
    empty = table[table["n"] == 0]
    assert (len(table), len(empty)) == (61, 42)
    assert empty["estimate"].isna().all() and set(empty["flag"]) == {"no_units"}


@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_a_domain_inside_one_cluster_gets_no_interval(project, statistic):
    columns = {"y": [1, 3, 5, 7, 9, 4], "c": list("aabbcc"), "w": 3}
    by = estimate("by", statistic=statistic, variable="y", by=["c"])
    where = estimate("where", statistic=statistic, variable="y", where="c = 'a'")
    given.sample(project, columns, WEIGHTED + '\ncluster = "c"', by, where).do("run")
    for found in (project.figure("by", "c=a"), project.figure("where")):
        assert found.flag == "one_unit" and np.isnan([found.lower, found.upper]).all()
        assert np.isnan(found.se) if statistic == "mean" else found.se == pytest.approx(12)


def test_a_stratum_with_one_unit_is_named_and_the_variance_withheld(project):
    given.sample(project, LONELY, WEIGHTED + '\nstrata = ["h"]', estimate("y", by=["h"])).do("run")
    overall = project.figure()
    assert overall.estimate == 270 and np.isnan([overall.variance, overall.lower]).all()
    assert (
        overall.flag == "single_unit_stratum (B): set estimation.single_unit to collapse or centre"
    )
    assert project.figure("y", "h=A").variance == pytest.approx(400)


@pytest.mark.parametrize(("remedy", "variance"), [("centre", 4000), ("collapse", 8400)])
def test_a_remedy_gives_the_single_unit_a_variance(project, remedy, variance):
    chosen = f'[estimation]\nsingle_unit = "{remedy}"'
    given.sample(project, LONELY, WEIGHTED + '\nstrata = ["h"]', chosen, estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(variance)
    assert project.figure().flag == "single_unit_remedy (B)"


def test_single_unit_strata_are_collapsed_in_pairs(project):
    columns = {"h": list("ABCDE"), "y": [1, 3, 10, 12, 17], "w": 1}
    given.sample(
        project,
        columns,
        WEIGHTED + '\nstrata = ["h"]',
        '[estimation]\nsingle_unit = "collapse"',
        estimate("y"),
    ).do("run")
    assert project.figure().variance == pytest.approx(2 * 2 + 1.5 * (9 + 1 + 16))


def test_take_all_units_add_no_variance_and_a_take_all_stratum_is_exact(project):
    project.write(
        "frame.csv",
        {
            "id": range(7),
            "h": list("aaaaabb"),
            "x": [99, 1, 1, 1, 1, 5, 5],
            "y": [500, 1, 2, 4, 8, 7, 9],
        },
    )
    design = '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = "h"\nsize = "x"\n'
    design += '[allocation]\nmethod = "fixed"\nsizes = { a = 3, b = 2 }'
    project.survey(design, estimate("y", by=["h"])).do("run")
    first, second = np.array([500, 1, 2, 4, 8])[project.table("sample")["id"].astype(int)[1:3]]
    assert project.figure().variance == pytest.approx(2 * (first - second) ** 2)
    whole = project.figure("y", "h=b")
    assert (whole.estimate, whole.se, whole.lower, whole.upper, whole.flag) == (
        16,
        0,
        16,
        16,
        "take_all_only",
    )


def test_proportions_have_a_row_for_each_category_with_a_logit_interval(project):
    codes = '[variables.c]\ncodes = ["no", "yes", "never"]'
    given.sample(
        project,
        {"c": ["yes"] + ["no"] * 9, "w": 4},
        WEIGHTED,
        codes,
        estimate("c", statistic="proportion"),
    ).do("run")
    rare, unseen = project.figure(category="yes"), project.figure(category="never")
    odds = np.exp(stats.t.ppf(0.975, 9) * 0.1 / 0.09) ** np.array([-1, 1]) / 9
    assert (rare.estimate, rare.se) == pytest.approx((0.1, 0.1))
    assert (rare.lower, rare.upper) == pytest.approx(odds / (1 + odds))
    assert (unseen.estimate, unseen.flag) == (0, "zero_variance")
    assert (unseen.lower, unseen.upper) == pytest.approx((0, stats.beta.ppf(0.975, 1, 10)))


def test_a_ratio_to_nothing_is_empty(project):
    given.sample(
        project,
        {"y": [1, 2], "x": 0, "w": 2},
        WEIGHTED,
        estimate("y", statistic="ratio", denominator="x"),
    ).do("run")
    assert np.isnan(project.figure().estimate) and project.figure().flag == "zero_denominator"


def test_a_quantile_has_woodruffs_interval(project):
    y = np.arange(1, 41) ** 2
    far = estimate("far", statistic="quantile", variable="y", q=0.97)
    given.sample(
        project, {"y": y}, "population_size = 400", estimate("y", statistic="quantile", q=0.5), far
    ).do("run")
    t = stats.t.ppf(0.975, 39)
    half = t * np.sqrt(0.9 * 0.25 / 39)
    lower, upper = np.quantile(y, [0.5 - half, 0.5 + half], method="inverted_cdf")
    found = project.figure("y")
    assert (found.estimate, found.lower, found.upper) == (400, lower, upper)
    assert found.se == pytest.approx((upper - lower) / (2 * t))
    assert (project.figure("far").estimate, project.figure("far").flag) == (
        39**2,
        "quantile_beyond_sample",
    )


def test_members_add_up_within_their_unit_and_a_unit_may_have_none(project):
    project.write("returns.csv", "id,farm,y\nu00,1,2\nu00,2,4\nu01,1,9\nu02,,")
    responses = '[responses]\nfiles = "returns.csv"\nmember = "farm"'
    wanted = (
        estimate("y"),
        estimate("mean", statistic="mean", variable="y"),
        estimate("farms", statistic="count"),
    )
    given.sample(project, {"x": [1, 2, 3]}, "population_size = 30", responses, *wanted).do("run")
    total = project.figure("y")
    assert (total.estimate, total.variance) == pytest.approx(
        (150, 900 * 0.3 * np.var([6, 9, 0], ddof=1))
    )
    assert (project.figure("mean").estimate, project.figure("farms").estimate) == (5, 30)
    project.edit('variable = "y"', 'variable = "x"')
    assert "once for each member" in project.refused("estimate")


@pytest.mark.warehouse_only
def test_changed_estimates_make_a_new_revision_from_the_warehouse_alone(estimated):
    first = estimated.table("estimates")
    (estimated.folder / "frame.csv").unlink()
    (estimated.folder / "field/1/a.csv").unlink()
    estimated.edit('name = "sales"', 'name = "sales"\nby = ["region"]')
    estimated.do("run")
    assert len(estimated.table("estimates")) == 4
    assert estimated.figure().estimate == pytest.approx(first["estimate"][0], rel=1e-14)
    pd.testing.assert_frame_equal(estimated.table("estimates", "--run", 2), first)


def test_a_misspelt_variable_is_named_with_the_nearest_column(estimated):
    estimated.edit('variable = "sales"', 'variable = "sale"')
    assert "Did you mean 'sales'?" in estimated.refused("estimate")


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"w": [1, -1]}, WEIGHTED, "'w' is missing or not 0 or more in 1 row(s): row 3"),
        ({"w": [0, 0]}, WEIGHTED, "Every weight of the sample is 0"),
        ({"p": [0.5, 1.5]}, 'probability = "p"', "not above 0 and at most 1"),
        ({"N": [5, 6]}, 'population_size = "N"', "differs within a stratum"),
        ({"N": [1, 1]}, 'population_size = "N"', "below the sample size"),
        ({"w": 1, "y": ["1", "x"]}, WEIGHTED, "id u01: y is 'x'; expected a number"),
    ],
)
def test_a_faulty_sample_from_elsewhere_is_refused(project, columns, keys, message):
    assert message in given.sample(project, {"y": [1, 2]} | columns, keys, estimate("y")).refused(
        "run"
    )


def test_a_sample_without_ids_is_estimated_in_any_row_order(project):
    project.write("sample.csv", {"y": [3, 1, 1], "p": [0.5, 0.25, 0.25]})
    project.survey('[sample]\nfile = "sample.csv"\nprobability = "p"', estimate("y")).do("run")
    assert project.figure().estimate == 14
    project.write("sample.csv", {"y": [1, 3, 1], "p": [0.25, 0.5, 0.25]})
    assert "unchanged" in project.do("run").err


def test_the_khorasan_example_gives_the_figures_that_follow_from_its_tables(project):
    samplewright("init", project.folder, "--example", "khorasan")
    project.do("run")
    found = project.table("estimates")
    assert found["estimate"].round(2).tolist() == [114304.85, 88471.35, 13352.90]
    assert found["variance"].round(3).tolist() == [12883033.674, 10471192.205, 1015180.910]


def test_members_with_a_rejected_row_have_missing_items_and_answers_need_a_member(project):
    project.write("returns.csv", "id,farm,y\nu00,1,2\nu00,2,999\nu01,1,4\nu02,,100")
    more = '[responses]\nfiles = "returns.csv"\nmember = "farm"\n[variables.y]\nmax = 500'
    given.sample(
        project, {"w": [1, 1, 1]}, WEIGHTED, more, estimate("y"), estimate("n", statistic="count")
    ).do("run")
    assert project.table("rejects")["kind"].tolist() == ["range", "no_member"]
    assert project.figure("n").estimate == 3 * 3 / 2 and "missing_items" in project.figure("y").flag


def test_a_misspelt_variables_section_is_refused_and_one_in_another_case_applies(project):
    rule = '[variables.sale]\nmissing = [-9]\nimpute = { method = "zero" }'
    given.sample(project, {"sales": [1, 2, -9.0], "w": 1}, WEIGHTED, rule, estimate("sales"))
    assert "variables.sale names no column. Did you mean 'sales'?" in project.refused("run")
    project.edit("variables.sale", "variables.Sales")
    project.do("run")
    assert (project.figure().estimate, project.figure().flag) == (3, "imputed_zero")


def test_reading_codes_as_numbers_in_one_estimate_does_not_change_another(project):
    quoted = estimate("quoted", statistic="count", where="k in ('01', '10')", by=["k"])
    columns = {"k": ["01", "01", "02", "10", "1.10", "1.1"], "w": 1}
    given.sample(
        project, columns, WEIGHTED, quoted, estimate("number", statistic="count", where="k >= 2")
    ).do("run")
    assert [project.figure(name).estimate for name in ("quoted", "number")] == [3, 2]
    assert len(project.table("estimates")) == 7


@pytest.mark.parametrize(
    ("where", "count"),
    [("d <= '2026-04-13'", 2), ("d = '2026-04-13'", 1), ("a = b", 2), ("s = '1'", 2)],
)
def test_dates_and_numbers_are_compared_as_such(project, where, count):
    columns = {
        "d": ["01/04/2026 09:00", "13/04/2026 17:30", "14/04/2026 08:00"],
        "a": ["1.0", "2.50", "10"],
        "b": ["1", "2.5", "1"],
        "s": [1.0, 1.0, None],
        "w": 1,
    }
    wanted = estimate("n", statistic="count", where=f"{where} and w > 0 and (s is not missing)")
    given.sample(project, columns, WEIGHTED, '[variables.d]\ntype = "date"', wanted).do("run")
    assert project.figure().estimate == count


@pytest.mark.warehouse_only
@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("d >= '14/04/2026'", "write the date"),
        ("x > '5'", "letter by letter"),
        ("y = '5'", "without quotes"),
    ],
)
def test_a_comparison_that_would_go_letter_by_letter_is_refused(project, where, message):
    given.sample(
        project, {"w": [1]}, WEIGHTED, '[variables.d]\ntype = "date"', estimate("y", where=where)
    )
    assert message in project.refused("check")


def test_a_text_that_no_respondent_has_is_warned_of(project):
    said = given.sample(
        project, {"s": ["yes", "no"], "w": 2}, WEIGHTED, estimate("w", where="s != 'No'")
    ).do("run")
    assert "No respondent has s = 'No'. Did you mean 'no'?" in said.err


def test_a_given_probability_of_one_is_take_all_and_a_census_cannot_have_weights(project):
    columns = {"y": [1000, 5, 1, 3], "p": [1, 1, 0.5, 0.5]}
    given.sample(project, columns, 'probability = "p"', estimate("y")).do("run")
    assert project.figure().variance == pytest.approx(16)
    project.forget()
    given.sample(project, {"y": [1, 2], "w": 50}, WEIGHTED + "\npopulation_size = 2", estimate("y"))
    assert "not in the sample" in project.refused("run")


def test_centring_a_lone_cluster_gives_each_domain_its_own_variance(project):
    table = {
        "h": [*"AAAABB"],
        "psu": [1, 1, 2, 2, 3, 3],
        "g": [*"abbaab"],
        "y": [1, 2, 8, 4, 16, 32],
        "w": 1,
    }
    design = 'strata = "h"\ncluster = "psu"\nweight = "w"'
    given.sample(
        project, table, design, '[estimation]\nsingle_unit = "centre"', estimate("y", by=["g"])
    ).do("run")
    # The clusters have 1, 4 and 16 in a, with the mean 7, and twice that in b.
    a = (4 - 1) ** 2 + (16 - 7) ** 2
    assert project.table("estimates")["variance"].tolist() == pytest.approx([9 * a, a, 4 * a])
