"""`purge`: what goes, what stays, and what a kill leaves."""

import gzip
import shutil
import time

import duckdb
import marks
import numpy as np
import processes
import pytest
import shops
from project import REFERENCE, Project, estimate

pytestmark = pytest.mark.slow

WHY = ("--reason", "Seven years are over")
FIGURES = ("estimates", "allocation", "response_rates", "quality", "suppression", "batches")


def marks_of(label):
    """An answer, a text beside it, a frame's cell, a rejected row, and a refused file's value."""
    number = {"a": 1, "b": 2, "c": 3}[label]
    return [
        f"{number}765432.25",
        f"Noted-Q{label}Zx",
        f"Owner-Q{label}Zx",
        f"Stray-Q{label}Zx",
        f"98{number},654",
    ]


def collect_round(project, label):
    answer, note, owner, stray, ambiguous = marks_of(label)
    project.write(f"{label}.csv", shops.frame().assign(owner=owner))
    project.do("draw", "--round", label)
    bad = project.write("bad.csv", {"id": project.table("sample")["id"][:1], "sales": [ambiguous]})
    assert ambiguous in project.refused("collect", bad)
    returns = shops.returns([*project.table("sample")["id"]]).astype(str).assign(note=note)
    returns.loc[0, "sales"] = answer
    returns.loc[len(returns)] = [stray, "1", ""]
    project.write(f"field/{label}/returns.csv", returns)
    project.do("run", "--round", label)
    return project.json("release")["head"]


def survey(project, selection=""):
    design = shops.DESIGN.replace("frame.csv", "{round}.csv") + selection
    return project.survey(design, shops.RESPONSES, estimate("sales", by=["region"]))


def one_round(project):
    collect_round(survey(project), "a")


def three_rounds(project):
    survey(project, 'method = "pareto"\ncoordinate = true\n')
    for label in "abc":
        collect_round(project, label)


def public_files(project, *arguments):
    found = []
    for name in ("public.html", "public.xlsx"):
        project.do("report", "--public", "-o", project.folder / name, *arguments)
        found.append((project.folder / name).read_bytes())
    return found[0], len(found[1]) > 0


def left(project, label):
    return marks.in_warehouse(marks_of(label), project.warehouse)


def test_no_value_is_left_and_figures_releases_reports_and_heads_are(project, prepared):
    prepared(project, one_round)
    first = project.json("release")["head"]
    project.edit('by = ["region"]', "by = []")
    project.do("estimate")
    project.do("release", "--reason", "No regions")
    tables = {name: project.do("export", name).out for name in FIGURES}
    reports = [public_files(project, "--revision", number) for number in (1, 2)]
    hashes = project.sql("FROM store.contents"), project.sql("FROM input_files ORDER BY ALL")
    assert left(project, "a") == set(marks_of("a"))

    project.do("purge", "--round", "a", *WHY)

    assert left(project, "a") == set()
    assert [path.name for path in project.folder.glob("*.duckdb*") if path.is_file()] == [
        "warehouse.duckdb"
    ]
    assert {name: project.do("export", name).out for name in FIGURES} == tables
    assert [public_files(project, "--revision", number) for number in (1, 2)] == reports
    assert public_files(project) == reports[1]
    assert hashes == (
        project.sql("FROM store.contents"),
        project.sql("FROM input_files ORDER BY ALL"),
    )
    verdict = project.json("verify", "--head", first)
    assert verdict["verified"] and verdict["stages"] == 0
    assert [(p["round"], p["reason"]) for p in verdict["purged"]] == [("a", WHY[1])]
    assert "Round a of test can no longer be replayed" in project.do("verify").out
    last = project.json("runs")[-1]
    assert (last["command"], last["chain"]) == ("purge", verdict["head"]) and last["user_name"]


def test_a_purged_round_says_so_and_takes_no_more_work(project, prepared):
    prepared(project, one_round).do("purge", "--round", "a", *WHY)
    for command in (
        *(["export", name] for name in ("sample", "responses", "frame", "microdata")),
        *([name] for name in ("draw", "collect", "estimate", "run", "release", "report")),
        ["draw", "--redraw", "again"],
        ["retrieve", "a.csv"],
    ):
        assert "purged" in project.refused(*command), command
    for command in (["show", 3], ["diff", 1, 3], ["retrieve"], ["sql", "FROM burden"]):
        project.do(*command)
    assert project.json("status", "--check")["rounds"][0]["state"] == "purged"
    assert "already purged" in project.do("purge", "--round", "a", *WHY).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--round", "z", *WHY], "has no round 'z'"),
        (["--round", "a", "--reason", " "], "needs a reason"),
        (["--round", "a"], "--reason"),
        ([*WHY], "--round"),
    ],
)
def test_a_purge_needs_a_round_that_exists_and_a_reason(project, prepared, arguments, message):
    before = prepared(project, one_round).warehouse.read_bytes()
    assert message in project.refused("purge", *arguments)
    assert project.warehouse.read_bytes() == before


def test_what_the_next_round_needs_goes_with_that_round(project, prepared):
    prepared(project, three_rounds)
    report = public_files(project, "--round", "c")
    assert "Kept for round b" in project.do("purge", "--round", "a", *WHY).out
    assert marks_of("a")[0] in left(project, "a") and marks_of("a")[4] not in left(project, "a")
    assert {p["round"] for p in project.json("verify")["purged"]} == {"a"}
    project.do("purge", "--round", "b", *WHY)
    assert left(project, "a") == set() and left(project, "c") == set(marks_of("c"))
    assert project.json("verify")["stages"] == len(project.sql("FROM stages WHERE round = 'c'"))
    assert public_files(project, "--round", "c") == report
    changes = project.table("changes")
    project.edit('by = ["region"]', "by = []")
    project.do("estimate")
    assert project.table("changes")["se"][0] == pytest.approx(changes["se"][0], rel=1e-12)


def test_the_round_after_a_purged_one_has_the_sample_and_figures_it_would_have_had(
    project, prepared, tmp_path_factory
):
    twin = prepared(Project(tmp_path_factory.mktemp("twin")), three_rounds)
    prepared(project, three_rounds)
    for label in "cab":
        project.do("purge", "--round", label, *WHY)
    assert not any(left(project, label) for label in "abc")
    for own in (twin, project):
        # The frame and the returns are those of a purged round, so they are stored once more.
        shutil.copy(own.folder / "c.csv", own.folder / "d.csv")
        shutil.copytree(own.folder / "field" / "c", own.folder / "field" / "d")
        said = own.do("run", "--round", "d")
    assert "So there are no changes" in said.err
    for name in ("sample", "frame", "weights"):
        assert project.do("export", name).out == twin.do("export", name).out
    assert project.table("estimates")["se"].equals(twin.table("estimates")["se"])
    assert project.do("retrieve", "d.csv", "-o", project.folder / "back.csv") and project.do(
        "verify"
    )


def test_a_table_that_another_survey_has_or_reads_stays(project, prepared):
    prepared(project, three_rounds).do("purge", "--round", "a", *WHY)
    project.edit('name = "test"', 'name = "other"')
    project.do("run", "--round", "a")
    assert "round b of test" in project.do("purge", "--round", "a", *WHY).out
    project.file = project.warehouse
    assert [p["survey"] for p in project.json("verify")["purged"]] == ["test", "other"]


@pytest.mark.parametrize(
    "tampering",
    [
        "UPDATE store.run_ends SET message = 'Purged text, with the hash ' || repeat('0', 64) "
        "WHERE run_id = 2",
        "UPDATE store.runs SET reason = 'Other' WHERE command = 'purge'",
        "DELETE FROM store.purged WHERE sha256 IS NOT NULL",
        "DELETE FROM store.files",
        "UPDATE store.estimates SET estimate = estimate + 1",
        "INSERT INTO store.sample SELECT content_id, 0, 'x', 'y', NULL, 1, 1 FROM store.contents "
        "WHERE name = 'sample'",
    ],
)
def test_a_purged_round_cannot_be_altered_unseen(project, prepared, tampering):
    prepared(project, one_round).do("purge", "--round", "a", *WHY)
    with duckdb.connect(str(project.warehouse)) as connection:
        connection.execute(tampering)
    assert project.command("verify").status == 1


def test_a_message_cannot_be_hidden_without_a_purge(project, prepared):
    twin = prepared(Project(project.folder / "twin"), one_round)
    twin.do("purge", "--round", "a", *WHY)
    ((stand_in,),) = twin.sql("SELECT message FROM runs WHERE outcome = 'failed'")
    with duckdb.connect(str(prepared(project, one_round).warehouse)) as connection:
        connection.execute("UPDATE store.run_ends SET message = ? WHERE run_id = 2", [stand_in])
    assert "run 2" in project.command("verify").out


@pytest.mark.parametrize("fixture", sorted(REFERENCE.glob("warehouses/*/basic.duckdb.gz")))
def test_a_warehouse_of_any_format_can_be_purged_and_keeps_its_head(project, fixture):
    project.write("warehouse.duckdb", gzip.decompress(fixture.read_bytes()))
    ((text, label),) = project.sql(
        "SELECT survey_text, round FROM runs ORDER BY run_id DESC LIMIT 1"
    )
    project.write("survey.toml", text)
    head = project.json("verify")["head"]
    project.do("purge", "--round", label, *WHY)
    assert project.json("verify", "--head", head)["purged"][0]["round"] == label
    assert project.sql(f"FROM history.returns WHERE round = '{label}'") == []


def test_a_purge_waits_for_a_run_that_is_going(project, prepared, monkeypatch):
    from samplewright.schemas.survey.file import SurveyFile
    from samplewright.tasks.run import recorded

    monkeypatch.setenv("SAMPLEWRIGHT_BUSY_SECONDS", "0.3")
    with recorded("collect", SurveyFile.load(prepared(project, one_round).file), "a", None):
        said = project.command("purge", "--round", "a", *WHY)
    assert said.status == 3 and "still going" in said.err and left(project, "a")


def test_a_purge_that_is_killed_has_done_all_or_nothing(project, prepared):
    def started(name):
        copy = prepared(Project(project.folder / name), three_rounds)
        (process,) = processes.start(copy, [["purge", "--round", "c", *WHY]])
        while process.is_alive() and not list(copy.folder.glob(".warehouse.duckdb.*.duckdb")):
            time.sleep(0.002)
        return copy, process, time.monotonic()

    _, process, began = started("timed")
    process.join()
    drafts = 0
    for number, wait in enumerate(np.linspace(0, 1, 6) * (time.monotonic() - began)):
        copy, process, _ = started(str(number))
        time.sleep(wait)
        process.kill()
        process.join()
        drafts += bool(list(copy.folder.glob(".warehouse.duckdb.*.duckdb")))
        purged = copy.json("verify")["purged"]
        assert left(copy, "c") == (set() if purged else set(marks_of("c")))
        assert left(copy, "a") == set(marks_of("a"))
        copy.do("purge", "--round", "c", *WHY)
        assert left(copy, "c") == set() and not list(copy.folder.glob(".*.duckdb"))
    assert drafts > 0


def test_a_full_disk_stops_a_purge_and_changes_nothing(project, prepared):
    prepared(project, one_round)
    purge = [["purge", "--round", "a", *WHY]]
    assert processes.statuses(processes.start(project, purge, largest_file=500_000)) == [2]
    assert project.json("verify")["purged"] == [] and not list(project.folder.glob(".*.duckdb"))


def test_a_purge_does_not_hide_that_a_table_was_altered(project, prepared):
    with duckdb.connect(str(prepared(project, one_round).warehouse)) as connection:
        connection.execute("UPDATE store.responses SET outcome = 'refusal' WHERE position = 0")
    for command in (["purge", "--round", "a", *WHY], ["backup", project.folder / "b"], ["verify"]):
        assert project.command(*command).status == 1


def test_a_torn_log_does_not_stop_a_purge(project, prepared):
    prepared(project, one_round).write("warehouse.duckdb.wal", bytes(4096))
    project.do("purge", "--round", "a", *WHY)
    assert project.json("verify")["purged"] and left(project, "a") == set()


def test_a_round_that_is_still_in_the_field_gets_its_changes(project, prepared):
    prepared(project, one_round).write("b.csv", shops.frame())
    project.do("draw", "--round", "b")
    assert "Kept for round b" in project.do("purge", "--round", "a", *WHY).out
    assert left(project, "a").isdisjoint(marks_of("a")[3:])
    project.write("field/b/returns.csv", shops.returns(project.table("sample")["id"]))
    assert "purged" not in project.do("run").err and len(project.table("changes")) == 4
    project.do("verify")
