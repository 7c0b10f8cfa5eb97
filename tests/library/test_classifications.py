"""Figures for every level of a classification, against those of a plain column of that level."""

import re

import numpy as np
import pandas as pd
import pytest
from industries import LEVELS, LIST, assert_same_as_levels, firms

import samplewright as sw
from samplewright.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIGURES = ["estimate", "se", "lower", "upper", "df", "n", "deff", "flag"]
STATISTICS = {
    "total": lambda data, by: data.total("sales", by=by),
    "count": lambda data, by: data.count(by=by, where="staff > 30"),
    "mean": lambda data, by: data.mean("sales", by=by, where="exports = 'yes'"),
    "ratio": lambda data, by: data.ratio("sales", "staff", by=by),
    "quantile": lambda data, by: data.quantile("sales", q=0.5, by=by),
    "proportion": lambda data, by: data.proportion("exports", by=by),
    "poverty_rate": lambda data, by: data.poverty_rate("sales", by=by),
    "gini": lambda data, by: data.gini("sales", by=by),
    "function": lambda data, by: data.function("mean(sales) - mean(sales, exports = 'no')", by=by),
}


def treated():
    """With take-all units, nonresponse, calibration, two kinds of imputation and an outlier."""
    frame = firms()
    answers = ["sales", "exports"]
    sample = sw.select(
        frame.drop(columns=answers), id="id", strata="region", size="staff", n=120, seed=1
    )
    returns = frame.loc[sample.units.index[8:], ["id", *answers]].reset_index(drop=True)
    returns.loc[::7, "sales"], returns.loc[3::11, "exports"] = np.nan, None
    returns.loc[5, "sales"] *= 300
    return (
        sample.collect(returns)
        .calibrate(to=["region", "staff"])
        .impute("sales", "ratio", on="staff")
        .impute("exports", "hot_deck")
        .variable("sales", outliers={"method": "conditional_bias"})
    )


def replicated():
    data = firms(80)
    for k in range(8):
        data[f"rep_{k}"] = np.where(data.index % 8 == k, 0, 5 * 8 / 7)
    return sw.Sample(data.assign(w=5), weight="w", replicates={"columns": "rep_*", "method": "jk1"})


@pytest.mark.parametrize("make", [treated, pytest.param(replicated, marks=pytest.mark.slow)])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_each_level_has_the_figures_and_flags_of_a_plain_column(make, statistic):
    data, table = make().variable("industry", hierarchy=LIST), STATISTICS[statistic]
    plain = [table(data, ["region", level]) for level in LEVELS]
    assert_same_as_levels(table(data, ["region", "industry"]), plain, FIGURES)


def coded(codes, hierarchy, **keys):
    """Each record has the weight 10, and a value of its own power of 2."""
    data = pd.DataFrame({"k": codes, "y": 2.0 ** np.arange(len(codes)), "r": "n", "w": 10})
    return sw.Sample(data, weight="w").variable("k", hierarchy=hierarchy, **keys)


def totals(sample, by="k"):
    table = sample.total("y", by=by)[1:]
    return list(zip(table["domain"].str.replace("k=", ""), table["estimate"] / 10, strict=True))


def short(sample):
    table = sample.total("y", by="k")
    return table["domain"][table["flag"].str.contains("missing_domain", na=False)].str[2:].tolist()


def test_parents_come_before_their_children_in_the_order_of_the_list():
    shuffled = LIST.iloc[[8, 3, 5, 2, 1, 4, 0, 7, 6]]
    assert totals(coded(["05", "47.1", "46.9", "47.10", "08"], shuffled)) == [
        *[("G", 14), ("47", 10), ("47.10", 8), ("47.1", 2), ("46", 4), ("46.9", 4)],
        *[("B", 17), ("08", 16), ("05", 1)],
    ]


@pytest.mark.parametrize(
    ("codes", "lengths", "expected"),
    [
        (["011", "102", "012"], [2], {"01": 5, "011": 1, "012": 4, "10": 2, "102": 2}),
        (["011", "012"], [3, 2], {"01": 3, "011": 1, "012": 2}),
        (["47.11", "47.21"], [2, 4], {"47": 3, "47.1": 1, "47.11": 1, "47.2": 2, "47.21": 2}),
        (["47.11", "47.21"], [2, 3], {"47": 3, "47.1": 1, "47.11": 1, "47.2": 2, "47.21": 2}),
    ],
)
def test_prefixes_keep_leading_zeros_and_never_end_in_a_dot(codes, lengths, expected):
    assert totals(coded(codes, lengths)) == list(expected.items())


def test_two_classifications_give_every_combination_of_levels():
    sample = coded(["11", "12"], [1]).derive(area="if(y = 1, 'ab', 'ac')")
    assert dict(totals(sample.variable("area", hierarchy=[1]), ["k", "area"])) == {
        **{"1, area=a": 3, "1, area=ab": 1, "1, area=ac": 2},
        **{"11, area=a": 1, "11, area=ab": 1, "12, area=a": 2, "12, area=ac": 2},
    }


def test_a_record_coded_at_an_upper_level_counts_there_and_flags_only_the_codes_below():
    sample = coded(["47.1", "47", "46.9"], LIST)
    with pytest.warns(UserWarning, match="code of an upper level as their 'k': 47"):
        assert totals(sample) == [("G", 7), ("47", 3), ("47.1", 1), ("46", 4), ("46.9", 4)]
    assert short(sample) == ["47.1"]


def test_a_code_shorter_than_the_first_prefix_stands_alone_and_flags_those_it_may_be():
    sample = coded(["471", "4", "561"], [2])
    assert totals(sample) == [("4", 2), ("47", 1), ("471", 1), ("56", 4), ("561", 4)]
    assert short(sample) == ["47", "471"]


def test_codes_that_may_have_lost_a_leading_zero_are_warned_of():
    with pytest.warns(UserWarning, match="differ in length, as '111' and '4711'"):
        totals(coded([111, 4711], [2]))


def test_missing_codes_have_one_row_and_flag_all_levels():
    sample = coded(["471", None, "999"], [2], missing=["999"])
    assert totals(sample) == [("47", 1), ("471", 1), ("(missing)", 6)]
    assert short(sample) == ["47", "471"]


def test_those_who_were_not_asked_have_no_prefix():
    sample = coded(["471", None], [2], asked_if="y = 1")
    assert totals(sample) == [("47", 1), ("471", 1), ("(not asked)", 2)]


@pytest.mark.parametrize(
    ("hierarchy", "keys", "message"),
    [
        (LIST, {}, r"(?s)lacks 2 code\(s\).*'5' \(it has '05'\), '99'"),
        ([1], {"type": "integer"}, "loses leading zeros"),
        ([1], {"separator": ";"}, "several answers"),
    ],
)
def test_codes_that_cannot_be_placed_are_refused(hierarchy, keys, message):
    with pytest.raises(InputError) as refusal:
        totals(coded(["5", "99"], hierarchy, **keys))
    assert re.search(message, refusal.value.explain())


@pytest.mark.parametrize(
    ("declared", "by", "expected"),
    [
        ("k", "frame.k", {"1": 7, "11": 3, "12": 4}),
        ("k", "persons.k", {"2": 7, "21": 5, "22": 2}),
        ("K", "k", {"1": 7, "11": 3, "12": 4}),
        ("returns.k", "k", {"1": 7, "11": 3, "12": 4}),
        ("persons.k", "k", {"11": 3, "12": 4}),
        ("persons.job", "job", {"2": 7, "21": 5, "22": 2}),
    ],
)
def test_a_classification_holds_for_every_name_of_its_own_variable(declared, by, expected):
    homes = pd.DataFrame({"id": ["a", "b"], "k": ["11", "12"], "w": 10})
    persons = pd.DataFrame({"id": list("aab"), "line": [1, 2, 1], "k": ["21", "22", "21"]})
    persons = persons.assign(job=persons["k"], y=[1, 2, 4]).rename(columns={"id": "home"})
    sample = sw.Sample(homes, id="id", weight="w")
    sample = sample.collect(persons, level="persons", id="line", parent="home")
    table = sample.variable(declared, hierarchy=[1]).total("y", by=by)[1:]
    assert (
        dict(zip(table["domain"].str[len(by) + 1 :], table["estimate"] / 10, strict=True))
        == expected
    )
