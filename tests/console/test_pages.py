"""What the console's pages show."""

import gzip
import io
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import audited
import consoles
import pandas as pd
import pytest
import shops
from consoles import ROUND
from project import REFERENCE, ROOT, Project, estimate, samplewright

from samplewright.schemas.survey.operation import Schedule
from samplewright.stages.collection.remedies import REMEDIES
from samplewright.tasks.status import Status
from samplewright.warehouse import progress_cache
from samplewright.warehouse.progress import Progress


def half_answered(project):
    """Of 18 shops, 9 answer, 1 is not eligible, 1 refuses, and 1 sends a word."""
    outcomes = 'outcome = "code"\noutcomes = { complete = [1], ineligible = [2], refusal = [3] }\n'
    ids = shops.drawn(project, responses=shops.RESPONSES + outcomes)
    rows = shops.returns(ids[:12]).astype(str).assign(code=[1] * 9 + [2, 3, 1])
    rows.loc[11, "sales"] = "much"
    project.write("field/1/a.csv", rows)
    project.do("run")


@pytest.fixture(scope="module")
def survey(tmp_path_factory, prepared):
    return prepared(Project(tmp_path_factory.mktemp("pages")), half_answered)


@pytest.fixture(scope="module")
def console(survey):
    with consoles.opened(survey.file) as found:
        yield found


def test_the_overview_has_the_response_and_what_needs_a_person(console):
    text = console.page("/").text
    assert "1 estimated" in text and "52.9% 9 of 17 eligible" in text
    assert "Release round 1: The estimates are not released." in text


def test_the_response_by_stratum_is_that_of_status(console, survey):
    shown = console.page(f"{ROUND}/response").rows("Response")
    stored = survey.json("status")["response"]
    assert [row["Stratum"] for row in shown] == ["All", "AS", "EU", "NA"]
    assert [row["Rate"] for row in shown] == [f"{row['rr2']:.1%}" for row in stored]


def test_the_missing_units_are_the_eligible_nonrespondents_by_size(console, survey):
    ids = survey.table("sample")["id"].tolist()
    staff = shops.frame().set_index("id")["staff"]
    rows = console.page(f"{ROUND}/missing").rows("Missing units")
    outcomes = {ids[10]: "refusal", ids[11]: "return rejected"}
    assert {row["Unit"]: row["Outcome"] for row in rows} == dict.fromkeys(
        ids[12:], "no return"
    ) | outcomes
    assert [int(row["Size: staff"]) for row in rows] == sorted(staff[ids[10:]], reverse=True)


def test_a_reject_has_its_reason_and_a_remedy(console):
    page = console.page(f"{ROUND}/files")
    assert list(page.rows("Files")[0].values()) == ["field/1/a.csv", "12", "11", "1", "0"]
    (row,) = page.rows("Rejected rows")
    assert row["Row"] == "field/1/a.csv, row 13" and "'much'" in row["Reason"]
    assert row["Remedy"].startswith("Collect a corrected return.")


def test_every_kind_of_reject_in_the_manual_has_a_remedy():
    table = (ROOT / "docs/files.md").read_text().split("| `kind` in `rejects`")[1].split("\n\n")[0]
    cells = (line.split("|")[1] for line in table.splitlines()[2:])
    assert {kind for cell in cells for kind in re.findall(r"`(\w+)`", cell)} == set(REMEDIES)


def test_a_figure_leads_to_its_stages_their_settings_and_the_file_as_it_came(console, survey):
    page = console.page(f"{ROUND}/estimates")
    (row,), stored = page.rows("Estimates"), survey.figure()
    assert float(row["Estimate"].replace(",", "")) == pytest.approx(
        stored.estimate, abs=stored.se / 20
    )
    page = console.page(page.link("sales"))
    answer = console.client.get(page.link("field/1/a.csv"))
    assert answer.content == (survey.folder / "field/1/a.csv").read_bytes()
    assert answer.headers["content-disposition"].startswith("attachment")
    settings = console.page(page.link("Sample (3)")).rows("Settings that are not the defaults")
    assert {"Key": "selection.seed", "Value": "7"} in settings


def test_a_downloaded_table_is_the_exported_one(console, survey):
    answer = console.client.get(f"{ROUND}/tables/weights", params={"format": "csv"})
    assert answer.text == survey.do("export", "weights").out
    listed = console.client.get(f"{ROUND}/tables/field_list", params={"format": "csv"})
    assert listed.text == (survey.folder / "output/test/1/field-list.csv").read_text()


def test_a_long_table_is_paged_and_searched(console):
    def ids(**query):
        page = console.page(f"{ROUND}/tables/frame", **{f"rows.{k}": v for k, v in query.items()})
        return [int(row["id"]) for row in page.rows("Rows")]

    assert ids() == ids(page="x") == ids(page="0") == list(range(1, 26))
    assert ids(page="3") == ids(page="99") == list(range(51, 61))
    assert ids(find="eu") == list(range(2, 61, 3))
    assert "No row has that text" in console.page(f"{ROUND}/tables/frame?rows.find=.*").text


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/surveys/other", 404),
        ("/surveys/test/runs/99", 400),
        (f"/surveys/test/runs/{10**60}", 400),
        ("/surveys/test/runs/x", 400),
        ("/surveys/test/stages/99", 404),
        ("/surveys/test/jobs/1", 404),
        ("/surveys/test/compare?first=1&second=99", 400),
        (f"{ROUND}/figure?name=x&domain=all", 404),
        (f"{ROUND}/tables/microdata", 404),
        (f"{ROUND}/report?revision=1", 400),
        (f"{ROUND}/review/value?id=x&variable=sales", 404),
    ],
)
def test_what_is_not_there_gets_a_page_that_says_so(console, address, status):
    page = consoles.Page(console.client.get(address))
    assert page.status == status and "defect" not in page.text


def test_a_change_by_another_process_shows_at_once(drawn, monkeypatch):
    monkeypatch.setattr(progress_cache, "_CLOCK_SECONDS", 0)
    with consoles.opened(drawn.file) as console:
        assert "none yet of 18" in console.page("/").text
        drawn.write("field/1/a.csv", shops.returns(drawn.table("sample")["id"][:9]))
        assert "Collect round 1: Not collected: field/1/a.csv." in console.page("/").text
        drawn.do("collect")
        text = console.page("/").text
        assert (
            "50.0% 9 of 18" in text
            and "Estimate round 1: It has returns, but no estimates." in text
        )


def test_one_survey_that_cannot_be_read_hides_no_other(survey, drawn):
    drawn.edit('name = "test"', 'name = "other"')
    with consoles.opened(drawn.file, survey.file) as console:
        drawn.write("survey.toml", "name = ")
        text = console.page("/").text
    assert "is not valid TOML" in text and "9 of 17" in text


def test_the_warehouse_is_free_as_soon_as_a_page_is_served(console, survey):
    for page in ("", "/missing", "/review", "/release", "/tables/frame"):
        console.page(ROUND + page)
    write = f"import duckdb; duckdb.connect({str(survey.warehouse)!r}).close()"
    assert subprocess.run([sys.executable, "-c", write]).returncode == 0


def test_the_next_tick_is_the_first_of_the_schedule_in_its_zone():
    times = dict(draw="0 6 1 * *", collect="0 5 * * *", estimate="30 5 * * 1")
    schedule = Schedule(period="month", timezone="Europe/Oslo", **times)
    time, command = schedule.next_tick(datetime(2026, 7, 1, 3, 30, tzinfo=UTC))
    assert (f"{time:%m-%d %H:%M %Z}", command) == ("07-01 06:00 CEST", "draw")
    assert Schedule(period="month").next_tick(datetime.now(UTC)) is None


def test_the_last_round_is_compared_as_long_after_its_own_draw(tmp_path):
    now = datetime.now(UTC).replace(tzinfo=None)
    then, day = now - timedelta(days=40), timedelta(days=1)
    states = [
        dict(round=label, sample_id=int(label), drawn_at=drawn, state="collecting")
        for label, drawn in (("1", then), ("2", now - 5 * day))
    ]
    response = [
        dict(sample_id=sample, matched_at=then + days * day, rr2=rate)
        for sample, days, rate in [(1, 2, 0.2), (1, 4, 0.5), (0, 4.5, 0.1), (1, 9, 0.8)]
    ]
    status = Status.of(tmp_path, Progress(["1", "2"], states, response=response), None)
    label, by_now, in_the_end = status.response_by_now("2")
    assert (label, by_now["rr2"], in_the_end["rr2"]) == ("1", 0.5, 0.8)


def test_what_a_tick_will_do_needs_no_person(project):
    project.write("frame.csv", shops.frame())
    schedule = '[schedule]\nperiod = "year"\ncollect = "0 5 * * *"\n'
    project.survey(shops.DESIGN, shops.RESPONSES, estimate("sales"), schedule).do("draw")
    project.write(f"field/{project.json('status')['round']}/a.csv", "id,sales\n")
    with consoles.opened(project.file) as console:
        text = console.page("/").text
        assert "Next tickcollect" in text and "Nothing needs a person" in text
        project.edit('collect = "0 5 * * *"', "")
        assert "Not collected" in console.page("/").text


@pytest.mark.slow
def test_two_runs_side_by_side_have_the_change_of_diff(estimated):
    unit = estimated.table("sample")["id"][0]
    estimated.write("field/1/b.csv", {"id": [unit], "sales": [9000]})
    estimated.do("run")
    (move,) = estimated.json("diff", 2, 3)["estimates"]
    with consoles.opened(estimated.file) as console:
        page = console.page("/surveys/test/compare", first=2, second=3)
    assert page.rows("Files that differ") == [{"File": "field/1/b.csv", "Only in": "Run 3"}]
    (row,) = page.rows("Estimates that moved")
    assert row["Change"] == row["By late returns"] == f"{move['change']:+,.0f}"


@pytest.mark.slow
@pytest.mark.parametrize("example", ["california", "households", "khorasan", "orkney"])
def test_every_page_of_an_example_opens_before_and_after_its_run(project, example):
    samplewright("init", project.folder, "--example", example)
    with consoles.opened(project.file) as console:
        assert len(list(console.crawl())) == 4
        for command in ("draw", "run"):
            project.do(command)
            assert len(list(console.crawl())) > 15


@pytest.mark.slow
def test_a_purged_round_shows_its_figures_and_its_kept_report_and_no_unit(project):
    audited.released(project)
    project.do("purge", "--round", "1", "--reason", "Kept long enough")
    with consoles.opened(project.file) as console:
        pages = {page.address: page for page in console.crawl()}
        report = console.client.get(pages[f"{ROUND}/downloads"].link("Open"))
    assert "units are purged" in pages[f"{ROUND}/missing"].text
    assert pages[f"{ROUND}/estimates"].rows("Estimates") and "Released" in report.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1/revision", "format_2/members", "format_3/basic"])
def test_a_bare_warehouse_of_any_format_is_read_and_verified_and_stays_as_it_is(tmp_path, name):
    frozen = REFERENCE / f"warehouses/{name}.duckdb.gz"
    (path := tmp_path / "kept.duckdb").write_bytes(content := gzip.decompress(frozen.read_bytes()))
    with consoles.opened(path) as console:
        pages = list(console.crawl())
        verify = next(page.address for page in pages if page.address.endswith("/verify"))
        assert "Verified: the chain" in console.ended(console.post(verify)).text
    assert any("/figure?" in page.address for page in pages)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == content


@pytest.mark.slow
def test_the_public_workbook_is_that_of_the_command(estimated):
    estimated.do("release")
    estimated.do("report", "--public", "-o", path := estimated.folder / "public.xlsx")
    with consoles.opened(estimated.file) as console:
        answer = console.client.get(f"{ROUND}/report?public=1&revision=1&format=xlsx")
    ours, theirs = (
        pd.read_excel(own, None, engine="openpyxl") for own in (io.BytesIO(answer.content), path)
    )
    assert ours.keys() == theirs.keys() and all(ours[k].equals(theirs[k]) for k in ours)
