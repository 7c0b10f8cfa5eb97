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
    assert "Confirmed by" in page.text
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
    decide(console, "119")
    assert total(project) == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 119))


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


def test_a_decision_on_figures_that_have_been_replaced_is_refused(console, project):
    seen = console.page(VALUE).value("seen")
    panel.answer(project, file="b.csv", ids=[19], sales=[23_800], costs=[50])
    page = console.post(VALUE, seen=seen, reason="A real order")
    assert "estimated again meanwhile" in page.text and "23,800" in page.text
    assert not file(project).exists()


@pytest.mark.parametrize(
    "written",
    [
        "note;ID;Variable;Value;Reason\r\nTromsø;u0;sales;1.000,5;Sett på\r\n".encode("cp1252"),
        "id\tvariable\tvalue\treason\tnote\nu0\tsales\t1000.5\tSett på\tTromsø".encode("utf-16"),
        'id,variable,value,reason,note\n\nu0,sales,"1,000.5","Sett\npå",Tromsø\n\n'.encode(),
    ],
    ids=["decimal comma", "tabs", "quoted"],
)
def test_a_file_written_by_hand_keeps_its_rows_columns_and_meaning(console, project, written):
    project.write("corrections/1.csv", written)
    assert decide(console, "1.125").status == 200
    assert "Tromsø" in file(project).read_text()
    values = project.sql("SELECT id, value::DOUBLE FROM corrections ORDER BY id")
    assert values == [("u0", 1000.5), ("u19", 1.125)]


def test_a_file_that_is_gone_comes_back_with_its_stored_rows(console, project):
    decide(console, "119", costs="60")
    file(project).unlink()
    decide(console, "missing")
    stored = project.sql("SELECT variable, value FROM corrections ORDER BY 1")
    assert stored == [("costs", "60"), ("sales", "missing")]


def test_a_workbook_of_corrections_is_left_alone(console, project):
    project.edit('{round}.csv"\n', '{round}.xlsx"\n')
    path = project.write("corrections/1.xlsx", b"")
    row = {"id": ["u0"], "variable": ["sales"], "value": [1], "reason": ["Rang"]}
    pd.DataFrame(row).to_excel(path, index=False)
    before = path.read_bytes()
    assert "is no CSV file" in decide(console, "119").text and path.read_bytes() == before


def test_without_a_file_of_corrections_the_page_says_which_key_to_add(console, project):
    project.edit(EDITING, "")
    page = console.page(VALUE)
    assert 'add: corrections = "corrections/{round}.csv"' in page.text
    assert not page.html.xpath("//button")


@pytest.mark.slow
def test_a_number_is_typed_with_the_decimal_mark_that_the_page_shows(console, project):
    project.edit(EDITING, f'{EDITING}[report]\ndecimal_mark = ","\nthousands_mark = "."\n')
    project.do("estimate")
    assert "11.900" in console.page(VALUE).text
    assert "not a plain number" in decide(console, "1.190").text
    decide(console, "119,5")
    assert console.page(VALUE).value("value:sales") == "119,5"
    assert total(project) == pytest.approx(WEIGHT * (sum(SALES[:-1]) + 119.5))


@pytest.mark.slow
def test_a_value_stands_beside_what_the_unit_reported_and_what_was_used(console, project):
    decide(console, "119")
    project.do("estimate")
    panel.answer(project, "2", sales=[*SALES[:-1], 9000], costs=[50] * 20)
    assert console.page(VALUE.replace("/1/", "/2/")).rows("History") == [
        {"Round": "2", "Reported": "9,000", "Used": "9,000", "Note": ""},
        {"Round": "1", "Reported": "11,900", "Used": "119", "Note": "corrected"},
    ]
