"""What a schedule's tick does at a given time. tests/deploy has a real cron on a real server."""

import os
import time
from datetime import datetime

import pytest
import shops
from project import estimate

from samplewright.flows import due_rounds
from samplewright.schemas.survey.operation import Schedule
from samplewright.tasks import rounds, run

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
        for module in (rounds, run):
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
    assert ("collect", "2026-01") in visited(at("2026-03-05T00:00", tick=False), "collect")
    assert "not overwritten" in project.refused("export", "sample", "-o", path)
