"""Classified tables, and the errors and rows that the public version leaves out."""

import re

import given
import pages
import pytest
from project import estimate

from samplewright.reports.domains import Codes, Domains
from samplewright.reports.number_marks import NumberMarks
from samplewright.schemas.classification import Classification
from samplewright.schemas.wording import Words

LIST = "code,parent,label\nG,,Trade\n47,G,Retail\n47.2,47,Food\n47.1,47,Stores\n46,G,Wholesale\n"
LIST += "B,,Mining\n"
NESTED = '[variables.i]\nlabel = "industry"\nhierarchy = "list.csv"'


def everything_public(project):
    cells = [cell.value for sheet in pages.book(project, "--public") for r in sheet for cell in r]
    return pages.page(project, "--public") + " ".join(map(str, cells))


def indented(sheet):
    return [(cell.value, cell.alignment.indent) for cell in sheet["A"][4:] if cell.value][:7]


@pytest.mark.slow
def test_a_classification_is_indented_with_parents_first_and_goes_down_a_cross_table(project):
    project.write("list.csv", LIST)
    table = {"i": ["47.1", "47.2", "46", "B"] * 6, "r": [*"NNNNSSSS"] * 3, "y": [1, 2, 4, 8] * 6}
    both = estimate("y", by=["i"]), estimate("two", variable="y", by=["r", "i"])
    given.sample(project, table | {"pi": 1}, 'probability = "pi"', NESTED, *both).do("run")
    book = pages.book(project, "--public")
    tree = [
        ("Trade", 0),
        ("Retail", 2),
        ("Food", 4),
        ("Stores", 4),
        ("Wholesale", 2),
        ("Mining", 0),
    ]
    assert indented(book["y"]) == [("All", 0), *tree]
    assert [row["Estimate"] for row in pages.records(book["y"])] == [90, 42, 18, 12, 6, 24, 48]
    assert indented(book["At a glance two"]) == [*tree, ("All", 0)]
    assert [*pages.records(book["At a glance two"])[1].values()] == ["Retail", 9, 9, 18]
    assert 'style="--depth: 2">Food<' in pages.page(project, "--public")


def test_no_chart_has_a_part_beside_its_whole_and_labels_order_only_siblings():
    parents = [["G", ""], ["47", "G"], ["471", "47"], ["46", "G"], ["B", ""]]
    words = Words(labels=[[code, code] for code in ("471", "46", "B", "47", "G")])
    domains = Domains(["i"], [Codes(words, NumberMarks(), (), Classification(parents=parents))])
    names = [f"i={code}" for code, _ in parents]
    assert domains.levels(names) == {
        "top level": {"i=G", "i=B"},
        "most detailed level": {"i=471", "i=46", "i=B"},
    }
    assert sorted(names, key=domains.place) == ["i=B", "i=G", "i=46", "i=47", "i=471"]


@pytest.mark.slow
def test_a_row_that_one_respondent_puts_there_is_nowhere_in_the_public_files(project):
    design = '[sample]\nfile = "{round}.csv"\nprobability = "pi"\nstrata = ["g"]'
    words = '[variables.g]\nlabels = { lone = "Only one", a = "A", b = "B", c = "C" }'
    both = estimate("y", by=["g"]), estimate("two", variable="y", by=["k", "g"])
    project.survey(design, words, *both)
    for label in (1, 2):
        table = {"g": [*"aaabbbccc", "lone"], "k": "x", "y": [*range(10, 19), label], "pi": 1}
        project.write(f"{label}.csv", table)
        project.do("run", "--round", label)
        project.do("release")
    public = everything_public(project)
    assert not re.search(r"\blone\b|Only one", public) and "of the 8 figures" in public
    assert [r["Figures"] for r in pages.records(pages.book(project, "--public")["Precision"])] == [
        4,
        4,
    ]
    notes = {r["g"]: r["Internal note"] for r in pages.records(pages.book(project)["y"])}
    assert notes["Only one"].startswith("row not public: few")


@pytest.mark.slow
def test_a_figure_whose_errors_are_withheld_shows_nothing_that_depends_on_them(project):
    # Only the last unit was not certain to be selected, and it has nearly all of the variance.
    project.survey(
        '[sample]\nfile = "{round}.csv"\nprobability = "pi"\nstrata = ["h"]', estimate("y")
    )
    for label, y in ((1, 2000), (2, 3111)):
        values = [*[12_345] * 10, 1, 2, 3, y]
        project.write(
            f"{label}.csv", {"y": values, "pi": [1] * 10 + [0.5] * 4, "h": [*"a" * 10, *"bbbb"]}
        )
        project.do("run", "--round", label)
        project.do("release")
    book = pages.book(project, "--public")
    # The totals are 123,450 + 2 * 2,006 = 127,462, and 123,450 + 2 * 3,117 = 129,684.
    assert pages.records(book["Overall figures"]) == [
        {"Figure": "y", "Estimate": 130_000, "Flag": "‡"}
    ]
    assert pages.records(book["Change overall"]) == [
        {"Figure": "y", "Change": 2000, "Growth": 0.017, "1": 127_000, "2": 130_000}
        | {"Flag": "precision withheld"}
    ]
    assert "Overall CV" not in pages.records(book["Precision"])[0]
    page = pages.page(project, "--public")
    assert "‡ Precision withheld:" in page and not re.search(r"SE \d|interval: \d", page)
    (internal,) = pages.records(pages.book(project)["Overall figures"])
    assert internal["SE"] and internal["Internal note"].startswith("errors not public: dominance")


@pytest.mark.slow
def test_an_empty_domain_that_is_withheld_looks_like_any_other(project):
    codes = '[variables.g]\ntype = "integer"\ncodes = [1, 2, 3, 4, 5]'
    table = {"g": [1] * 4 + [2] * 4 + [3] * 4 + [4], "y": range(10, 23), "pi": 1}
    given.sample(project, table, 'probability = "pi"', codes, estimate("y", by=["g"])).do("run")
    one, empty = pages.records(pages.book(project, "--public")["y"])[-2:]
    assert one | {"g": "5"} == empty and empty["Estimate"] == "withheld"
    assert pages.records(pages.book(project)["y"])[-1]["Estimate"] == "n/a"
