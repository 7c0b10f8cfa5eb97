"""Poverty and inequality: against laeken, by hand, and in the public version."""

import given
import numpy as np
import pandas as pd
import pytest
from project import REFERENCE, estimate

pytestmark = pytest.mark.both_stores

STATISTICS = ("poverty_rate", "poverty_gap", "gini", "quintile_ratio")
HOUSEHOLDS = 'strata = ["region"]\ncluster = "household"\nweight = "weight"'
PERSONS = pd.read_csv(REFERENCE / "persons.csv.gz")


def indicators(**keys):
    return "\n".join(estimate(s, statistic=s, variable="income", **keys) for s in STATISTICS)


def estimated(project, incomes, *more, weight=10, **columns):
    given.sample(project, {"income": incomes, "w": weight} | columns, 'weight = "w"', *more).do(
        "run"
    )
    return project.table("estimates").set_index(["name", "domain"])


def test_the_indicators_are_laekens_and_their_errors_within_five_per_cent_of_a_bootstrap(project):
    given.sample(project, PERSONS, HOUSEHOLDS, indicators(by=["region"])).do("run")
    both = pd.read_csv(REFERENCE / "r_poverty.csv").merge(
        project.table("estimates"), on=["name", "domain"]
    )
    assert len(both) == 16 and set(both["flag"]) <= {"", "concentrated_variance"}
    np.testing.assert_allclose(both["estimate_y"], both["estimate_x"], rtol=1e-9)
    # The overall gap's is 12% below this bootstrap's, so tests/studies checks it.
    compared = both[(both["domain"] == "all") != (both["name"] == "poverty_gap")]
    np.testing.assert_allclose(compared["se_y"], compared["se_x"], rtol=0.05)


def test_ten_incomes_by_hand(project):
    # The median is 55, so 10, 20 and 30 are under 33. The sum of all |differences| is 3,300.
    found = estimated(project, range(10, 101, 10), indicators())["estimate"]
    assert found.tolist() == pytest.approx([0.3, 13 / 33, 3300 / (2 * 10 * 550), 190 / 30])


def test_the_threshold_is_everyones_whatever_the_condition_and_follows_the_line(project):
    asked = estimate(
        "poor", statistic="poverty_rate", variable="income", where="income <= 40", line=0.5
    )
    found = estimated(project, range(10, 101, 10), asked)
    assert found["estimate"].item() == 0.5


def test_the_scale_of_weights_and_of_incomes_plays_no_part(project):
    first = estimated(
        project, PERSONS["income"][:500], indicators(), weight=PERSONS["weight"][:500]
    )
    project.forget()
    second = estimated(
        project, PERSONS["income"][:500] * 1000, indicators(), weight=PERSONS["weight"][:500] * 77
    )
    np.testing.assert_allclose(first[["estimate", "se"]], second[["estimate", "se"]], rtol=1e-9)


def test_the_variance_of_the_gini_coefficient_is_that_of_its_numerical_derivatives(project):
    y, w = PERSONS["income"].unique()[:60], PERSONS["weight"].unique()[:60]

    def gini(w):
        return w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))

    t = np.array(
        [(gini(w + 1e-6 * w * own) - gini(w - 1e-6 * w * own)) / 2e-6 for own in np.eye(60)]
    )
    found = estimated(project, y, indicators(), weight=w).loc["gini", "all"]
    assert found["variance"] == pytest.approx(60 * t.var(ddof=1), rel=1e-6)


@pytest.mark.parametrize(
    ("incomes", "flags"),
    [
        ([0] * 12 + [*range(1, 9)], ["no_positive_median"] * 2 + [None, "empty_fifth"]),
        ([*range(100, 120)], [None, "nobody_below_threshold", None, None]),
        ([*range(-20, 0)], ["no_positive_median"] * 2 + ["no_positive_total", "empty_fifth"]),
    ],
)
def test_what_is_not_defined_is_empty_and_says_why(project, incomes, flags):
    found = estimated(project, incomes, indicators())
    assert [row.flag if np.isnan(row.estimate) else None for row in found.itertuples()] == flags


def test_a_rate_of_zero_has_an_interval(project):
    found = estimated(project, range(100, 120), indicators()).loc["poverty_rate", "all"]
    assert (found["lower"], found["upper"]) == (0, pytest.approx(1 - 0.025 ** (1 / 20)))


def test_heaped_incomes_are_flagged(project):
    found = estimated(project, PERSONS["income"].unique()[:900].round(-3), indicators())
    assert found["flag"].str.contains("heaped_values").tolist() == [True, True, False, True]


def test_imputed_incomes_do_not_narrow_the_distribution(project):
    incomes = [*range(10, 101, 10), *[None] * 4]
    found = estimated(
        project, incomes, '[variables.income]\nimpute = { method = "mean" }', indicators()
    )
    assert found["estimate"].tolist() == pytest.approx([0.3, 13 / 33, 0.3, 190 / 30])
    assert found["flag"].str.contains("imputed").all()


def test_line_goes_only_with_poverty(project):
    asked = estimate("g", statistic="gini", variable="income", line=0.5)
    said = given.sample(project, {"income": [1, 2], "w": 5}, 'weight = "w"', asked).refused("run")
    assert "line goes with statistic 'poverty_rate' or 'poverty_gap'" in said


def test_the_public_version_protects_few_poor_and_a_dominant_top_fifth(project):
    usual = [*range(100, 160, 2)]
    incomes = [
        10,
        *usual[1:],
        *range(20, 60, 5),
        *usual[8:],
        *range(22, 62, 5),
        *usual[8:-1],
        10**6,
    ]
    estimated(project, incomes, indicators(by=["area"]), area=np.repeat([*"abc"], 30))
    reasons = project.table("suppression").set_index(["name", "domain"])["reason"]
    assert (
        reasons["poverty_rate", "area=a"] == reasons["poverty_gap", "area=a"] == "few_contributors"
    )
    # Otherwise the other areas and the whole would give the first one's number of poor.
    assert "secondary" in set(reasons["poverty_rate"])
    for name in ("gini", "quintile_ratio"):
        assert reasons[name][["all", "area=c"]].tolist() == ["dominant_contributor"] * 2
    assert ((reasons["poverty_gap"] != "") >= (reasons["poverty_rate"] != "")).all()


def test_a_gini_coefficient_with_and_without_one_unit_is_not_published(project):
    asked = estimate("g", statistic="gini", variable="income", by=["area"])
    estimated(project, [*range(100, 300), 150], asked, area=["a"] * 200 + ["z"])
    assert sorted(project.table("suppression")["reason"]) == ["", "few_contributors", "secondary"]


def in_strata(project, sizes, population):
    columns = {
        "income": PERSONS["income"].unique()[: sum(sizes)],
        "area": np.repeat([*"ab"], sizes),
        "N": np.repeat(population, sizes),
    }
    keys = 'strata = ["area"]\npopulation_size = "N"'
    given.sample(project, columns, keys, indicators(by=["area"])).do("run")
    return project.table("estimates").set_index(["name", "domain"])


def test_a_stratum_with_one_unit_leaves_the_threshold_without_a_variance_in_every_domain(project):
    found = in_strata(project, [1, 199], [100, 2000]).xs("area=b", level="domain")
    assert found["flag"].str.contains("single_unit_stratum").tolist() == [True, True, False, False]


def test_a_take_all_domain_has_the_error_and_the_degrees_of_freedom_of_the_threshold(project):
    found = in_strata(project, [50, 150], [50, 3000]).loc["poverty_rate", "area=a"]
    assert found["df"] == 149 and found["lower"] < found["estimate"] < found["upper"]


def test_losses_that_distort_a_figure_are_flagged(project):
    found = estimated(project, [*range(100, 200), -2000], indicators())
    assert found["flag"].str.contains("negative_values").tolist() == [False, True, False, True]


def test_a_value_at_the_threshold_is_not_below_it(project):
    asked = estimate("poor", statistic="poverty_rate", variable="income", line=0.56)
    assert estimated(project, range(1, 100), asked)["estimate"].item() == pytest.approx(27 / 99)


@pytest.mark.slow
@pytest.mark.warehouse_only
def test_an_unchanged_panel_has_no_change_and_all_of_it_is_reported_and_replays(project):
    project.write(
        "frame.csv", PERSONS.drop_duplicates("household")[["household", "region", "income"]]
    )
    project.survey(
        '[frame]\nfile = "frame.csv"\nid = "household"\n[allocation]\nn = 600',
        '[selection]\nmethod = "srs"\ncoordinate = true\nseed = 1',
        indicators(by=["region"]),
    )
    for label in "ab":
        project.do("run", "--round", label)
    changes = project.table("changes")
    assert len(changes) == 16 and (changes["difference"] == 0).all()
    np.testing.assert_allclose(changes["correlation"], 1, rtol=1e-9)
    project.do("report", "--public", "-o", page := project.folder / "public.html")
    assert "under 60% of the overall median" in page.read_text()
    project.do("verify")
