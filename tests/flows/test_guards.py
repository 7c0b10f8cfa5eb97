"""Figures that can be computed and may still be wrong, and what is said of them."""

import given
import numpy as np
import pandas as pd
import pytest
from project import estimate

pytestmark = pytest.mark.both_stores

FIRMS = """
[frame]
file = "frame.csv"
id = "id"
strata = ["region"]
size = "staff"
take_all_above = 400
[allocation]
n = 120
[selection]
seed = 1
[responses]
files = "returns-{round}.csv"
"""
SALES = estimate("sales", by=["region"])


def firms():
    """600 simulated firms, of which the first twelve are take-all."""
    rng = np.random.default_rng(0)
    staff = np.append(rng.integers(400, 900, 12), np.ceil(rng.lognormal(3, 0.8, 588)))
    return pd.DataFrame(
        {
            "id": [f"f{k:03}" for k in range(600)],
            "region": ["a", "b"] * 300,
            "staff": staff.astype(int),
            "sales": np.round(100 * staff * rng.lognormal(0, 0.25, 600)),
        }
    ).set_index("id")


def drawn(project, *more, label="1"):
    """The sampled firms' true returns."""
    project.write("frame.csv", firms().drop(columns="sales").reset_index())
    project.survey(FIRMS, *more).do("draw", "--round", label)
    return firms().loc[project.table("sample", "--round", label)["id"], ["sales"]]


def answered(project, returns, label="1"):
    project.write(f"returns-{label}.csv", returns.reset_index())
    return project.do("run", "--round", label).err


def flagged(project, flag):
    table = project.table("estimates")
    return table["domain"][table["flag"].str.contains(flag)].tolist()


def test_clean_returns_raise_no_guard(project):
    said = answered(project, drawn(project, SALES))
    assert "Warning" not in said and set(project.table("estimates")["flag"]) == {""}


@pytest.mark.parametrize(
    ("places", "factor"), [([0], 1000), ([0], 10), ([-1], 1000), ([-1, -2, -3], 1000)]
)
def test_a_value_far_above_what_its_size_suggests_is_named(project, places, factor):
    returns = drawn(project, SALES)
    wrong = returns.index[places]
    returns.loc[wrong, "sales"] *= factor
    said = answered(project, returns)
    regions = sorted(f"region={name}" for name in set(firms()["region"][wrong]))
    assert flagged(project, "influential_unit") == ["all", *regions]
    for name in wrong:
        assert f"id {name} has sales = {returns['sales'][name]:,.0f}, where its size" in said


@pytest.mark.parametrize("value", [0, 900])
def test_a_giant_that_reports_next_to_nothing_is_named(project, value):
    columns = firms().assign(staff=lambda t: t["staff"].mask(t.index == "f000", 9000))
    project.write("frame.csv", columns.drop(columns="sales").reset_index())
    project.survey(FIRMS, SALES).do("draw")
    returns = columns.loc[project.table("sample")["id"], ["sales"]]
    returns.loc["f000", "sales"] = value
    assert f"id f000 has sales = {value}," in answered(project, returns)


def test_a_wrong_denominator_is_found(project):
    returns = drawn(
        project, estimate("r", statistic="ratio", variable="staff", denominator="sales")
    )
    returns.loc["f000", "sales"] *= 1000
    answered(project, returns)
    assert flagged(project, "influential_unit") == ["all"]


def test_a_wrong_donor_marks_the_domains_that_are_imputed_from_it(project):
    rule = '[variables.sales]\nimpute = { method = "ratio", on = "staff", cells = [] }'
    returns = drawn(project, rule, SALES)
    returns.loc["f000", "sales"] *= 1000
    returns.loc[returns.index[firms()["region"][returns.index] == "b"][-5:], "sales"] = np.nan
    answered(project, returns)
    assert flagged(project, "influential_unit") == ["all", "region=a", "region=b"]


def test_a_value_is_judged_by_the_units_last_one(project):
    """f000 is large for its size in both rounds, and f001 falls to what its size suggests."""
    for label, second in (("1", 12), ("2", 12), ("3", 0.012)):
        returns = drawn(project, SALES, label=label)
        returns.loc["f000", "sales"] *= 20
        returns.loc["f001", "sales"] *= second
        said = answered(project, returns, label)
        assert ("id f000" in said) == (label == "1")
        assert ("id f001" in said) == (label != "2")
    assert "its last value suggests" in said


def test_a_value_that_is_right_after_a_wrong_one_is_not_flagged(project):
    for label, factor in (("1", 1000), ("2", 1)):
        returns = drawn(project, SALES, label=label)
        returns.loc["f000", "sales"] *= factor
        answered(project, returns, label)
    assert flagged(project, "influential_unit") == []


def test_an_error_that_is_repeated_keeps_its_flag_and_marks_the_change(project):
    for label in "1", "2":
        returns = drawn(project, SALES, label=label)
        returns.loc["f000", "sales"] *= 1000
        assert "id f000 has sales" in answered(project, returns, label)
    assert project.table("changes")["flag"].tolist() == ["caution", "caution", ""]


def test_a_fall_to_0_is_named_where_many_units_always_have_0(project):
    for label, factor in ("1", 1), ("2", 0):
        project.write("frame.csv", firms().drop(columns="sales").reset_index())
        panel = FIRMS.replace("seed = 1", 'seed = 1\nmethod = "pareto"\ncoordinate = true')
        project.survey(panel, SALES).do("draw", "--round", label)
        returns = firms().loc[project.table("sample")["id"], ["sales"]]
        returns.loc[returns.index > "f300", "sales"] = 0
        returns.loc["f000", "sales"] *= 20 * factor
        said = answered(project, returns, label)
    assert "id f000 has sales = 0, where its last value suggests" in said


def three_giants(project, factor, *more):
    """The frame names no size, and its take-all stratum is too small to judge by."""
    frame = firms()[9:].assign(h=["top"] * 3 + ["rest"] * 588)
    frame.loc["f009", "sales"] *= factor
    project.write("frame.csv", frame.reset_index())
    return project.survey(
        'frame = { file = "frame.csv", id = "id", strata = ["h"] }\nselection.seed = 1',
        'allocation = { method = "fixed", sizes = { top = 3, rest = 100 } }',
        *more,
        estimate("sales"),
    ).do("run")


@pytest.mark.parametrize(("factor", "named"), [(1, False), (1000, True)])
def test_a_take_all_unit_without_a_size_is_held_against_the_largest_others(project, factor, named):
    assert ("the largest of the others is" in three_giants(project, factor).err) == named


@pytest.mark.parametrize(("factor", "named"), [(1, False), (10, True)])
def test_a_margin_serves_as_the_size(project, factor, named):
    said = three_giants(project, factor, 'weighting.calibrate = { to = ["h", "staff"] }')
    assert ("id f009 has sales" in said.err) == named


def test_an_imputed_take_all_unit_does_not_put_a_median_in_doubt(project):
    rule = '[variables.sales]\nimpute = { method = "ratio", on = "staff" }'
    returns = drawn(project, rule, estimate("sales", statistic="quantile", q=0.5))
    returns.loc["f000", "sales"] = np.nan
    answered(project, returns)
    assert project.figure().flag == "imputed"


def test_units_of_size_0_count_towards_the_imputed_share(project):
    columns = {"x": [1, 2, 3] + [0] * 5, "y": [10, 20, 30, 40] + [None] * 4, "w": 10}
    rule = '[variables.y]\nimpute = { method = "ratio", on = "x" }'
    given.sample(project, columns, 'weight = "w"', rule, estimate("y")).do("run")
    assert flagged(project, "imputed_share") == ["all"]
    shares = project.table("quality").query("indicator == 'imputed_share'")
    assert shares["value"].tolist() == pytest.approx([160 / 260])


def test_an_imputed_take_all_unit_is_flagged_and_a_few_small_ones_are_not(project):
    returns = drawn(
        project, '[variables.sales]\nimpute = { method = "ratio", on = "staff" }', SALES
    )
    returns.loc[["f000", *returns.index[-6:]], "sales"] = np.nan
    answered(project, returns)
    assert flagged(project, "imputed") == ["all", "region=a", "region=b"]
    assert flagged(project, "imputed_share") == ["all", "region=a"]


def test_a_figure_that_is_mostly_imputed_is_flagged_and_its_share_is_given(project):
    columns = {"job": ["yes"] * 4 + ["no"] * 4, "pay": [100, 200, 300] + [None] * 5, "w": 10}
    rule = '[variables.pay]\nimpute = { method = "mean" }'
    given.sample(project, columns, 'weight = "w"', rule, estimate("pay", by=["job"])).do("run")
    assert flagged(project, "imputed_share") == ["all", "job=no"]
    shares = project.table("quality").query("indicator == 'imputed_share'")
    assert shares[["domain", "variable", "value"]].values.tolist() == [
        ["all", "pay", 1000 / 1600],
        ["job=no", "pay", 1],
        ["job=yes", "pay", 200 / 800],
    ]


def saturated(project, *more):
    """Stratum a has two units and two totals."""
    frame = firms().assign(h=["a"] * 200 + ["b"] * 400).reset_index()
    project.write("frame.csv", frame)
    return project.survey(
        'frame = { file = "frame.csv", id = "id", strata = ["h"] }',
        'allocation = { method = "fixed", sizes = { a = 2, b = 60 } }\nselection = { seed = 1 }',
        'weighting.calibrate = { to = ["h", ["h", "staff"]] }',
        *more,
        estimate("sales", by=["h"]),
        estimate("firms", statistic="count", by=["h"]),
    )


def test_a_variance_that_calibration_has_fitted_away_is_withheld(project):
    saturated(project).do("run")
    sales = project.table("estimates").query("name == 'sales'")
    assert sales["se"].isna().tolist() == [True, True, False]
    assert flagged(project, "high_leverage") == ["all", "h=a"]
    assert project.figure("firms", "h=a").upper == pytest.approx(200)


def test_a_large_stratum_that_fits_well_does_not_hide_a_variance_that_is_lost(project):
    saturated(project)
    frame = firms().assign(h=["a"] * 20 + ["b"] * 580)[12:]
    frame["sales"] = frame["sales"].where(
        frame["h"] == "a", 100 * frame["staff"] + 1e-3 * frame["sales"]
    )
    project.write("frame.csv", frame.reset_index())
    project.do("run")
    assert "high_leverage" in project.figure().flag and np.isnan(project.figure().se)


def test_plain_residuals_keep_that_variance_and_the_flag(project):
    saturated(project, given.PLAIN).do("run")
    assert project.figure().se > 0 and "high_leverage" in project.figure().flag


@pytest.mark.parametrize(("giant", "expected"), [(90, []), (20_000, ["all"])])
def test_a_regression_that_is_extrapolated_to_an_unsampled_giant_is_flagged(
    project, giant, expected
):
    frame = firms()[12:].reset_index()
    frame.loc[0, "staff"] = giant
    project.write("frame.csv", frame)
    project.survey(
        'frame = { file = "frame.csv", id = "id" }\nallocation.n = 100\nselection.seed = 1',
        'weighting.calibrate = { to = ["staff"], method = "ratio" }',
        estimate("sales"),
    ).do("run")
    assert frame["id"][0] not in project.table("sample")["id"].tolist()
    assert flagged(project, "high_leverage") == expected


def regions(project, others_in_the_north, *estimates):
    """Three take-all firms in the north, and 57 small ones of which a sample misses the first."""
    region = ["north"] * (3 + others_in_the_north) + ["south"] * (57 - others_in_the_north)
    staff = [900, 800, 700] + [10] * 57
    columns = {"id": range(60), "staff": staff, "region": region, "sales": np.arange(60) + 100}
    project.write("frame.csv", columns)
    project.survey(
        'frame = { file = "frame.csv", id = "id", size = "staff", take_all_above = 500 }',
        "allocation.n = 8\nselection.seed = 1",
        *estimates,
    ).do("run")
    assert "3" not in project.table("sample")["id"].tolist()


NORTH = [estimate("sales", by=["region"]), estimate("where", variable="sales", where="id < 4")]


def test_a_domain_of_sampled_take_all_units_is_not_exact_if_the_frame_has_others(project):
    regions(project, 1, *NORTH, estimate("firms", statistic="count", by=["region"]))
    for found in project.figure("sales", "region=north"), project.figure("where"):
        assert "unsampled_units" in found.flag and np.isnan([found.se, found.lower]).all()
    south = project.figure("firms", "region=south")
    assert south.estimate == pytest.approx(57) and np.isnan(south.lower)
    assert project.figure("firms").lower == pytest.approx(60)


@pytest.mark.parametrize("others", [0, 1])
def test_the_frames_other_units_are_told_apart_by_all_that_a_variable_rests_on(
    project, small_blocks, others
):
    variables = """
    [variables.northern]
    formula = "frame.region = 'north'"
    [variables.employed]
    formula = "staff > 0"
    asked_if = "northern = 1"
    """
    regions(project, others, variables, estimate("sales", where="employed = 1"))
    assert ("unsampled_units" in project.figure("sales").flag) == bool(others)


def test_a_domain_that_has_only_take_all_units_in_the_frame_is_exact(project):
    large = estimate("large", variable="sales", where="staff > 500")
    regions(project, 0, NORTH[0], large, estimate("firms", statistic="count", by=["region"]))
    for found in project.figure("sales", "region=north"), project.figure("large"):
        assert (found.lower, found.upper, found.flag) == (303, 303, "take_all_only")
    assert project.figure("firms", "region=south").lower == pytest.approx(57)


def test_only_a_take_all_stratum_of_a_sample_from_elsewhere_is_exact(project):
    columns = {"h": list("aabbbb"), "g": list("ppqqqq"), "y": range(6), "w": [1, 1, 5, 5, 5, 5]}
    specs = estimate("y", by=["h"]), estimate("other", variable="y", by=["g"])
    given.sample(project, columns, 'weight = "w"\nstrata = "h"', *specs).do("run")
    assert flagged(project, "unsampled_units") == ["g=p"]
    assert project.figure("y", "h=a").se == 0


def with_totals(project, totals, to):
    project.write("totals.csv", "variable,category,total\n" + totals)
    return drawn(project, f'[weighting]\ncalibrate = {{ totals = "totals.csv", to = {to} }}', SALES)


@pytest.mark.parametrize(("total", "told"), [(300, None), (3000, "3,000"), (30, "30")])
def test_a_total_far_from_its_estimate_is_warned_of(project, total, told):
    said = answered(project, with_totals(project, f"region,a,300\nregion,b,{total}", '["region"]'))
    assert (
        (f"region=b is {told}, against" in said) == ("persons for households" in said) == bool(told)
    )
    assert "region=a is" not in said


def test_persons_for_households_are_warned_of_although_each_category_is_small(project):
    columns = {"area": np.repeat(np.arange(20), 3), "y": range(60), "w": 10}
    project.write("totals.csv", {"variable": "area", "category": range(20), "total": 72})
    calibrate = '[weighting]\ncalibrate = { totals = "totals.csv", to = ["area"] }'
    said = given.sample(project, columns, 'weight = "w"', calibrate, estimate("y")).do("run")
    assert "the number of units 1,440, against 600" in said.err


@pytest.mark.parametrize("factor", [1, 1.2])
def test_a_margin_that_the_returns_have_otherwise_than_the_frame_is_warned_of(project, factor):
    returns = with_totals(project, f"staff,,{firms()['staff'].sum()}", '["staff"]')
    said = answered(project, returns.assign(staff=firms()["staff"] * float(factor)))
    assert ("have 'staff', and they differ in 120 of 120" in said) == (factor != 1)


def test_a_shared_name_matters_for_domains_and_not_for_the_variable_itself(project):
    returns = drawn(project, estimate("staff", by=["region"]))
    said = answered(project, returns.assign(staff=1 + firms()["staff"], region="a"))
    assert "have 'region', and they differ" in said and "have 'staff'" not in said


@pytest.mark.warehouse_only
def test_a_release_repeats_and_stores_the_cautions_and_the_public_gets_only_a_mark(project):
    rule = '[variables.sales]\nimpute = { method = "ratio", on = "staff" }'
    returns = drawn(project, rule, SALES)
    returns.loc["f000", "sales"] *= 10
    returns.loc["f002", "sales"] = np.nan
    answered(project, returns)
    said = project.do("release").err
    ((message,),) = project.sql("SELECT message FROM runs WHERE command = 'release'")
    for text in "2 figure(s) are flagged influential_unit", "imputed_share", "id f000 has sales":
        assert text in said and text in message
    assert project.json("release")["cautions"] == message.splitlines()[1:]

    project.do("report", "--public", "-o", path := project.folder / "public.html")
    page = path.read_text()
    assert "casts doubt on the figure" in page and project.figure().cv < 0.15
    assert not any(word in page for word in ("f000", "influential", "Imputed share"))
    project.do("verify")


@pytest.mark.warehouse_only
@pytest.mark.slow
def test_a_revised_base_round_leaves_the_next_rounds_estimates_as_they_are(project):
    first = drawn(project, SALES)
    answered(project, first)
    answered(project, drawn(project, SALES, label="2"), "2")
    answered(project, first * 2)
    project.do("estimate", "--round", "2")
    assert project.sql("SELECT count(*) FROM stages WHERE round = '2' AND kind = 'estimates'") == [
        (1,)
    ]
    project.do("release", "--round", "2")
    project.do("verify")
