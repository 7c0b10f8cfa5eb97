"""Labels, units and the marks of numbers, in the report and the workbook."""

import re

import given
import pages
import pytest
from memory_project import MemoryProject
from project import estimate

from samplewright.reports.number_marks import NumberMarks
from samplewright.reports.phrases import Phrases
from samplewright.schemas.survey.estimation import Estimate
from samplewright.schemas.wording import Wording, Words

# With weights of 10, the total of y is 160,000 and its SE 10 * sqrt(4 * 20e6 / 3) = 51,640.
# That of "E" is 40,000 with an SE of 28,284, and that of "H" 120,000 with an SE of 71,181.
SCHOOLS = {"y": [1000, 3000, 5000, 7000], "g": list("EEHH"), "w": 10}
OPEN = "[confidentiality]\nmin_contributors = 1\np_percent = 0"
WORDS = """
[variables]
g = { label = "type of school", labels = { H = "High", E = "Elementary" } }
y = { label = "spending", unit = "euros", multiplier = 1000 }
"""
WORDING = Wording(
    variables={
        "pay": Words(label="monthly pay", unit="euros", multiplier=1000),
        "bonus": Words(unit="euros", multiplier=10**6),
        "time": Words(unit="hours"),
        "sex": Words(labels=[["2", "Women"], ["1", "Men"]]),
        "job": Words(label="occupation", labels=[["a", "Other"], ["b", "Other"], ["c", "Cook"]]),
    }
)


def schools(project, *more):
    return given.sample(project, SCHOOLS, 'weight = "w"', OPEN, estimate("y", by=["g"]), *more)


def rows(sheet, *columns):
    return [tuple(row[name] for name in columns) for row in pages.records(sheet)]


@pytest.mark.slow
def test_a_table_has_labels_in_their_lists_order_and_figures_in_their_unit(project):
    schools(project, WORDS).do("run")
    sheet = pages.book(project, "--public")["y"]
    assert sheet["A1"].value == "y. Total of spending, by type of school, in thousand euros."
    assert rows(sheet, "Type of school", "Estimate (thousand euros)", "SE", "CV") == [
        ("All", 160, 52, 0.323),
        ("High", 120, 71, 0.593),
        ("Elementary", 40, 28, 0.707),
    ]
    # Student's t with 3 degrees of freedom is 3.1824.
    assert rows(sheet, "95% interval, lower", "95% interval, upper")[0] == (-4, 324)
    assert project.figure(domain="g=E").estimate == 40_000


@pytest.mark.slow
def test_a_difference_of_rates_is_in_points_and_bands_take_the_decimal_comma(project):
    declared = """
    [report]
    decimal_mark = ","
    [variables]
    high.formula = "y > 2000"
    band.formula = "bands(y / 1000, 1.5, 5.25)"
    [[estimates]]
    name = "gap"
    statistic = "function"
    formula = "mean(high, g = 'H') - mean(high, g = 'E')"
    """
    schools(project, declared, estimate("banded", variable="y", by=["band"])).do("run")
    project.do("report", "-o", path := project.folder / "page.html")
    page = path.read_text()
    # Both high schools spend more than 2000, and one of the two others does.
    assert re.search(r">50(,0)? pp<", page)
    assert ">1,5-&lt;5,25<" in page and ">5,25+<" in page


def test_the_words_for_a_bare_name_are_not_those_of_the_frames_column_that_it_hides(tmp_path):
    project = MemoryProject(tmp_path)
    ids = [f"u{k:02}" for k in range(4)]
    project.write("returns.csv", {"id": ids, "y": [1, 2, 3, 4], "g": list("EHEH")})
    more = 'w.unit = "schools"\n"frame.y".label = "budget"\n[responses]\nfiles = "returns.csv"'
    old = estimate("old", variable="frame.y", by=["frame.g", "frame.w"])
    schools(project, WORDS, more, old).do("run")
    wording = project.store.current("1", "publication").settings.wording
    assert wording.of("frame.y") == Words(label="budget") and wording.of("frame.g") == Words()
    assert wording.of("returns.y").unit == "euros" and wording.of("g").shown["H"] == "High"
    assert wording.of("frame.w").unit == "schools"


@pytest.mark.parametrize(
    ("keys", "unit"),
    [
        ({"variable": "pay"}, "thousand euros"),
        ({"variable": "persons.pay", "statistic": "mean"}, "thousand euros"),
        ({"variable": "pay", "statistic": "quantile", "q": 0.5}, "thousand euros"),
        (
            {"variable": "pay", "statistic": "ratio", "denominator": "time"},
            "thousand euros / hours",
        ),
        ({"variable": "time", "statistic": "ratio", "denominator": "pay"}, "hours / euros"),
        ({"variable": "bonus", "statistic": "ratio", "denominator": "pay"}, ""),
        ({"variable": "pay", "statistic": "ratio", "denominator": "unknown"}, ""),
        *(
            ({"variable": "pay", "statistic": name}, "")
            for name in ("gini", "quintile_ratio", "poverty_rate", "poverty_gap", "proportion")
        ),
        ({"variable": "pay", "statistic": "count"}, ""),
        *(
            ({"statistic": "function", "formula": formula}, unit)
            for formula, unit in (
                ("mean(pay, sex = 1) - mean(pay, sex = 2)", "thousand euros"),
                ("total(pay) / count()", "thousand euros"),
                ("mean(pay, sex = 1) / mean(pay, sex = 2)", ""),
                ("mean(pay) - mean(time)", ""),
                ("log(mean(pay))", ""),
                ("total(pay) - total(bonus)", "euros"),
                ("total(pay) / 1000", ""),
                ("12 * total(pay) / count()", ""),
                ("total(pay) - total(pay, sex = 1) / 1000", ""),
                ("0.8 * mean(pay, sex = 1) + 0.2 * mean(pay, sex = 2)", "thousand euros"),
                ("(mean(pay, sex = 1) + mean(pay, sex = 2)) / 2 - mean(pay)", "thousand euros"),
                ("100 * count(sex = 1)", ""),
            )
        ),
    ],
)
def test_only_a_figure_that_is_in_a_variables_unit_gets_it_and_its_multiplier(keys, unit):
    scale = WORDING.scale(Estimate(name="x", **keys))
    assert (str(scale), scale.multiplier) == (unit, 1000 if "thousand" in unit else 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pay >= 12500.5", "monthly pay is at least 12.500,5 euros"),
        ("year = 2026 and sex = 2", "year is 2026 and sex is “Women”"),
        ("job in ('a', 'c', 'z')", "occupation is “Other (a)”, “Cook” or “z”"),
        ("band = '1.25-<1.5' and c = '47.1'", "band is “1,25-<1,5” and c is “47.1”"),
        ("job not in ('c')", "occupation is not “Cook”"),
        ("a = 1 or b = 1 and pay is missing", "a is 1 or (b is 1 and monthly pay is missing)"),
        ("(a = 1 or b = 1) and c != 2", "(a is 1 or b is 1) and c is not 2"),
        ("not (a > 1 and b is not missing)", "not (a is above 1 and b is not missing)"),
        ("has(job, 'c')", "occupation includes “Cook”"),
        ("(a - (b - c)) / (d * e) < 1", "(a \u2212 (b \u2212 c)) / (d \u00d7 e) is below 1"),
    ],
)
def test_a_condition_is_said_in_words(text, words):
    assert Phrases(WORDING, NumberMarks(",", ".")).formula(text) == words


def test_a_function_and_a_quantile_are_said_in_words():
    said = Phrases(WORDING, NumberMarks(",", ".")).estimate
    gap = Estimate(name="x", statistic="function", formula="mean(pay, sex = 1) - mean(pay)")
    assert said(gap) == "Mean of monthly pay (where sex is “Men”) \u2212 mean of monthly pay"
    quantile = Estimate(name="x", statistic="quantile", variable="v1.5", q=0.975)
    assert said(quantile) == "97,5% quantile of v1.5"


@pytest.mark.slow
def test_the_marks_are_those_of_tables_cards_charts_and_prose(project):
    report = '[report]\ndecimal_mark = ","\nthousands_mark = "."\ncv_caution = 0.125'
    table = {"y": [1000, 3000] * 600, "g": list("EEHH") * 300, "pi": 1}
    more = estimate("y", by=["g"]), estimate("m", variable="y", statistic="mean", by=["y"])
    given.sample(project, table, 'probability = "pi"', report, *more).do("run")
    page = pages.page(project, "--public")
    for text in (">2.400.000<", ">1.200.000<", "It has 1.200 units", ">1.000<", ">0,0%<"):
        assert text in page
    visible = " ".join(re.findall(r">([^<]*)<", re.sub(r"(?s)<style.*?</style>", "", page)))
    assert not re.search(r"\d,\d\d\d\b", visible)


@pytest.mark.slow
def test_new_words_compute_no_estimate_again_and_leave_a_release_as_it_was(project):
    schools(project).do("run")
    project.do("release")
    project.write("types.csv", "code;label\nH;High\nE;Elementary\n")
    schools(project, WORDS.replace('{ H = "High", E = "Elementary" }', '"types.csv"'))
    assert "stored settings apply" in project.do("report").err
    project.do("estimate")
    again = "SELECT kind FROM stages GROUP BY kind HAVING count(*) > 1"
    assert project.sql(again) == [("publication",)]
    project.do("release", "--reason", "In words")
    (project.folder / "types.csv").unlink()
    project.do("estimate")
    assert len(project.sql("FROM stages WHERE kind = 'publication'")) == 2
    book = pages.book(project, "--public")
    assert rows(book["y"], "Type of school") == [("All",), ("High",), ("Elementary",)]
    assert rows(book["Overall figures revised"], "Last release", "Now") == [(160, 160)]
    assert rows(pages.book(project, "--revision", 1)["y"], "g", "Estimate")[1] == ("E", 40_000)
    project.do("verify")


@pytest.mark.slow
def test_an_earlier_round_is_shown_in_the_present_unit(project):
    design = '[sample]\nfile = "{round}.csv"\nprobability = "pi"'
    for label, y, more in ((1, 1000, 'unit = "kr"'), (2, 2500, 'unit = "NOK"\nmultiplier = 1000')):
        project.write(f"{label}.csv", {"y": [y] * 3, "pi": 1})
        project.survey(design, estimate("y"), "[variables.y]", more).do("run", "--round", label)
        project.do("release")
    sheet = pages.book(project, "--public")["Change overall"]
    assert rows(sheet, "Figure", "1", "2", "Change", "Growth") == [
        ("y (thousand NOK)", 3, 7.5, 4.5, 1.5)
    ]
    assert "Round 1 gave “y” in kr, and this round gives it in NOK" in pages.page(project)


@pytest.mark.slow
def test_strata_categories_and_methods_have_labels_and_a_code_without_one_is_told(project):
    words = WORDS + 'k.labels = { "01" = "One", 2 = "Two" }'
    table = {"y": 1, "g": list("EEEHHH"), "k": [1, 1, 2, 2, 2, 2], "pi": 1}
    design = 'probability = "pi"\nstrata = ["g"]'
    count = estimate("k", statistic="count", variable="k")
    given.sample(project, table, design, words, count).do("run")
    book = pages.book(project)
    assert rows(book["Allocation"], "Type of school") == [("All",), ("High",), ("Elementary",)]
    assert rows(book["Overall figures"], "Figure", "Estimate") == [("k: Two", 4), ("k: 1", 2)]
    page = pages.page(project)
    assert "2 strata, by “type of school”" in page and "has no label for &#39;1&#39;" in page


@pytest.mark.slow
def test_a_levels_labels_are_not_those_of_the_units_column_of_that_name(project):
    project.write("people.csv", {"id": ["u00", "u01"], "line": 1, "s": [1, 1]})
    level = '[levels.persons]\nfiles = "people.csv"\nid = "line"'
    words = '[variables."persons.s"]\nlabels = { 1 = "Working" }'
    counts = [estimate(n, statistic="count", by=[by]) for n, by in (("a", "s"), ("b", "persons.s"))]
    given.sample(project, {"s": [1, 1], "pi": 1}, 'probability = "pi"', level, words, *counts)
    project.do("run")
    book = pages.book(project)
    assert (book["a"]["A6"].value, book["b"]["A6"].value) == ("1", "Working")


@pytest.mark.slow
def test_a_share_and_its_error_are_both_fractions_in_the_workbook(project):
    # The SE is sqrt(0.25 * 0.75 / 3) = 0.25.
    table = {"y": list("abbb"), "w": 10}
    given.sample(project, table, 'weight = "w"', estimate("y", statistic="proportion")).do("run")
    sheet = pages.book(project)["Overall figures"]
    assert rows(sheet, "Estimate", "SE") == [(0.25, 0.25), (0.75, 0.25)]
    assert {"#,##0%", '#,##0%" points"'} <= {cell.number_format for cell in sheet[5]}


@pytest.mark.slow
def test_the_mean_of_a_condition_is_shown_as_a_share(project):
    high = '[variables.high]\nformula = "y > 5000"\nlabel = "high spending"'
    schools(project, high, estimate("high", statistic="mean")).do("run")
    assert re.search(r"(?s)>25%<.*SE 25 pp.*Share with high spending", pages.page(project))


@pytest.mark.slow
def test_the_page_has_a_table_only_of_the_overall_figures_without_a_card(project):
    names = [estimate(f"e{k}", variable="y", where=f"y > {k}") for k in range(13)]
    given.sample(project, SCHOOLS, 'weight = "w"', *names).do("run")
    top = pages.page(project).split("</section>")[0]
    assert top.count('class="card"') == 12 and re.findall(r'"row">(\w+)', top) == ["e12"]
    assert len(pages.records(pages.book(project)["Overall figures"])) == 13


@pytest.mark.parametrize(
    ("keys", "listed", "message"),
    [
        ('g.labels = "l.csv"', "code,label\nE,a\nH,b\nE,c", "1 code(s) more than once"),
        ('g.labels = "l.csv"', "code,label\nE,a\nH,", "row 3 has no label"),
        ('g.labels = "l.csv"', "code,label\nE,a\nH,b, c\nM,d", "in double quotes"),
        ('g.labels = "l.csv"', "code,name\nE,a", "columns code and label"),
        ('g.labels = "other.csv"', "", "cannot be read"),
        ('gg.label = "type"', "", "no file has that column. Did you mean 'g'?"),
        ("y.multiplier = 3", "", "multiplier is 1000"),
        ('y = { unit = "thousand euros", multiplier = 1000 }', "", "a multiple already"),
        ('[report]\ndecimal_mark = ","\nthousands_mark = ","', "", "are both ','"),
    ],
)
def test_words_that_cannot_be_right_are_refused(project, keys, listed, message):
    project.write("l.csv", listed)
    assert message in schools(project, f"[variables]\n{keys}").refused("check")


@pytest.mark.slow
def test_a_label_for_a_column_that_no_return_has_is_refused(project):
    table = SCHOOLS | {"result": "complete"}
    given.with_returns(project, table, 'weight = "w"', '[variables.yy]\nunit = "m"', estimate("y"))
    assert "variables.yy has a label or a unit" in project.refused("run")
