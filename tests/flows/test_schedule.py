"""What a schedule's tick does at a given time. tests/deploy has a real cron on a real server."""

import json
import os
import time
from datetime import datetime

import pandas as pd
import pytest
import shops
from project import estimate, samplewright

from samplewright.flows import due_rounds
from samplewright.schemas.survey.operation import Schedule
from samplewright.tasks import rounds, run, status

SCHEDULE = """[schedule]
period = "month"
timezone = "Pacific/Auckland"
draw = "0 6 1 * *"
settle_seconds = 0"""


@pytest.fixture
def at(project, monkeypatch):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, shops.RESPONSES, estimate("sales"), SCHEDULE)

    def go(when, *, tick=True):
        for module in (rounds, run, status):
            monkeypatch.setattr(module, "moment", lambda: datetime.fromisoformat(when + "Z"))
        for module in (due_rounds, run):
            monkeypatch.setattr(module, "is_tick", lambda: tick)
        return project

    return go


def visited(project, command):
    before = len(project.json("runs"))
    project.do(command)
    return [(run["command"], run["round"]) for run in project.json("runs")[before:]]


def answer(project, label):
    return project.write(
        f"field/{label}/a.csv", shops.returns(project.table("sample", "--round", label)["id"])
    )


@pytest.mark.parametrize(
    ("period", "label"), [("month", "2027-01"), ("quarter", "2027-Q1"), ("year", "2027")]
)
def test_a_round_is_named_by_the_period_in_the_schedules_zone(period, label):
    schedule = Schedule(period=period, timezone="Pacific/Auckland")
    number = schedule.at(datetime.fromisoformat("2026-12-31T11:00Z"))
    assert schedule.at(datetime.fromisoformat("2026-12-31T10:59Z")) == number - 1
    assert (schedule.label(number), schedule.number(label)) == (label, number)


def test_januarys_returns_are_collected_and_estimated_in_february(at):
    at("2026-01-01T00:00").do("draw")
    project = at("2026-02-01T00:00")
    assert visited(project, "draw") == [("draw", "2026-02")]
    answer(project, "2026-01")
    assert visited(project, "collect") == [("collect", "2026-01"), ("collect", "2026-02")]
    project.do("estimate")
    assert [(r["state"], r["open"]) for r in project.json("status")["rounds"]] == [
        ("estimated", True),
        ("drawn", True),
    ]


@pytest.mark.slow
def test_a_round_that_has_closed_is_visited_once_more_and_then_left_alone(at):
    answer(at("2026-01-01T00:00").do("draw") and at("2026-02-27T00:00"), "2026-01")
    project = at("2026-03-05T00:00", tick=False)
    for command in ("estimate", "collect", "estimate"):
        assert visited(project, command) == [(command, "2026-01")]
    assert project.json("status")["rounds"][0]["state"] == "estimated"
    project = at("2026-03-05T00:00")
    project.do("draw")
    assert {
        label for command in ("collect", "estimate") for _, label in visited(project, command)
    } == {"2026-02", "2026-03"}


def test_status_names_missed_rounds_and_the_next_tick_of_any_kind_catches_up(at):
    at("2026-01-01T00:00").do("draw")
    # It is April in Auckland, but not yet six in the morning.
    project = at("2026-03-31T12:00")
    assert "Missed: 2026-02, 2026-03." in project.do("status").out
    assert visited(project, "collect")[:3] == [
        ("draw", "2026-02"),
        ("draw", "2026-03"),
        ("collect", "2026-01"),
    ]
    assert project.json("status")["missed"] == []


def test_one_rounds_failure_does_not_stop_the_others(at):
    project = at("2026-03-02T00:00")
    project.edit('"frame.csv"', '"{round}.csv"')
    project.edit("[schedule]", '[schedule]\nstart = "2026-01"')
    for label in ("2026-01", "2026-03"):
        project.write(f"{label}.csv", shops.frame())
    assert "2026-02.csv cannot be read" in project.refused("draw")
    assert project.json("status")["missed"] == ["2026-02"]


def test_a_tick_leaves_a_drawn_round_alone_when_the_register_has_moved_on(at):
    project = at("2026-01-01T00:00")
    project.do("draw")
    project.write("frame.csv", shops.frame()[1:])
    assert visited(project, "draw") == []
    assert "--redraw" in at("2026-01-01T00:00", tick=False).refused("draw")


def test_a_file_that_is_still_being_copied_is_left_for_the_next_tick(at):
    project = at("2026-01-01T00:00")
    project.do("draw")
    project.edit("settle_seconds = 0", "settle_seconds = 600")
    os.utime(answer(project, "2026-01"), (0, 0))
    assert "left for later: a.csv" in project.do("collect").err
    assert project.json("status")["rounds"][0]["files"] == 0
    project.edit("settle_seconds = 600", "settle_seconds = 0.05")
    time.sleep(0.05)
    assert "18 accepted" in project.do("collect").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 6 1 * *", "every day", "not a cron time"),
        ("Pacific/Auckland", "Oslo", "not a time zone"),
        ("settle_seconds = 0", 'start = "2026-Q1"', "as 2026-01 does"),
        ("field/{round}/*", "field/*", "needs {round}"),
    ],
)
def test_a_mistake_in_a_schedule_is_named(at, project, old, new, message):
    project.edit(old, new)
    assert message in project.refused("check")


def test_last_months_file_does_not_slip_into_this_month(at):
    at("2026-01-01T00:00").do("draw")
    project = at("2026-02-01T00:00", tick=False)
    project.do("draw")
    assert "Give --round 2026-01" in project.refused("collect", answer(project, "2026-01"))


def test_a_mistyped_round_does_not_make_earlier_rounds_missed(at):
    project = at("2026-01-01T00:00", tick=False)
    project.do("draw")
    project.refused("estimate", "--round", "2016-01")
    assert project.json("status")["missed"] == []


@pytest.mark.slow
def test_a_last_visit_that_left_a_file_or_failed_is_not_the_last(at):
    at("2026-01-01T00:00").do("draw")
    project = at("2026-03-05T00:00")
    project.do("draw")
    project.edit("settle_seconds = 0", "settle_seconds = 600")
    project.write("field/2026-01/a.csv", "unit,sales")
    project.do("collect")
    project.edit("settle_seconds = 600", "settle_seconds = 0")
    assert "lacks the column" in project.refused("collect")
    path = answer(project, "2026-01")
    assert ("collect", "2026-01") in visited(project, "collect")
    assert ("collect", "2026-01") not in visited(project, "collect")
    assert "not overwritten" in project.refused("export", "sample", "-o", path)


def test_a_tick_writes_the_field_list_that_a_draw_could_not(at):
    project = at("2026-01-01T00:00")
    project.write("output", "A file is in the folder's place.")
    assert "cannot be written" in project.refused("draw")
    (project.folder / "output").unlink()
    project.write("frame.csv", shops.frame()[1:])
    assert visited(project, "draw") == [("draw", "2026-01")]
    listed = project.folder / "output/test/2026-01/field-list.csv"
    assert pd.read_csv(listed, dtype=str)["id"].tolist() == project.table("sample")["id"].tolist()
    listed.unlink()
    assert visited(project, "draw") == []


@pytest.mark.slow
def test_a_closed_round_is_estimated_until_its_report_is_written(at):
    at("2026-01-01T00:00").do("draw")
    project = at("2026-03-05T00:00", tick=False)
    answer(project, "2026-01")
    project.do("collect")
    (report := project.folder / "output/test/2026-01/report-internal.html").mkdir()
    assert "not up to date" in project.do("estimate").err
    report.rmdir()
    assert ("estimate", "2026-01") in visited(at("2026-03-05T00:00"), "estimate")
    assert report.is_file() and ("estimate", "2026-01") not in visited(project, "estimate")


@pytest.mark.slow
def test_ticks_leave_a_purged_round_alone(at):
    project = at("2026-01-01T00:00")
    project.do("draw")
    project.do("purge", "--round", "2026-01", "--reason", "Cancelled")
    assert [visited(project, command) for command in ("draw", "collect", "run")] == [[], [], []]


@pytest.mark.slow
@pytest.mark.parametrize(
    "cron",
    ["0 6 LW * *", "0 6 * * 5L", "0 6 L * *", "0 6 * * 1#2", "0 6 * JAN,jul 7", "5/15 6 * * *"],
)
def test_check_refuses_the_cron_times_that_prefect_refuses(at, project, cron):
    from prefect.schedules import Cron

    project.edit("0 6 1 * *", cron)
    try:
        Cron(cron)
    except ValueError:
        assert all("Prefect cannot run" in project.refused(name) for name in ("check", "serve"))
    else:
        assert "Prefect" not in project.do("check").err


@pytest.mark.slow
def test_check_warns_of_a_time_that_prefect_takes_for_other_days(at, project):
    project.edit("0 6 1 * *", "0 6 */2 * MON")
    assert "different days" in project.do("check").err


def problems(project):
    said = project.command("status", "--check", "--json")
    found = [(own["kind"], own["round"]) for own in json.loads(said.out)["problems"]]
    assert said.status == (4 if found else 0) and project.command("status").status == 0
    return found


def test_a_draw_is_overdue_after_an_hour_even_if_no_tick_ever_ran(at):
    # Six in the morning in Auckland is 17:00 UTC on the day before.
    assert problems(at("2025-12-31T17:59")) == []
    assert problems(at("2025-12-31T18:01")) == [("overdue", "2026-01")]
    at("2025-12-31T18:01").do("draw")
    assert problems(at("2026-01-31T17:59")) == []
    assert problems(at("2026-01-31T18:01")) == [("overdue", "2026-02")]


def test_a_collect_that_did_not_come_is_overdue(at, project):
    project.edit('draw = "0 6 1 * *"', 'collect = "0 5 * * *"')
    project.edit("Pacific/Auckland", "UTC")
    at("2126-01-01T00:00").do("draw")
    at("2126-01-02T05:00").do("collect")
    assert problems(at("2126-01-03T05:59")) == []
    assert problems(at("2126-01-03T06:01")) == [("overdue", "2126-01")]


@pytest.mark.slow
def test_a_round_is_failing_until_its_failure_is_made_good(at):
    project = at("2026-01-01T00:00")
    project.do("draw")
    project.refused("estimate", "--round", "mistyped")
    project.write("field/2026-01/a.csv", "unit,sales\n")
    project.refused("collect")
    project.do("estimate")
    assert problems(project) == [("failing", "2026-01")]
    answer(project, "2026-01")
    project.do("collect")
    assert problems(project) == []


@pytest.mark.slow
def test_status_names_a_file_that_came_after_its_round_closed(at):
    at("2026-01-01T00:00").do("draw")
    project = at("2026-03-05T00:00")
    path = answer(project, "2026-01")
    project.do("collect")
    assert problems(project) == []
    path.write_text(path.read_text().replace(".5", ".6"))
    assert "Not collected in round 2026-01: field/2026-01/a.csv" in project.do("status").out
    assert problems(project) == [("overdue", "2026-01")]
    project.do("collect", "--round", "2026-01")
    assert problems(project) == []


def test_status_takes_several_surveys_and_one_that_is_broken_hides_no_other(at, project):
    at("2026-01-01T00:00").do("draw")
    other = project.write("other.toml", project.file.read_text().replace('"test"', '"other"'))
    assert [(s["survey"], len(s["rounds"])) for s in project.json("status", other)] == [
        ("test", 1),
        ("other", 0),
    ]
    said = samplewright("status", project.write("broken.toml", "name ="), project.file)
    assert said.status == 2 and "broken.toml" in said.err and "Rounds of test" in said.out


def test_a_tick_draws_a_first_round_whose_draw_failed_before_its_sample(at):
    project = at("2026-01-01T00:00")
    (project.folder / "frame.csv").unlink()
    project.refused("draw")
    project.write("frame.csv", shops.frame())
    assert visited(project, "draw") == [("draw", "2026-01")]


@pytest.mark.slow
def test_success_elsewhere_does_not_clear_a_failure(drawn):
    drawn.edit('"frame.csv"', '"{round}.csv"')
    drawn.refused("draw", "--round", "2")
    answer(drawn, "1")
    bad = drawn.write("field/1/b.csv", "unit,sales\n")
    drawn.refused("run", "--round", "1")
    for command in ("estimate", "release"):
        drawn.do(command, "--round", "1")
    assert problems(drawn) == [("failing", "2"), ("failing", "1")]
    bad.unlink()
    drawn.do("estimate", "--round", "1")
    drawn.write("3.csv", shops.frame())
    drawn.do("draw", "--round", "3")
    assert problems(drawn) == []
