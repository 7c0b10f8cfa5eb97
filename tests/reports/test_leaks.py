"""The ways round a withheld cell: other variables, standard errors, labels and upper levels."""

import attack
import given
import numpy as np
import pages
import pandas as pd
import pytest
from cases import slow
from project import estimate

from samplewright.methods.disclosure import suppression

pytestmark = pytest.mark.both_stores

STRATA = 'strata = ["h"]\npopulation_size = "N"'


def census(project, table, *more):
    return given.sample(project, pd.DataFrame(table).assign(pi=1), 'probability = "pi"', *more)


def withheld(project, name="y", column="reason"):
    rows = project.table("suppression").dropna(subset=column)
    rows = rows.query(f"name == @name and {column} != ''")
    return dict(zip((rows.domain + " " + rows.category).str.strip(), rows[column], strict=True))


def groups(**values):
    return pd.DataFrame([{"g": name, "y": y} for name, own in values.items() for y in own])


@pytest.mark.parametrize(
    ("rule", "values", "is_withheld"),
    [
        ([1, 85], [860, 40, 40, 30, 30], True),
        ([1, 85], [850, 40, 40, 40, 30], False),
        ([2, 90], [500, 410, 30, 30, 30], True),
        ([2, 90], [500, 400, 40, 30, 30], False),
    ],
)
def test_the_n_largest_may_add_at_most_k_per_cent(project, rule, values, is_withheld):
    table = groups(a=values, b=[200] * 5, c=[900] * 5)
    rules = f"[confidentiality]\ndominance = [{rule}]"
    census(project, table, rules, estimate("y", by=["g"])).do("run")
    both = {"g=a": "dominant_contributor", "g=b": "secondary"}
    assert withheld(project) == (both if is_withheld else {})


def test_a_dominated_cell_must_be_able_to_pass_its_rule(project):
    """With 900 of 1,000, it must reach 900 / 0.6 = 1,500, for which b's 300 are too few."""
    table = groups(a=[900, 25, 25, 25, 25], b=[100] * 3, c=[400] * 3, d=[900] * 3)
    rules = "[confidentiality]\np_percent = 0\ndominance = [[1, 60]]"
    census(project, table, rules, estimate("y", by=["g"])).do("run")
    assert set(withheld(project)) == {"g=a", "g=c"}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("dominance = [[1, 0.85]]", "such as [1, 85]"),
        ("dominance = [[1.5, 85]]", "whole number"),
        ('sums = ["y = x * x"]', "is no sum"),
        ('sums = ["y >= x + z"]', "is no sum"),
        ('sums = ["y = x + exprots"]', "exprots"),
    ],
)
def test_a_rule_that_would_protect_nothing_is_refused(project, keys, said):
    table = {"y": [3, 4, 5], "x": [1, 1, 1], "exports": [2, 3, 4]}
    assert said in census(project, table, "[confidentiality]", keys, estimate("y")).refused("run")


# In a, one firm exports.
TRADE = pd.DataFrame(
    {
        "g": [*"aaaabbbbcccc"],
        "home": [90, 80, 70, 60, 50, 40, 45, 55, 900, 800, 700, 600],
        "exports": [77, 0, 0, 0, 20, 30, 25, 35, 300, 200, 250, 350],
    }
).eval("sales = home + exports")


def by_g(*names):
    return (estimate(name, by=["g"]) for name in names)


def exports_of_a(project, *names):
    """Its bounds, from the published figures."""
    parts = {"sales": ["home", "exports"], "home": ["home"], "exports": ["exports"]}
    known = [
        (
            {(g, part) for g in inside for part in parts[name]},
            TRADE[TRADE.g.isin([*inside])][name].sum(),
        )
        for name in names
        for domain, inside in {"all": "abc", "g=a": "a", "g=b": "b", "g=c": "c"}.items()
        if domain not in withheld(project, name)
    ]
    every = [(g, part) for g in "abc" for part in parts["sales"]]
    return attack.bounds(known, {("a", "exports")}, every)


@pytest.mark.parametrize(
    "stated",
    [
        '[variables.sales]\nformula = "home + coalesce(exports, 0)"',
        '[variables.home]\nformula = "sales - exports"',
        '[[rules]]\ncheck = "sales = home + exports"',
        slow('[[rules]]\ncheck = "abs(sales - home - exports) <= 1"'),
        '[confidentiality]\nsums = "sales = home + exports"',
        '[[rules]]\ncheck = "abs((home + exports) / sales - 1) < 0.01"',
        slow('[variables.sales]\nformula = "if(exports is missing, home, home + exports)"'),
    ],
)
def test_a_part_that_no_estimate_asks_for_cannot_be_had_by_subtraction(project, stated):
    derived = [name for name in ("sales", "home") if f"variables.{name}" in stated]
    census(project, TRADE.drop(columns=derived), stated, *by_g("sales", "home")).do("run")
    low, high = exports_of_a(project, "sales", "home")
    assert low <= 0.9 * 77 and high >= 1.1 * 77


def test_a_sum_that_nothing_states_is_known_only_if_all_of_it_is_published(project):
    census(project, TRADE, *by_g("sales", "home")).do("run")
    assert exports_of_a(project, "sales", "home") == pytest.approx((77, 77))
    census(project, TRADE, *by_g("sales", "home", "exports")).do("run")
    low, high = exports_of_a(project, "sales", "home", "exports")
    assert low <= 0.9 * 77 and high >= 1.1 * 77


@pytest.mark.parametrize("exports", [TRADE.exports, 0])
def test_sums_that_hold_only_for_some_units_do_not_stand_in_the_way(project, exports):
    table = TRADE.assign(exports=exports).eval("sales = home + exports").drop(index=[2, 3])
    checks = ("sales = home + exports", "exports > 0 or sales = home")
    rules = (f'[[rules]]\ncheck = "{check}"' for check in checks)
    census(project, table, *rules, *by_g("sales", "home", "exports")).do("run")
    assert withheld(project, "exports")["g=a"] == "few_contributors"


def test_a_rule_that_limits_a_difference_is_no_sum(project):
    rule = '[[rules]]\ncheck = "abs(sales - home) < 5000"'
    census(project, TRADE, rule, *by_g("sales", "home", "exports")).do("run")
    assert withheld(project, "exports")["g=a"] == "few_contributors"


def test_a_sum_is_found_although_rounding_spoils_it(project):
    table = TRADE.assign(sales=TRADE.sales + np.resize([1, 0, -1], 12))
    census(project, table, *by_g("sales", "home", "exports")).do("run")
    low, high = exports_of_a(project, "sales", "home", "exports")
    assert low <= 0.9 * 77 and high >= 1.1 * 77


def test_a_variable_less_its_part_does_not_give_the_one_unit_that_the_part_leaves_out(project):
    table = {"y": [40, 41, 42, 43, 321], "staff": [1, 2, 3, 4, 900]}
    part = '[variables.small]\nformula = "if(staff < 250, y, 0)"'
    census(project, table, part, estimate("y"), estimate("small")).do("run")
    assert (withheld(project), withheld(project, "small")) == ({}, {"all": "secondary"})


@pytest.mark.parametrize("keys", ["asked_if = \"job = 'yes'\"", 'impute = { method = "zero" }'])
def test_the_zeros_of_those_who_gave_no_amount_need_no_protection(project, keys):
    table = {"g": [*"aaaabbbbbbccc"], "y": [5, 6, 7, "", 5, 6, 7, *[""] * 6]}
    table["job"] = ["yes" if y else "no" for y in table["y"]]
    mean = estimate("mean", statistic="mean", variable="y", where="y > 0", by=["g"])
    census(project, table, "[variables.y]", keys, *by_g("y"), mean).do("run")
    assert withheld(project) == withheld(project, "mean") == {}


def test_a_rate_is_protected_as_the_share_of_its_category_is(project):
    table = groups(a=[1] * 11 + [0], b=[1] * 6 + [0] * 4, c=[1] * 20 + [0] * 30, d=[1] * 40)
    said = census(project, table, estimate("y", statistic="mean", by=["g"])).do("run")
    assert withheld(project) == {"g=a": "few_contributors", "g=b": "secondary"}
    assert "1 share(s) of 100%" in said.err


def test_a_rate_and_two_counts_do_not_give_a_third(project):
    """In a, the active less the employed would be the one who is unemployed."""
    table = groups(a=[*"u" + "e" * 9 + "i" * 5], b=[*"uei" * 4], c=[*"uei" * 20])
    rates = "[variables]\nactive.formula = \"y != 'i'\"\nemployed.formula = \"y = 'e'\""
    counts = estimate("n", statistic="count", by=["g"])
    active = estimate("active", statistic="mean", by=["g"])
    census(project, table, rates, counts, active, *by_g("employed")).do("run")
    assert "g=a" in withheld(project, "active") | withheld(project, "employed")


def test_a_ratio_of_one_firm_is_withheld_although_it_cannot_be_computed(project):
    table = groups(a=[0], b=[40, 41, 42], c=[400, 410, 420]).eval("x = 2 * y + y // 41")
    ratio = estimate("y", statistic="ratio", denominator="x", by=["g"])
    census(project, table, ratio).do("run")
    assert withheld(project)["g=a"] == "no_contributors"


def test_two_withheld_parts_of_one_firm_do_not_cover_each_other(project):
    table = TRADE.assign(services=[50, 0, 0, 0, *range(21, 29)]).eval("sales = sales + services")
    census(project, table, *by_g("sales", "home", "exports", "services")).do("run")
    assert "g=a" in withheld(project, "sales") | withheld(project, "home")


@pytest.mark.parametrize("formula", ["y / 1000", "y / 1e9", "1e9 * y"])
def test_a_variable_in_another_unit_is_protected_with_it(project, formula):
    table = groups(a=[50], b=[40, 41, 42], c=[400, 410, 420])
    scaled = f'[variables.k]\nformula = "{formula}"'
    part = estimate("k", where="g != 'a'")
    census(project, table, scaled, estimate("y"), part).do("run")
    assert (withheld(project), withheld(project, "k")) == ({}, {"all": "secondary"})


def test_a_firm_that_is_coded_at_an_upper_level_is_not_had_by_subtraction(project):
    table = groups(**{"1": [777], "11": [40, 41, 42], "12": [400, 410, 420], "21": [90, 91, 92]})
    classified = '[variables.g]\ntype = "category"\nhierarchy = [1]'
    census(project, table, classified, estimate("y", by=["g"])).do("run")
    assert withheld(project) == {"g=11": "secondary"}


def sampled(project, strata, *more):
    """``strata`` has each one's population size and values. Of b, the first is in the north."""
    rows = [{"h": h, "N": N, "y": y} for h, (N, values) in strata.items() for y in values]
    table = pd.DataFrame(rows)
    table["g"] = np.where((table.h == "a") | ~table.h.duplicated() & (table.h == "b"), "N", "S")
    given.sample(project, table, STRATA, *more).do("run")
    return withheld(project, column="error_reason")


TAKE_ALL, EVEN = (4, [900, 950, 1000, 1050]), (200, range(100, 300, 10))


@pytest.mark.parametrize("statistic", ["total", slow("mean")])
def test_an_error_that_one_respondent_makes_is_withheld(project, statistic):
    found = sampled(
        project, {"a": TAKE_ALL, "b": EVEN}, estimate("y", statistic=statistic, by=["g"])
    )
    assert withheld(project) == {}
    assert found == {"g=N": "few_contributors", "g=S": "secondary"}


def test_the_errors_of_a_margin_and_its_other_cells_do_not_give_a_withheld_value(project):
    """The variance of c is (10^2 - 10) 43^2, and that of all is the sum of the strata's."""
    strata = {"a": TAKE_ALL, "b": EVEN, "c": (40, [43, 0, 0, 0]), "d": (600, range(100, 700, 10))}
    found = sampled(project, strata, estimate("y", by=["h"]))
    assert project.figure(domain="h=c").variance == pytest.approx(90 * 43**2)
    assert (set(withheld(project)), found) == ({"h=a", "h=c"}, {"h=b": "secondary"})


def test_the_error_of_a_stratum_does_not_measure_its_one_outlier(project):
    """The others are alike, so that the error is the outlier's distance from them."""
    strata = {"b": (200, [*range(95, 114), 400]), "c": EVEN, "d": (600, range(100, 700, 10))}
    found = sampled(project, strata, estimate("y", by=["h"]))
    assert 104 + project.figure(domain="h=b").se / 90**0.5 == pytest.approx(400, rel=0.01)
    assert (withheld(project), found["h=b"]) == ({}, "dominant_contributor")


def test_an_office_may_publish_all_errors(project):
    keys = "[confidentiality]\nprotect_errors = false"
    assert sampled(project, {"a": TAKE_ALL, "b": EVEN}, keys, estimate("y", by=["g"])) == {}


def test_errors_that_many_respondents_make_are_published(project):
    assert sampled(project, {"b": EVEN, "c": EVEN}, estimate("y", by=["h"])) == {}


@pytest.mark.warehouse_only
def test_a_table_by_id_looks_the_same_whoever_was_sampled(project):
    project.write("frame.csv", {"id": [f"s{k}" for k in range(30)], "y": range(100, 130)})
    design = '[frame]\nfile = "frame.csv"\nid = "id"\n[allocation]\nn = 10'
    project.survey(design, estimate("y", by=["id"])).do("run")
    _, *rows = pages.records(pages.book(project, "--public")["y"])
    assert [row.pop("id") for row in rows] == [f"s{k}" for k in range(30)]
    assert all(row == rows[0] for row in rows) and rows[0]["Estimate"] == "withheld"
    assert [*pages.records(pages.book(project, "--public")["Weights"])[0]] == ["Step", "Kish"]


def test_a_label_that_only_a_few_respondents_gave_is_not_listed(project):
    table = groups(astronaut=[50], baker=[40, 41, 42], cook=[400, 410, 420], driver=[90, 91, 92])
    shares = estimate("shares", statistic="proportion", variable="g")
    census(project, table, estimate("y", by=["g"]), shares).do("run")
    left_out = project.table("suppression").query("listed == 0")
    assert (left_out.domain + left_out.category).tolist() == ["g=astronaut", "allastronaut"]


def two_way():
    rng = np.random.default_rng(1)
    cells = {"a": rng.choice([*"pqrstu"], 120), "b": rng.choice([*"vwxyz"], 120)}
    tables = (estimate("".join(by), variable="y", by=by) for by in (["a", "b"], ["a"], ["b"]))
    return cells | {"y": rng.integers(50, 100, 120)}, *tables


def test_at_its_time_limit_suppression_withholds_whole_tables(project):
    table, *tables = two_way()
    assert "whole tables" not in census(project, table, *tables).do("run").err
    in_time = withheld(project, "ab")
    late = census(project, table, "[confidentiality]\ntime_limit = 0", *tables).do("run")
    cells = len(project.table("estimates").query("name == 'ab'")) - 1
    assert "whole tables" in late.err and 0 < len(in_time) < len(withheld(project, "ab")) == cells
    assert withheld(project, "a") == withheld(project, "b") == {}


@pytest.mark.warehouse_only
def test_the_figures_are_stored_and_shown_before_suppression_starts(project, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(suppression.Suppression, "choose", interrupted)
    said = census(project, groups(a=[7], b=[500, 600, 700]), estimate("y", by=["g"])).command("run")
    assert said.status != 0 and "1,807" in said.out
    assert project.figure().estimate == 1807


@pytest.mark.warehouse_only
@pytest.mark.slow
def test_an_error_that_a_release_withheld_stays_withheld_and_replays(project):
    sampled(project, {"a": TAKE_ALL, "b": EVEN}, estimate("y", by=["g"]))
    project.do("release")
    project.edit(
        "[[estimates]]", "[confidentiality]\nmin_contributors = 1\np_percent = 0\n[[estimates]]"
    )
    project.do("estimate")
    assert set(withheld(project, column="error_reason").values()) == {"earlier_release"}
    project.do("verify")


@pytest.mark.warehouse_only
@pytest.mark.slow
def test_a_revision_with_another_classification_does_not_undo_the_first_release(project):
    table = groups(a=[777], b=[40, 41, 42], c=[400, 410, 420], d=[900, 910, 920])
    census(project, table, '[variables.g]\nhierarchy = "g.csv"', estimate("y", by=["g"]))
    project.write("g.csv", {"code": [*"XYabcd"], "parent": ["", "", *"XXYY"]})
    project.do("run")
    assert set(withheld(project)) == {"g=a", "g=b"}
    project.do("release")
    project.write("g.csv", {"code": [*"XYabcd"], "parent": ["", "", *"XYXY"]})
    project.do("estimate")
    assert set(withheld(project)) == {"g=a", "g=b", "g=X", "g=Y"}
