"""Uploads, flows and releases from the console."""

import gzip
import io
import threading

import consoles
import duckdb
import psutil
import pytest
import shops
from consoles import ROUND
from project import estimate

from samplewright.schemas.survey.file import SurveyFile
from samplewright.tasks.uploads import put_upload
from samplewright.warehouse.liveness import locked


def csv(ids):
    return shops.returns(ids).to_csv(index=False).encode()


@pytest.mark.parametrize(
    ("pattern", "places"),
    [
        ("field/{round}/*.csv", ["field/1/a.csv", "field/1/a-2.csv"]),
        ("field/{round}/**/*", ["field/1/a.csv", "field/1/a-2.csv"]),
        ("field/{round}/a.csv", ["field/1/a.csv", "uploads/1/2/a.csv"]),
        ("field/{round}/*.xlsx", ["uploads/1/1/a.csv", "uploads/1/2/a.csv"]),
        ("field/{round}/*/*.csv", ["uploads/1/1/a.csv", "uploads/1/2/a.csv"]),
        ("*.csv", ["uploads/1/1/a.csv", "uploads/1/2/a.csv"]),
    ],
)
def test_an_upload_lies_with_the_round_s_files_and_overwrites_none(project, pattern, places):
    file = SurveyFile.load(project.survey(shops.DESIGN, f'[responses]\nfiles = "{pattern}"').file)
    put = [put_upload(file, "1", "a.csv", io.BytesIO(own)) for own in (b"1", b"2", b"1")]
    first, second = (project.folder / own for own in places)
    assert put == [(first, True), (second, True), (first, False)]
    assert (first.read_bytes(), second.read_bytes()) == (b"1", b"2")
    assert first.stat().st_mode & 0o077 == 0


def test_a_release_is_of_the_figures_that_were_shown(estimated):
    with consoles.opened(estimated.file) as console:
        seen = console.page(f"{ROUND}/release").value("seen")
        estimated.write("field/1/b.csv", {"id": estimated.table("sample")["id"][:1], "sales": 1})
        estimated.do("run")
        assert "estimated again meanwhile" in console.post(f"{ROUND}/release", seen=seen).text
        assert not estimated.sql("FROM releases")
        page = console.post(f"{ROUND}/release", seen=console.page(f"{ROUND}/release").value("seen"))
    ((head,),) = estimated.sql("SELECT head FROM releases")
    assert "Revision 1 was released" in page.text and head in page.text


@pytest.mark.slow
def test_a_revision_shows_what_has_changed_and_needs_a_reason(estimated):
    estimated.do("release")
    estimated.write("field/1/b.csv", {"id": estimated.table("sample")["id"][:1], "sales": 9000})
    estimated.do("run")
    estimated.write("field/1/c.csv", "id,sales\n")
    with consoles.opened(estimated.file) as console:
        page = console.page(f"{ROUND}/release")
        assert "lack files that are not collected: c.csv" in page.text
        assert page.rows("Overall figures revised") and page.rows(
            "Units that moved the figures most"
        )
        fields = {"seen": page.value("seen")}
        assert "are a revision" in console.post(f"{ROUND}/release", reason=" ", **fields).text
        console.post(f"{ROUND}/release", reason="A late return", **fields)
    assert estimated.sql("SELECT revision, reason FROM releases")[-1] == (2, "A late return")


@pytest.mark.slow
def test_an_unreadable_upload_is_told_of_and_removed_while_the_others_count(drawn):
    ids = drawn.table("sample")["id"].tolist()
    with consoles.opened(drawn.file) as console:
        files = {
            "a.csv": csv(ids[:5]),
            "b.csv": b"\0\1\2",
            "c.csv.gz": gzip.compress(csv(ids[5:8])),
        }
        page = console.upload(files)
    assert "1 file(s) could not be collected" in page.text and "b.csv is not kept" in page.text
    assert [row["Accepted"] for row in page.rows("Files")] == ["3", "5"]
    assert sorted(path.name for path in (drawn.folder / "field/1").iterdir()) == [
        "a.csv",
        "c.csv.gz",
    ]
    drawn.do("collect")


@pytest.mark.slow
def test_a_flow_that_fails_says_why(drawn):
    with consoles.opened(drawn.file) as console:
        assert "has no returns yet" in console.start("estimate").text
        assert "Round 1 is failing" in console.page("/").text


@pytest.mark.slow
def test_a_flow_gets_through_while_pages_are_loaded_without_pause(drawn):
    drawn.write("field/1/a.csv", csv(drawn.table("sample")["id"]))
    ended, loaded = threading.Event(), []
    with consoles.opened(drawn.file) as console:

        def read():
            while not ended.is_set():
                loaded.append(console.client.get(f"{ROUND}/missing").status_code)

        (reader := threading.Thread(target=read)).start()
        try:
            pages = [console.start(command) for command in ("collect", "estimate")]
        finally:
            ended.set()
            reader.join()
    assert all("is complete" in page.text for page in pages)
    assert len(loaded) > 5 and set(loaded) == {200}


@pytest.mark.slow
def test_a_survey_runs_one_flow_at_a_time_and_none_outlives_the_console(drawn):
    before = set(psutil.Process().children())
    with consoles.opened(drawn.file) as console, locked(drawn.warehouse, "writer"):
        job = console.post("/surveys/test/start", command="collect", round="1")
        again = console.post("/surveys/test/start", command="estimate", round="1")
        assert "Starting" in job.text and "still at its collect" in again.text
        (worker,) = set(psutil.Process().children()) - before
    assert not worker.is_running()


@pytest.mark.slow
def test_verify_names_a_stage_whose_rows_were_altered(estimated):
    with duckdb.connect(estimated.warehouse) as connection:
        connection.execute("UPDATE store.weights SET weight = 2 * weight")
    with consoles.opened(estimated.warehouse) as console:
        console.ended(console.post("/surveys/test/verify"))
        text = console.page("/surveys/test/verify").text
    assert "Verification failed" in text and "weights of test" in text and "Verified" not in text


def test_a_survey_whose_frame_has_the_answers_takes_no_upload_and_asks_for_an_estimate(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, estimate("staff")).do("draw")
    with consoles.opened(project.file) as console:
        assert "Estimate round 1: It has no estimates" in console.page("/").text
        assert not console.page(f"{ROUND}/files").html.xpath("//form")
        page = console.post(f"{ROUND}/upload", {"files": ("a.csv", b"id,staff\n001,1\n")})
    assert "takes no uploads" in page.text and not list(project.folder.rglob("a.csv"))


@pytest.mark.parametrize(
    ("label", "said"), [("2026-q5", "are named like"), ("2062-Q1", "does not exist")]
)
def test_a_mistyped_round_is_refused_before_it_leaves_a_failed_run(project, label, said):
    design = shops.DESIGN.replace("frame.csv", "frames/{round}.csv")
    project.survey(design, '[schedule]\nperiod = "quarter"')
    with consoles.opened(project.file) as console:
        assert said in console.post("/surveys/test/start", command="draw", round=label).text
    assert not project.warehouse.exists()


@pytest.mark.slow
def test_after_a_redraw_the_pages_ask_for_the_files_to_be_matched_again(estimated):
    estimated.edit("n = 18", "n = 21")
    estimated.do("draw", "--redraw", "A larger budget")
    with consoles.opened(estimated.file) as console:
        assert "Collect round 1: Its files are not yet matched" in console.page(ROUND).text
        assert "not yet matched" in console.page(f"{ROUND}/files").text
