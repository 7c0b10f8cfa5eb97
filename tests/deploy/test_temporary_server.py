"""The server that a flow starts for itself, and the template of its database."""

import os
import signal
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

import prefect
import pytest
from project import COMMAND, in_own_process
from serving import eventually, is_running, servers_of, servers_started_by, shop_survey

pytestmark = pytest.mark.slow

TEMPLATE = f"prefect-{prefect.__version__}.db.zlib"


@pytest.fixture
def survey(tmp_path):
    return shop_survey(tmp_path, "shops")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, which every test must leave empty."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SAMPLEWRIGHT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def filled_tables(template, folder):
    """The tables of a template that have rows."""
    (database := folder / "template.db").write_bytes(zlib.decompress(template.read_bytes()))
    with closing(sqlite3.connect(database)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        assert ("flow_run",) in names
        return {name for (name,) in names if connection.execute(f"SELECT 1 FROM {name}").fetchone()}


def test_two_first_runs_leave_one_template_without_their_data_and_the_next_uses_it(
    survey, scratch, cache, tmp_path
):
    surveys = (survey, shop_survey(tmp_path, "farms"))
    commands = [subprocess.Popen([*COMMAND, "draw", own.file]) for own in surveys]
    assert [command.wait(timeout=500) for command in commands] == [0, 0]
    assert list(cache.iterdir()) == [cache / TEMPLATE]
    assert filled_tables(cache / TEMPLATE, tmp_path) == {"alembic_version"}
    before = (cache / TEMPLATE).stat()
    (server,) = servers_started_by("draw", survey.file, "--round", "2")
    after = (cache / TEMPLATE).stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert not is_running(server)


def test_a_damaged_template_in_the_default_folder_is_replaced(survey, tmp_path, monkeypatch):
    monkeypatch.delenv("SAMPLEWRIGHT_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (template := tmp_path / "samplewright" / TEMPLATE).parent.mkdir()
    template.write_bytes(zlib.compress(b"SQLite format 3\0" * 1000)[:-1])
    said = in_own_process("draw", survey.file, cwd=survey.folder)
    assert said.status == 0, said.err
    assert filled_tables(template, tmp_path) == {"alembic_version"}


def test_a_cache_that_cannot_be_written_does_not_stop_a_run(survey, cache):
    (cache / TEMPLATE).mkdir(parents=True)
    said = in_own_process("draw", survey.file)
    assert said.status == 0, said.err
    assert list(cache.iterdir()) == [cache / TEMPLATE]


@pytest.mark.parametrize("moment", ["samplewright-*", "*/prefect.db-wal"], ids=["early", "late"])
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_the_server_and_its_folder_go_when_the_command_is_stopped(
    survey, scratch, cache, sent, moment
):
    with subprocess.Popen([*COMMAND, "draw", survey.file]) as command:
        eventually(lambda: list(scratch.glob(moment)))
        (server,) = servers_of(command)
        command.send_signal(sent)
    assert command.returncode in (130, -sent)
    # While one of its threads starts the remover, the server looks as if it had ended.
    eventually(lambda: not list(scratch.iterdir()) and not is_running(server), 60)


def test_a_server_that_dies_is_reported_and_its_folder_removed(survey, scratch, cache):
    arguments = [*COMMAND, "draw", survey.file]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as command:
        eventually(lambda: list(scratch.iterdir()))
        servers_of(command).pop().kill()
        assert "The Prefect server did not start" in command.communicate()[1]
    assert command.returncode == 2


def test_a_mistake_in_the_survey_file_is_told_before_the_server_is_up(survey, scratch, cache):
    survey.edit("n = 18", 'n = "many"')
    said = in_own_process("draw", survey.file)
    assert said.status == 2 and "allocation.n" in said.err
    assert not cache.exists()


def test_no_server_is_started_without_prefect(survey):
    assert servers_started_by("draw", survey.file, "--no-prefect") == set()


def test_each_flow_that_is_called_from_python_has_a_server_for_itself(survey, scratch):
    script = """if True:
        import sys, psutil
        from samplewright.flows import draw

        for round in (1, 2):
            print(len(draw(sys.argv[1], round).table("sample")), psutil.Process().children())
    """
    printed = subprocess.check_output([sys.executable, "-c", script, survey.file], text=True)
    assert printed == "18 []\n18 []\n"
    assert len({run["prefect_run_id"] for run in survey.json("runs")} - {None}) == 2
    assert Path(os.environ["SAMPLEWRIGHT_CACHE"], TEMPLATE).exists()


def test_starting_a_server_needs_no_slow_import():
    script = "import sys, samplewright.flows.server.temporary; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"prefect", "httpx", "numpy", "pydantic"} & set(imported)
