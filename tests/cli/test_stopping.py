"""A request to stop is no defect and no bad file, whatever the code that it meets makes of it."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
import shops
from pydantic import BaseModel, model_serializer

from samplewright.flows import plain_flows
from samplewright.formats import reading
from samplewright.reports import output
from samplewright.stopping import heeding_stops
from samplewright.warehouse import engine, lineage, runs, stage_store

ENDLESS = "SELECT sum(hash(range)) FROM range(1_000_000_000_000_000)"


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts a background job with SIGINT ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def in_plain_code(sent=signal.SIGINT):
    signal.raise_signal(sent)


def in_a_query(sent=signal.SIGINT):
    """DuckDB raises a RuntimeError."""
    # With one thread, nothing goes on with the query.
    with duckdb.connect(config={"threads": 1}) as connection:
        threading.Timer(0.2, os.kill, (os.getpid(), sent)).start()
        connection.execute(ENDLESS)


def in_a_serializer(sent=signal.SIGINT):
    """pydantic raises an error that does not even name its cause."""

    class Model(BaseModel):
        @model_serializer
        def serialize(self):
            signal.raise_signal(sent)

    Model().model_dump()


def in_a_finaliser(sent=signal.SIGINT):
    """Python drops it, and goes on."""
    weakref.finalize(threading.Event(), signal.raise_signal, sent)


def stop_while_reading(monkeypatch, where, sent=signal.SIGINT):
    choose = reading.choose_table
    monkeypatch.setattr(reading, "choose_table", lambda *given: where(sent) or choose(*given))


def last_outcome(project):
    return max(project.json("runs"), key=lambda run: run["run_id"])["outcome"]


@pytest.mark.parametrize("where", [in_plain_code, in_a_query, in_a_serializer])
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "scheduler"])
def test_a_stopped_command_gives_status_130_in_silence(drawn, monkeypatch, where, sent):
    monkeypatch.setattr(lineage, "export_table", lambda *_: where(sent))
    said = drawn.command("export", "sample")
    assert (said.status, said.err) == (130, "")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("where", [in_a_serializer, in_a_finaliser])
def test_a_file_that_was_being_read_is_neither_stored_nor_called_damaged(drawn, monkeypatch, where):
    drawn.write("field/1/a.csv", shops.returns(drawn.table("sample")["id"]))
    with monkeypatch.context() as patch:
        stop_while_reading(patch, where)
        said = drawn.command("collect")
    assert said.status == 130 and "damaged" not in said.err
    assert last_outcome(drawn) == "interrupted"
    assert "18 rows from field/1/a.csv" in drawn.do("collect").err


def test_a_stopped_replay_is_no_failed_verification(drawn, monkeypatch):
    stop_while_reading(monkeypatch, in_a_serializer)
    said = drawn.command("verify")
    assert (said.status, said.out) == (130, "")


def test_a_program_gets_its_interrupt_without_the_error_and_can_go_on(drawn, monkeypatch):
    with monkeypatch.context() as patch:
        stop_while_reading(patch, in_a_serializer)
        with pytest.raises(KeyboardInterrupt) as stop:
            plain_flows.draw(drawn.file, round=2)
    assert stop.value.__context__ is None
    assert last_outcome(drawn) == "interrupted"
    assert len(plain_flows.draw(drawn.file, round=2).table("sample")) == 18


def test_a_program_gets_its_interrupt_while_the_runs_end_is_stored(drawn, monkeypatch):
    end_run = runs.end_run
    monkeypatch.setattr(runs, "end_run", lambda *given: end_run(*given) or in_a_serializer())
    with pytest.raises(KeyboardInterrupt):
        plain_flows.draw(drawn.file)


@pytest.mark.parametrize(
    ("owner", "name"), [(stage_store.WarehouseStore, "refresh"), (engine, "_detach")]
)
def test_a_stop_between_tasks_leaves_no_run_going_and_no_file_attached(
    drawn, monkeypatch, owner, name
):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, lambda *_: in_plain_code())
        assert drawn.command("draw", "--round", "2").status == 130
    drawn.do("draw", "--round", "2")
    assert {run["outcome"] for run in drawn.json("runs")} <= {"completed", "interrupted"}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_stop_that_is_dropped_in_the_last_task_still_counts(estimated, monkeypatch):
    monkeypatch.setattr(output, "round_report", lambda *_: in_a_finaliser())
    monkeypatch.setattr(output, "write", lambda *_: None)
    assert estimated.command("estimate").status == 130
    assert last_outcome(estimated) == "interrupted"


@pytest.mark.slow
def test_a_flow_on_a_server_is_interrupted_through_prefects_own_handler(drawn):
    script = """if True:
        import signal
        from contextlib import suppress
        from samplewright.cli import main
        from samplewright.formats import reading

        def choose_table(*_):
            with suppress(BaseException):
                signal.raise_signal(signal.SIGTERM)
            raise RuntimeError

        reading.choose_table = choose_table
        main()
    """
    done = subprocess.run([sys.executable, "-c", script, "draw", drawn.file, "--round", "2"])
    assert (done.returncode, last_outcome(drawn)) == (130, "interrupted")


@pytest.mark.slow
def test_a_users_endless_query_can_be_stopped_before_it_begins_and_later(drawn):
    """It is chance which of DuckDB's threads has the query, so it is stopped many times."""
    script = """if True:
        import os, signal, time, types
        from threading import Timer
        from samplewright.cli import main
        from samplewright.warehouse import audit_access

        def stoppable(connection, text, original=audit_access._stoppable):
            def sql(text):
                Timer(delay, os.kill, (os.getpid(), signal.SIGTERM)).start()
                time.sleep(0.1)
                return connection.sql(text)

            return original(types.SimpleNamespace(sql=sql, interrupt=connection.interrupt), text)

        audit_access._stoppable = stoppable
        for delay in [0, 0.3] * 6:
            try:
                main()
            except SystemExit as stop:
                print(stop.code)
    """
    command = [sys.executable, "-c", script, "sql", drawn.file, ENDLESS]
    assert subprocess.check_output(command, text=True, timeout=200).split() == ["130"] * 12


def test_a_programs_own_handler_runs_once_and_its_error_stays():
    heard = []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    with heeding_stops():
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyError), heeding_stops():
            raise KeyError
    assert heard == [signal.SIGINT]


def test_an_event_loop_still_gets_its_signals():
    async def listen():
        heard = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, heard.set)
        with heeding_stops():
            signal.raise_signal(signal.SIGUSR1)
        return await asyncio.wait_for(heard.wait(), 60)

    assert asyncio.run(listen())


def test_a_flow_can_run_in_another_thread(drawn):
    with ThreadPoolExecutor() as threads:
        assert len(threads.submit(plain_flows.draw, drawn.file, 2).result().table("sample")) == 18
