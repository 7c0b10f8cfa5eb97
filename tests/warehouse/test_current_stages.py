"""Which stages are current and when estimates are stale, also among kinds of unknown names."""

import random
from datetime import datetime, timedelta

import duckdb
import pytest
import shops

from samplewright.stages.core.catalogue import Catalogue, Entry
from samplewright.warehouse.connection import insert, next_number, rows
from samplewright.warehouse.progress import round_states
from samplewright.warehouse.upgrade import migrate, present_format

# The inputs that each kind may have. A base is any round's estimates.
READS = {
    "frame": [[]],
    "listing": [[]],
    "allocation": [["frame"]],
    "sample": [["frame", "allocation"], ["frame", "allocation", "sample", "listing"]],
    "batch": [[]],
    "responses": [["sample", "batch"]],
    "editing": [["responses"], ["responses", "base"]],
    "totals": [["responses"]],
    "weights": [["responses"], ["editing"], ["editing", "totals"]],
    "estimates": [["weights"], ["weights", "base"]],
    "changes": [["estimates", "base"]],
    "publication": [["estimates"], ["estimates", "publication"]],
    "charts": [["changes"], ["publication"]],
}


class History:
    """A warehouse's bookkeeping, written row by row. Each event comes a second after the last."""

    def __init__(self, connection):
        self.connection, self.time = connection, datetime(2026, 1, 1)
        self.run_id = self.stage_id = 0
        self.start("run")
        frame = self.store("frame")
        self.sample = self.store("sample", frame, self.store("allocation", frame))
        self.responses = self.store("responses", self.sample, self.store("batch"))
        self.weights = self.store("weights", self.responses)

    def tick(self):
        self.time += timedelta(seconds=1)
        return self.time

    def start(self, command):
        self.run_id += 1
        facts = {"survey": "s", "round": "1", "command": command, "format": present_format()}
        insert(self.connection, "runs", run_id=self.run_id, started_at=self.tick(), **facts)

    def store(self, kind, *inputs, label="1", run_id=None):
        self.stage_id += 1
        insert(
            self.connection,
            "stages",
            run_id=run_id or self.run_id,
            stage_id=self.stage_id,
            survey="s",
            round=label,
            kind=kind,
            inputs=list(inputs),
            warnings=[],
            started_at=self.tick(),
            ended_at=self.tick(),
            **dict.fromkeys(("key", "settings", "summary", "details"), "{}"),
        )
        self.use(self.stage_id, run_id)
        return self.stage_id

    def use(self, stage_id, run_id=None):
        run_id = run_id or self.run_id
        insert(self.connection, "run_stages", run_id=run_id, step=1, stage_id=stage_id)

    def current(self):
        found = rows(self.connection, "SELECT stage_id FROM stages WHERE is_current")
        return {row["stage_id"] for row in found}

    def is_stale(self):
        return round_states(self.connection, "s")[0]["stale"]


@pytest.fixture
def history():
    """A round that has come as far as its weights."""
    with duckdb.connect() as connection:
        migrate(connection, 0, present_format())
        yield History(connection)


def add_at_random(history, catalogue, rng):
    """A stage on any earlier ones of the right kinds, as runs that overlap could leave it."""
    label, kind = rng.choice("12"), rng.choice([*READS, *[*READS][4:] * 2])
    found = [
        catalogue.entries(*((rng.choice("12"), "estimates") if own == "base" else (label, own)))
        for own in rng.choice(READS[kind])
    ]
    if all(found):
        inputs = [rng.choice(own[-2:]).id for own in found]
        file = rng.choice("ab") if kind == "batch" else None
        stage_id = history.store(kind, *inputs, label=label)
        history.connection.execute(
            "UPDATE store.run_stages SET sha256 = ? WHERE stage_id = ?", [file, stage_id]
        )
        catalogue.add(Entry(stage_id, label, kind, inputs, file))
    if rng.random() < 0.05 and (estimates := catalogue.entries(label, "estimates")):
        released = rng.choice(estimates).id
        revision = next_number(history.connection, "releases", "revision")
        insert(history.connection, "releases", run_id=1, stage_id=released, revision=revision)
        catalogue.release(label, released)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_stores_and_the_view_call_the_same_stages_current(history, seed):
    rng, catalogue, seen = random.Random(seed), Catalogue(), set()
    for row in rows(history.connection, "FROM store.stages ORDER BY stage_id"):
        catalogue.add(Entry(row["stage_id"], row["round"], row["kind"], row["inputs"]))
    for _ in range(40):
        for _ in range(10):
            add_at_random(history, catalogue, rng)
        current = [own for own in catalogue.entries() if catalogue.is_current(own.id)]
        assert {own.id for own in current} == history.current()
        seen |= {own.kind for own in current}
    assert {"estimates", "batch"} <= seen


def test_whatever_rests_on_superseded_estimates_is_not_current(history):
    tables = history.store("tables", first := history.store("estimates", history.weights))
    charts = history.store("charts", tables)
    assert {first, tables, charts} <= history.current() and not history.is_stale()
    history.start("estimate")
    second = history.store("estimates", history.weights)
    late = history.store("digest", charts)
    assert history.current() & {first, tables, charts, late, second} == {second}
    assert not history.is_stale()


def test_a_step_that_the_latest_estimates_left_out_is_not_current(history):
    trimmed = history.store("trimming", history.weights)
    history.store("estimates", trimmed)
    assert {history.weights, trimmed} <= history.current() and not history.is_stale()
    history.start("estimate")
    history.store("estimates", history.weights)
    assert history.current() & {history.weights, trimmed} == {history.weights}
    assert not history.is_stale()


def test_a_stage_that_the_estimates_take_as_a_second_input_is_current(history):
    outliers = history.store("outliers", history.responses)
    history.store("estimates", history.weights, outliers)
    assert outliers in history.current() and not history.is_stale()


@pytest.mark.parametrize("reads_a_file", [False, True])
def test_a_newer_stage_of_any_kind_makes_estimates_stale_until_a_flow_uses_them_again(
    history, reads_a_file
):
    estimates = history.store("estimates", history.weights)
    history.start("estimate")
    history.store("novel", *([] if reads_a_file else [history.weights]))
    assert history.is_stale()
    history.start("collect")
    history.use(history.responses)
    assert history.is_stale()
    history.start("release")
    history.use(estimates)
    assert history.is_stale()
    history.start("estimate")
    history.use(estimates)
    assert not history.is_stale()


def test_a_flow_that_started_before_a_stage_was_stored_does_not_vouch_for_the_estimates(history):
    estimates = history.store("estimates", history.weights)
    history.start("collect")
    history.start("estimate")
    history.store("batch", run_id=history.run_id - 1)
    history.use(estimates)
    assert history.is_stale()


def test_a_file_that_is_read_after_the_estimates_does_not_make_them_stale(history):
    estimates = history.store("estimates", history.weights)
    history.store("layout", history.store("tables", estimates), history.store("template"))
    assert not history.is_stale()


def test_newer_responses_make_estimates_stale_although_another_round_reads_them(history):
    estimates = history.store("estimates", history.weights)
    history.start("collect")
    responses = history.store("responses", history.sample)
    history.store("forecast", estimates, responses, label="2")
    assert history.is_stale()


def test_estimates_can_be_released_once_a_calibration_that_failed_is_taken_out(estimated):
    plain = estimated.file.read_text()
    estimated.write("totals.csv", "variable,category,total\nstaff,,1000000\n")
    calibration = 'to = ["staff"]\ntotals = "totals.csv"\nbounds = [0.9, 1.1]\n'
    estimated.write("survey.toml", f"{plain}\n[weighting.calibrate]\n{calibration}")
    assert "Calibration is infeasible" in estimated.refused("estimate")
    assert "newer than its estimates" in estimated.refused("release")
    estimated.write("survey.toml", plain)
    estimated.do("estimate")
    assert estimated.sql("SELECT count(*) FROM store.stages WHERE kind = 'estimates'") == [(1,)]
    assert estimated.json("status")["rounds"][0]["state"] == "estimated"
    assert estimated.json("release")["new"] is True


@pytest.mark.parametrize("matched", [False, True])
def test_returns_that_come_while_a_flow_estimates_make_its_estimates_stale(history, matched):
    estimating = history.run_id
    history.start("collect")
    late = [history.store("batch")]
    late += [history.store("responses", history.sample, *late)] if matched else []
    history.store("estimates", history.weights, run_id=estimating)
    assert late[-1] in history.current() and history.is_stale()


@pytest.mark.slow
def test_changes_that_are_no_longer_asked_for_are_told_of(estimated):
    estimated.do("draw", "--round", "2")
    estimated.write("field/2/a.csv", shops.returns(estimated.table("sample")["id"]))
    estimated.do("run")
    estimated.edit("[[estimates]]", '[estimation]\nbase_round = "2"\n[[estimates]]')
    assert "no longer asks for changes" in estimated.do("estimate").err
