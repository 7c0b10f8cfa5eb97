"""Decisions in the review, and the file of corrections that they go into."""

import consoles
import pandas as pd
import panel
import pytest
from consoles import ROUND
from project import estimate

from samplewright.warehouse.runs import user_name

EDITING = '[editing]\ncorrections = "corrections/{round}.csv"\n'
SALES = [100 + k for k in range(19)] + [11_900]
VALUE = f"{ROUND}/review/value?id=u19&variable=sales"
WEIGHT = 2


def doubted(project):
    """Twenty of forty units, of which the last reports a hundred times too much."""
    rule = '[[rules]]\ncheck = "sales < 5000"\non_error = "warn"'
    panel.survey(project, 20, EDITING, rule, estimate("sales"), estimate("costs"))
    panel.answer(project, sales=SALES, costs=[50] * 20)


@pytest.fixture
def console(project, prepared):
    with consoles.opened(prepared(project, doubted).file) as found:
        yield found


def decide(console, value, reason="Rang the shop", address=VALUE, **others):
    fields = {f"value:{name}": text for name, text in {"sales": value, **others}.items()}
    return console.post(address, seen=console.page(address).value("seen"), reason=reason, **fields)


def total(project, name="sales"):
    project.do("estimate")
    return project.figure(name).estimate


def file(project):
    return project.folder / "corrections" / "1.csv"


def test_a_correction_is_stored_at_once_and_moves_the_figure_by_the_next_estimate(console, project):
    first = console.page(f"{ROUND}/review").rows("Doubtful values")[0]
    assert (first["Unit"], first["Value"], first["State"]) == ("u19", "11,900", "to review")
    page = decide(console, "119.5", costs="60")
    assert page.rows("Doubtful values")[0]["State"] == "corrected to 119.5"
    assert file(project).read_text().splitlines() == [
        "id,variable,value,reason",
        "u19,sales,119.5,Rang the shop",
        "u19,costs,60,Rang the shop",
    ]
    stored = "SELECT variable, reported, user_name FROM corrections ORDER BY 1"
    assert project.sql(stored) == [("costs", "50", user_name()), ("sales", "11900", user_name())]
    assert "newer than its estimates" in project.refused("release")
    assert total(project) == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 119.5))
    assert total(project, "costs") == pytest.approx(WEIGHT * (19 * 50 + 60))
    project.do("verify")


@pytest.mark.slow
def test_a_confirmed_value_leaves_the_queue_and_returns_when_that_is_taken_back(console, project):
    decide(console, "")
    assert total(project) == pytest.approx(WEIGHT * sum(SALES))
    assert "u19" not in project.table("review")["id"].tolist()
    page = console.page(console.page(f"{ROUND}/review").link("u19"))
    assert "Confirmed at 11,900 by" in page.text
    console.post(VALUE.replace("value?", "take-back?"), seen=page.value("seen"))
    project.do("estimate")
    assert project.table("review")["id"][0] == "u19"
    project.do("verify")


@pytest.mark.slow
def test_a_decision_on_a_newer_return_replaces_the_one_on_the_old(console, project):
    decide(console, "119")
    panel.answer(project, file="b.csv", ids=[19], sales=[23_800], costs=[50])
    assert project.figure("sales").estimate == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 23_800))
    assert console.page(f"{ROUND}/review").rows("Doubtful values")[0]["State"] == "to review"
    assert console.page(f"{ROUND}/review").rows("Decisions")[0]["In the estimates"] == "not applied"
    page = console.page(VALUE)
    assert "not applied, since it was about 11900" in page.text and not page.value("value:sales")
    decide(console, "119")
    assert total(project) == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 119))
    assert console.page(f"{ROUND}/review").rows("Decisions")[0]["In the estimates"] == "yes"


@pytest.mark.parametrize(
    ("value", "reason", "said"),
    [
        ("1,190", "Rang", "not a plain number"),
        ("1e3", "Rang", "not a plain number"),
        ("119", " ", "Give a reason"),
        ("119", "=cmd()", "Give a reason"),
    ],
)
def test_a_refused_decision_changes_nothing_and_keeps_what_was_typed(
    console, project, value, reason, said
):
    page = decide(console, value, reason)
    assert page.status == 400 and said in page.text and page.value("value:sales") == value
    assert not file(project).exists() and len(project.json("runs")) == 1


@pytest.mark.slow
def test_a_decision_on_figures_that_have_been_replaced_is_refused(console, project):
    seen = console.page(VALUE).value("seen")
    panel.answer(project, file="b.csv", ids=[19], sales=[23_800], costs=[50])
    page = console.post(VALUE, seen=seen, reason="A real order")
    assert "have changed meanwhile" in page.text and "23,800" in page.text
    assert not file(project).exists()


@pytest.mark.parametrize(
    "written",
    [
        "note;ID;Variable;Value;Reason\r\nTromsø;u0;sales;1.000,5;Sett på\r\n".encode("cp1252"),
        "id\tvariable\tvalue\treason\tnote\nu0\tsales\t1000.5\tSett på\tTromsø".encode("utf-16"),
        'id,variable,value,reason,note\n\nu0,sales,"1,000.5","Sett\npå",Tromsø\n\n'.encode(),
        "id,variable,value,reason,note,\nu0,sales,1000.5,Sett på,Tromsø,\n".encode(),
    ],
    ids=["decimal comma", "tabs", "quoted", "trailing comma"],
)
@pytest.mark.slow
def test_a_file_written_by_hand_keeps_its_rows_columns_and_meaning(console, project, written):
    project.write("corrections/1.csv", written)
    project.do("estimate")
    assert decide(console, "1.125").status == 200
    assert "Tromsø" in file(project).read_text()
    values = project.sql("SELECT id, value::DOUBLE FROM corrections ORDER BY id")
    assert values == [("u0", 1000.5), ("u19", 1.125)]


@pytest.mark.slow
def test_a_file_that_is_gone_comes_back_with_its_stored_rows(console, project):
    decide(console, "119", costs="60")
    file(project).unlink()
    decide(console, "missing")
    stored = project.sql("SELECT variable, value FROM corrections ORDER BY 1")
    assert stored == [("costs", "60"), ("sales", "missing")]


@pytest.mark.slow
def test_a_workbook_of_corrections_is_left_alone(console, project):
    project.edit('{round}.csv"\n', '{round}.xlsx"\n')
    path = project.write("corrections/1.xlsx", b"")
    row = {"id": ["u0"], "variable": ["sales"], "value": [1], "reason": ["Rang"]}
    pd.DataFrame(row).to_excel(path, index=False)
    before = path.read_bytes()
    project.do("estimate")
    assert "is no CSV file" in decide(console, "119").text and path.read_bytes() == before


def test_without_a_file_of_corrections_the_page_says_which_key_to_add(console, project):
    project.edit(EDITING, "")
    page = console.page(VALUE)
    assert 'add: corrections = "corrections/{round}.csv"' in page.text
    assert not page.html.xpath("//button")


@pytest.mark.slow
def test_with_decimal_commas_in_the_report_the_pages_keep_the_point_and_refuse_doubt(
    console, project
):
    project.edit(EDITING, f'{EDITING}[report]\ndecimal_mark = ","\nthousands_mark = "."\n')
    project.do("estimate")
    assert "confirm 11,900" in console.page(VALUE).text
    assert console.page(f"{ROUND}/estimates").rows("Estimates")[1]["Estimate"] == "2,000"
    assert "Write 1190 or 1.1900" in decide(console, "1.190").text
    assert "not a plain number" in decide(console, "119,5").text
    decide(console, "119.5")
    assert total(project) == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 119.5))


def test_a_decision_does_not_replace_one_that_its_author_has_not_seen(console, project):
    seen = console.page(VALUE).value("seen")
    decide(console, "119")
    page = console.post(VALUE, seen=seen, reason="A real order")
    assert "have changed meanwhile" in page.text and "Corrected to 119" in page.text
    assert "u19,sales,119," in file(project).read_text()


@pytest.mark.slow
def test_rows_written_by_hand_wait_for_an_estimate_and_keep_their_other_cells(console, project):
    seen, written = console.page(VALUE).value("seen"), "id,variable,value,reason,note\n"
    project.write("corrections/1.csv", written + "u19,sales,119,By hand,Ask Bo\n")
    assert "changed outside the console" in console.post(VALUE, seen=seen, reason="Real").text
    assert "The file of corrections has changed" in console.page("/").text
    project.do("estimate")
    assert "corrections has changed" not in console.page("/").text
    assert "Give a value" in decide(console, "").text
    decide(console, "120")
    assert file(project).read_text() == written + "u19,sales,120,Rang the shop,Ask Bo\n"


@pytest.mark.slow
def test_a_unit_with_a_newer_return_is_not_decided_on_its_old_one(console, project):
    project.write("field/1/b.csv", "id,sales,costs\nu19,119,50\n")
    project.do("collect")
    assert "has a newer return" in decide(console, "").text and not file(project).exists()
    assert "The last estimates have 1 value(s) to review" in console.page("/").text


@pytest.mark.slow
def test_a_figure_that_a_decision_leaves_without_a_value_is_shown_to_have_moved(console):
    decide(console, "missing")
    (row,) = console.start("estimate").rows("Effect on the figures")
    assert (row["Figure"], row["Now"]) == ("sales", "n/a")


@pytest.mark.slow
def test_an_outlier_s_history_has_what_it_counts_as(console, project):
    project.edit(
        EDITING, EDITING + '[variables.sales]\noutliers = { method = "conditional_bias" }\n'
    )
    project.do("estimate")
    (row,) = console.page(VALUE).rows("History")
    shown = float(row["Note"].removeprefix("as an outlier, it counts as ").replace(",", ""))
    ((new,),) = project.sql("SELECT new::DOUBLE FROM changed_values WHERE id = 'u19'")
    assert shown == pytest.approx(new, rel=1e-5) and new < 11_900


@pytest.mark.slow
def test_a_derived_value_is_not_confirmed_while_its_parts_are_corrected(console, project):
    derived = '[variables.margin]\nformula = "sales - costs"\n' + estimate("margin")
    project.edit(EDITING, f"{EDITING}{derived}\n")
    project.do("estimate")
    panel.answer(project, "2", sales=[*SALES[:-1], 1e6], costs=[50] * 20)
    decide(console, "119", address="/surveys/test/rounds/2/review/value?id=u19&variable=margin")
    assert project.sql("SELECT variable, value FROM corrections") == [("sales", "119")]


@pytest.mark.slow
def test_a_value_stands_beside_what_the_unit_reported_and_what_was_used(console, project):
    decide(console, "119")
    project.do("estimate")
    panel.answer(project, "2", sales=[*SALES[:-1], 9000], costs=[50] * 20)
    assert console.page(VALUE.replace("/1/", "/2/")).rows("History") == [
        {"Round": "2", "Reported": "9,000", "After editing": "9,000", "Note": ""},
        {"Round": "1", "Reported": "11,900", "After editing": "119", "Note": "corrected"},
    ]


@pytest.mark.slow
def test_a_file_for_all_rounds_does_not_carry_one_round_s_correction_into_another(console, project):
    project.edit("corrections/{round}.csv", "corrections.csv")
    decide(console, "119")
    project.write("field/2/a.csv", "id,sales,costs\nu18,200,50\nu19,300,50\n")
    assert "row 2 was given for round '1'" in project.refused("run", "--round", "2")
    project.write("corrections.csv", "id,variable,value,reason\nu19,sales,400,Rang again\n")
    assert "All rounds read corrections.csv" in project.do("estimate", "--round", "2").err
    assert project.figure("sales").estimate == pytest.approx(20 * (200 + 400))


@pytest.mark.slow
def test_a_confirmation_of_a_derived_value_lapses_when_that_moves(console, project):
    both = f'[variables.both]\nformula = "sales + costs"\n{estimate("both")}\n[editing]'
    project.edit("[editing]", both)
    project.do("estimate")
    address = VALUE.replace("=sales", "=both")

    def confirm():
        return console.post(address, seen=console.page(address).value("seen"), reason="Checked")

    def state():
        project.do("estimate")
        rows = console.page(f"{ROUND}/review").rows("Decisions")
        (row,) = (own for own in rows if own["Decision"].startswith("confirmed"))
        return row["Decision"], row["In the estimates"]

    confirm()
    assert state() == ("confirmed at 11,950", "yes")
    decide(console, "12900")
    assert state() == ("confirmed at 11,950", "not applied")
    assert "Take that back first" in confirm().text
    console.post(address.replace("value?", "take-back?"), seen=console.page(address).value("seen"))
    confirm()
    assert state() == ("confirmed at 12,950", "yes")


@pytest.mark.slow
def test_a_file_without_quoting_keeps_its_quotation_marks(console, project):
    project.edit("[editing]", "[editing]\nquotes = false")
    lines = [
        "id,variable,value,reason,note",
        'u0,sales,101,Rang,"big" shop',
        'u1,sales,99,Rang,5" pipe',
    ]
    project.write("corrections/1.csv", "\n".join(lines))
    project.do("estimate")
    assert "no cell of the file can hold" in decide(console, "119", "Rang, twice").text
    decide(console, "119", 'Said "119"')
    assert file(project).read_text().splitlines() == [*lines, 'u19,sales,119,Said "119",']
