import attack
import given
import numpy as np
import pages
import pandas as pd
import pytest
from cases import slow, slow_except
from project import estimate

from samplewright.methods.disclosure import suppression

pytestmark = pytest.mark.both_stores

CENSUS = 'probability = "pi"'
TWO_WAY = {"cells": ["a", "b"], "rows": ["a"], "columns": ["b"]}


def census(project, table, *more):
    given.sample(project, pd.DataFrame(table).assign(pi=1), CENSUS, *more).do("run")
    return project


def one_way(project, groups, *more):
    table = [{"g": name, "y": y} for name, values in groups.items() for y in values]
    return census(project, table, estimate("y", by=["g"]), *more)


def reasons(project, name="y"):
    rows = project.table("suppression").query("name == @name and reason != ''")
    return {f"{row.domain} {row.category}".strip(): row.reason for row in rows.itertuples()}


def random_units(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, 7, size=2)
    count = int(rows * columns * rng.uniform(2, 8))
    giant = np.append(300, np.ones(count - 1))
    return pd.DataFrame(
        {
            "a": rng.choice(rows, count, p=rng.dirichlet(np.full(rows, 3))).astype(str),
            "b": rng.choice(columns, count, p=rng.dirichlet(np.full(columns, 3))).astype(str),
            "y": np.ceil(rng.lognormal(5, rng.uniform(0.5, 2.5), count) * giant),
        }
    )


def published(project, units):
    """Every cell of the public workbook, as the interior cells that it sums and its value."""
    cells, book, found = (
        sorted(set(zip(units.a, units.b, strict=True))),
        pages.book(project, "--public"),
        [],
    )
    for name in TWO_WAY:
        for row in pages.records(book[name]):
            whole = "All" in (row.get("a"), row.get("b"))
            own = {c for c in cells if whole or (row.get("a", c[0]), row.get("b", c[1])) == c}
            found.append((own, row["Estimate"]))
    return cells, found


@pytest.mark.warehouse_only
@pytest.mark.parametrize("seed", slow_except(range(12), 0))
def test_an_attack_on_a_published_two_way_table_recovers_no_withheld_cell(project, seed):
    units = random_units(seed)
    census(project, units, *(estimate(name, variable="y", by=by) for name, by in TWO_WAY.items()))
    cells, found = published(project, units)
    known = [(own, value) for own, value in found if value != "withheld"]
    assert len(known) < len(found)
    for own, value in found:
        y = np.sort(units.y[[cell in own for cell in zip(units.a, units.b, strict=True)]])[::-1]
        sensitive = len(y) < 3 or y[2:].sum() < 0.1 * y[0]
        if value != "withheld":
            assert value == y.sum() and not sensitive
            continue
        low, high = attack.bounds(known, own, cells)
        assert high - low > 0.01
        if sensitive:
            # The second largest, who knows its own value, cannot put the largest within 10%.
            assert high - y[1:2].sum() >= 1.1 * y[0] * (1 - 1e-5)
            assert low <= 0.9 * y.sum() * (1 + 1e-5) and high >= 1.1 * y.sum() * (1 - 1e-5)


@pytest.mark.warehouse_only
@pytest.mark.parametrize("seed", slow_except(range(12, 16), 12))
def test_an_attack_on_counts_recovers_none_although_each_is_known_to_be_at_least_one(project, seed):
    units = random_units(seed)
    census(
        project, units, *(estimate(name, statistic="count", by=by) for name, by in TWO_WAY.items())
    )
    cells, found = published(project, units)
    known = [(own, value) for own, value in found if value != "withheld"]
    assert min(value for _, value in known) >= 3 and len(known) < len(found)
    for own in (own for own, value in found if value == "withheld"):
        low, high = attack.bounds(known, own, cells, least=1)
        assert high - low > 1 - 1e-5


def test_the_attack_recovers_a_cell_when_only_the_sensitive_ones_are_withheld():
    known = [({"a", "b"}, 130), ({"b"}, 100)]
    assert attack.bounds(known, {"a"}, ["a", "b"]) == pytest.approx((30, 30))


def test_margins_that_are_not_asked_for_are_taken_as_known(project):
    units = random_units(3)
    census(project, units, estimate("cells", variable="y", by=["a", "b"]))
    sums = units.groupby(["a", "b"]).y.sum()
    hidden = {
        cell for cell in sums.index if "a={}, b={}".format(*cell) in reasons(project, "cells")
    }
    known = [({cell}, sums[cell]) for cell in sums.index if cell not in hidden]
    known += [
        (set(own.index), own.sum()) for by in "ab" for _, own in sums.groupby(by) if len(own) > 2
    ]
    widths = [np.ptp(attack.bounds(known, {cell}, list(sums.index))) for cell in hidden]
    assert widths and min(widths) > 0.01


def test_the_threshold_rule_takes_the_smallest_other_cell_with_it(project):
    one_way(project, {"a": [50, 60], "b": [40, 41, 42], "c": [400, 410, 420]})
    assert reasons(project) == {"g=a": "few_contributors", "g=b": "secondary"}


@pytest.mark.parametrize(("rest", "withheld"), [(99, True), (100, False)])
def test_the_p_rule_asks_the_rest_for_p_per_cent_of_the_largest(project, rest, withheld):
    one_way(project, {"a": [1000, 500, rest], "b": [400, 410, 420], "c": [900, 910, 920]})
    assert reasons(project) == (
        {"g=a": "dominant_contributor", "g=b": "secondary"} if withheld else {}
    )


def test_a_cell_too_small_to_cover_a_sensitive_one_is_not_enough(project):
    one_way(project, {"a": [5000], "b": [1, 1, 1], "c": [400, 410, 420], "d": [900, 910, 920]})
    assert set(reasons(project)) == {"g=a", "g=c"}


def test_two_single_contributors_cannot_work_each_other_out(project):
    one_way(project, {"a": [50], "b": [60], "c": [40, 41, 42], "d": [400, 410, 420]})
    assert set(reasons(project)) == {"g=a", "g=b", "g=c"}


def test_a_loss_dominates_as_a_gain_does_and_zeros_are_no_contributors(project):
    one_way(
        project, {"a": [-1000, 5, 5, 5], "b": [70, 0, 0, 0], "c": [900, 910, 920], "d": [0] * 3}
    )
    assert reasons(project) == {
        "g=a": "dominant_contributor",
        "g=b": "few_contributors",
        "g=c": "secondary",
    }


def test_the_units_of_one_enterprise_are_one_contributor(project):
    table = {"g": list("aaabbbccc"), "y": [9] * 9, "firm": ["x", "x", "z", *"123", "", "", ""]}
    census(project, table, '[confidentiality]\ncontributor = "firm"', estimate("y", by=["g"]))
    assert project.table("suppression")["contributors"].tolist() == [8, 2, 3, 3]


def test_imputed_values_are_no_contributors(project):
    table = {"g": list("aaabbbccc"), "y": [9, "", "", 9, 9, 9, 8, 9, 10]}
    census(project, table, '[variables.y]\nimpute = { method = "mean" }', estimate("y", by=["g"]))
    assert reasons(project)["g=a"] == "few_contributors"


def test_a_subpopulation_does_not_give_away_the_one_unit_that_it_leaves_out(project):
    table = {"y": [40, 41, 42, 43, 45], "staff": [1, 2, 3, 4, 900]}
    census(project, table, estimate("y"), estimate("small", variable="y", where="staff < 100"))
    assert (reasons(project), reasons(project, "small")) == ({}, {"all": "secondary"})


def test_a_county_is_not_given_away_by_its_region(project):
    county = [*"a", *"bbb", *"ccc", *"ddd"]
    table = {
        "county": county,
        "region": ["north"] * 4 + ["south"] * 6,
        "y": [50, *[90] * 3, *[20] * 6],
    }
    census(project, table, estimate("y", by=["county"]), estimate("r", variable="y", by=["region"]))
    assert (set(reasons(project)), reasons(project, "r")) == ({"county=a", "county=b"}, {})


def test_a_mean_a_ratio_and_a_median_go_with_their_total(project):
    table = {
        "g": list("a" + "b" * 9 + "c" * 9),
        "y": [77, *range(11, 20), *range(111, 120)],
        "x": [3] * 19,
    }
    more = {"mean": {}, "ratio": {"denominator": "x"}, "quantile": {"q": 0.5}}
    others = [
        estimate(name, statistic=name, variable="y", by=["g"], **keys)
        for name, keys in more.items()
    ]
    census(project, table, estimate("y", by=["g"]), *others)
    assert [set(reasons(project, name)) for name in ("y", *more)] == [{"g=a", "g=b"}] * 4


def test_a_quantile_near_the_greatest_value_is_withheld(project):
    quantiles = [estimate(f"q{q}", statistic="quantile", variable="y", q=q / 100) for q in (50, 95)]
    census(project, {"y": range(1, 21)}, *quantiles)
    assert (reasons(project, "q50"), reasons(project, "q95")) == ({}, {"all": "few_contributors"})


def test_a_rare_category_takes_another_with_it_since_shares_add_up_to_one(project):
    census(project, {"y": [*"a", *"b" * 5, *"c" * 20]}, estimate("y", statistic="proportion"))
    assert reasons(project) == {"all a": "few_contributors", "all b": "secondary"}


@pytest.mark.warehouse_only
def test_nothing_of_a_withheld_cell_or_of_a_unit_is_in_the_public_files(project):
    table = {
        "g": ["secret"] * 2 + ["b"] * 4 + ["c"] * 4 + ["d"] * 4,
        "y": [7310, 7330, *range(90000, 90012)],
        "w": 5,
    }
    given.sample(project, table, 'weight = "w"', estimate("y", by=["g"])).do("run")
    internal, public = pages.page(project), pages.page(project, "--public")
    for text in ("73,000", "u13", "sample.csv", ">secret</text>", "not public: few"):
        assert text in internal and text not in public
    hashes = [sha256 for (sha256,) in project.sql("SELECT sha256 FROM store.contents")]
    assert not any(sha256 in public for sha256 in hashes)
    assert "secret" not in public
    (row,) = (r for r in pages.records(pages.book(project, "--public")["y"]) if r["g"] == "b")
    assert {value for value in row.values() if value} == {"b", "withheld"}


def rounds(project, *groups):
    """A released round for each table."""
    project.survey('[sample]\nfile = "{round}.csv"', CENSUS, estimate("y", by=["g"]))
    for label, own in enumerate(groups, 1):
        table = pd.DataFrame(
            [{"g": g, "y": y, "pi": 1} for g, values in own.items() for y in values]
        )
        project.write(f"{label}.csv", table)
        project.do("run", "--round", label)
        project.do("release")


SAFE = {"a": [50, 51, 52], "b": [40, 41, 42], "c": [400, 410, 420]}


@pytest.mark.warehouse_only
@pytest.mark.parametrize("order", slow_except([1, -1], 1))
@pytest.mark.slow
def test_a_change_is_withheld_if_either_round_s_figure_is(project, order):
    rounds(project, *[SAFE, SAFE | {"a": [777], "b": [60, 61, 62]}][::order])
    book = pages.book(project, "--public")
    changes = pages.records(book["Change by domain"])
    assert [(row["Domain"], row["Change"]) for row in changes] == [
        ("b", "withheld"),
        ("c", 0),
    ]
    assert not any(
        cell.value in (777, 624, -624) for sheet in book for row in sheet for cell in row
    )


@pytest.mark.warehouse_only
@pytest.mark.slow
def test_the_public_gets_no_comparison_with_a_round_that_is_not_released(project):
    project.survey('[sample]\nfile = "{round}.csv"', CENSUS, estimate("y"))
    for label, y in (("1", 4321), ("2", 5000)):
        project.write(f"{label}.csv", {"y": [y] * 3, "pi": 1})
        project.do("run", "--round", label)
    assert "12,963" in pages.page(project) and "12,963" not in pages.page(project, "--public")


@pytest.mark.warehouse_only
def test_what_a_release_withheld_stays_withheld_in_its_revisions(project):
    rounds(project, SAFE | {"a": [777]})
    first = pages.records(pages.book(project, "--public")["y"])
    project.edit(
        "[[estimates]]", "[confidentiality]\nmin_contributors = 1\np_percent = 0\n[[estimates]]"
    )
    assert "stored settings apply" in project.do("report", "--public").err
    project.do("estimate")
    assert reasons(project) == {"g=a": "earlier_release", "g=b": "earlier_release"}
    assert "revision" in project.refused("release")
    assert pages.records(pages.book(project, "--public", "--revision", 1)["y"]) == first
    project.do("release", "--reason", "New rules")
    project.do("estimate")
    assert project.json("release")["new"] is False
    project.do("verify")


@pytest.mark.warehouse_only
def test_a_choice_that_fails_the_audit_gives_no_public_version(project, monkeypatch):
    monkeypatch.setattr(suppression.Suppression, "choose", lambda self, *_: self.cells.sensitive)
    table = pd.DataFrame({"g": list("abbb"), "y": [9, 5, 6, 7], "pi": 1})
    assert "audit" in given.sample(project, table, CENSUS, estimate("y", by=["g"])).refused("run")
    assert "No figures have been chosen" in project.refused("report", "--public")


@pytest.mark.warehouse_only
@pytest.mark.slow
def test_the_strata_s_sizes_do_not_give_away_a_withheld_count(project):
    project.write("frame.csv", {"id": range(60), "g": ["tiny"] * 2 + ["b"] * 21 + ["c"] * 37})
    design = '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = ["g"]\n[allocation]\nn = 20'
    project.survey(design, estimate("units", statistic="count", by=["g"])).do("run")
    assert [
        row["Stratum"] for row in pages.records(pages.book(project, "--public")["Allocation"])
    ] == ["All"]
    project.survey(design, estimate("id")).do("run")
    strata = pages.records(pages.book(project, "--public")["Allocation"])
    assert [(row["Stratum"], row["Population"]) for row in strata] == [
        ("All", 60),
        ("c", 37),
        ("Other strata", 23),
    ]


def test_two_subpopulations_do_not_give_away_the_units_that_both_leave_out(project):
    table = {"g": [*"aaaabbbbc", "d"], "y": [100, 110, 120, 130, 200, 210, 220, 230, 777, 5]}
    parts = [estimate(g, variable="y", where=f"g = '{g}'") for g in "ab"]
    census(project, table, estimate("y"), *parts, estimate("units", statistic="count"))
    assert [reasons(project, name) for name in "yab"] == [{}, {"all": "secondary"}, {}]


def test_a_ratio_does_not_give_away_the_one_unit_that_lacks_its_denominator(project):
    table = {"y": [100, 110, 120, 130, 777], "x": [10, 11, 12, 14, ""]}
    census(
        project,
        table,
        estimate("y"),
        estimate("r", statistic="ratio", variable="y", denominator="x"),
    )
    assert (reasons(project), reasons(project, "r")) == ({}, {"all": "secondary"})


def test_one_missing_answer_costs_no_share_or_count(project):
    census(
        project,
        {"y": [*"aaaabbbb", ""]},
        estimate("y", statistic="proportion"),
        estimate("n", statistic="count"),
    )
    assert (reasons(project), reasons(project, "n")) == ({}, {})


def test_values_imputed_from_a_dominant_unit_do_not_hide_it(project):
    table = {"y": [9000, 10, 20, "", "", ""]}
    census(project, table, '[variables.y]\nimpute = { method = "mean" }', estimate("y"))
    assert reasons(project) == {"all": "dominant_contributor"}


@pytest.mark.warehouse_only
@pytest.mark.parametrize(
    ("keys", "withheld"),
    [
        (dict(by=["r"]), {"r=N", "r=S"}),
        slow((dict(where="g = 'b'"), {"all"})),
        slow((dict(statistic="mean", by=["g"]), {"g=a", "g=b"})),
    ],
)
@pytest.mark.slow
def test_a_revision_with_other_tables_does_not_undo_the_first_release(project, keys, withheld):
    g = [*"aa", *"bbbb", *"cccc", *"dddd"]
    y = [50, 60, 100, 110, 120, 130, 200, 210, 220, 230, 300, 310, 320, 330]
    table = {"g": g, "r": ["N" if name in "ac" else "S" for name in g], "y": y}
    census(project, table, estimate("y", by=["g"])).do("release")
    census(project, table, estimate("other", variable="y", **keys))
    assert set(reasons(project, "other")) == withheld
    project.do("release", "--reason", "Late return from Acme")
    assert "Acme" in pages.page(project) and "Acme" not in pages.page(project, "--public")
    project.do("verify")


def test_a_share_of_100_per_cent_is_warned_of(project):
    table = pd.DataFrame({"g": [*"aaabbbbbb"], "y": [*"xxxxxxzzz"], "pi": 1})
    given.sample(project, table, CENSUS, estimate("y", statistic="proportion", by=["g"]))
    assert "1 share(s) of 100%" in project.do("run").err


@pytest.mark.warehouse_only
def test_the_strata_s_sizes_do_not_give_away_a_withheld_count_of_a_category(project):
    project.write("frame.csv", {"id": range(60), "g": ["tiny"] * 2 + ["b"] * 21 + ["c"] * 37})
    design = '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = ["g"]\n[allocation]\nn = 20'
    project.survey(design, estimate("units", statistic="count", variable="g")).do("run")
    strata = pages.records(pages.book(project, "--public")["Allocation"])
    assert [row["Stratum"] for row in strata] == ["All"]
