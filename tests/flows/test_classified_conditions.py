"""A code of a classification takes in the codes below it, or else is refused."""

import given
import pytest
from project import estimate

# Each firm has a weight of 10, and a value that tells which firms are in a sum.
FIRMS = {"ind": ["47.1", "47.2", "47", "46", "10.1", "47.10"], "y": [1, 2, 4, 8, 16, 32], "w": 10}
LIST = {
    "code": ["G", "47", "47.1", "47.10", "47.2", "46", "10", "10.1"],
    "parent": ["", "G", "47", "47", "47", "G", "", "10"],
}


def firms(project, *more, hierarchy='"list.csv"', **columns):
    project.write("list.csv", LIST)
    declared = f'[variables]\nind = {{ type = "category", hierarchy = {hierarchy} }}'
    return given.sample(project, FIRMS | columns, 'weight = "w"', declared, *more)


def total(where, name="y"):
    return estimate(name, variable="y", where=where)


def test_a_code_in_a_condition_takes_in_the_codes_below_it(project):
    expected = {
        "ind = '47'": 390,
        "47 = ind": 390,
        "ind = 'G'": 470,
        "ind != '47'": 240,
        "ind in ('46', '10')": 240,
        "ind not in ('G')": 160,
        "ind = '47' and y > 1": 380,
        "ind = '47.1'": 10,
        "ind != '47.1'": 620,
        "ind = '47.1' and y < 3": 10,
        "ind >= '47'": 390,
    }
    share = (
        '[[estimates]]\nname = "share"\nstatistic = "function"\n'
        "formula = \"count(ind = '47') / count()\""
    )
    firms(project, *(total(own, own) for own in expected), share)
    assert "No respondent has" not in project.do("run").err
    table = project.table("estimates").set_index("name")
    assert table["estimate"].to_dict() == pytest.approx(expected | {"share": 4 / 6})
    flagged = table.index[table["flag"].fillna("").str.contains("missing_domain")]
    assert list(flagged) == ["ind = '47.1'", "ind != '47.1'"]


def test_prefixes_do_so_too_and_a_code_with_no_record_below_it_is_told(project):
    firms(project, total("ind in ('10', '47', '55')"), hierarchy="[2]")
    said = project.do("run").err
    assert project.figure().estimate == 550
    assert said.count("No respondent has") == 1 and "ind = '55'" in said


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([total("ind <= '47'")], "would miss the codes below"),
        ([total("coalesce(ind, '46') = 'G'")], "would miss the codes below"),
        ([total("ind = 47.1")], "may mean several codes"),
        (["shop.formula = \"ind = '47'\"", estimate("shop")], "variables.shop compares 'ind'"),
        (["y.asked_if = \"ind = 'G'\"", estimate("y")], "variables.y compares 'ind'"),
        (["[[rules]]\ncheck = \"ind != '10' or y < 5\"", estimate("y")], "The rule"),
        ([estimate("ind", statistic="proportion")], "have others below them"),
        ([estimate("n", statistic="count", variable="ind")], "have others below them"),
    ],
)
def test_what_would_miss_the_codes_below_is_refused(project, more, words):
    assert words in firms(project, *more).refused("run")


def test_a_formula_may_name_a_code_that_has_none_below_it(project):
    firms(project, "shop.formula = \"ind = '46' or left(ind, 2) = '47'\"", estimate("shop"))
    project.do("run")
    assert project.figure().estimate == 50


@pytest.mark.slow
@pytest.mark.warehouse_only
def test_a_round_that_took_a_code_as_written_is_not_compared_with_one_that_does_not(project):
    firms(project, total("ind = '47'"))
    project.edit(', hierarchy = "list.csv"', "")
    project.do("run", "--round", "1")
    firms(project, total("ind = '47'"))
    assert project.figure().estimate == 40
    project.do("run", "--round", "2")
    project.do("verify")
    assert "definition_changed" in project.table("changes")["flag"][0]
