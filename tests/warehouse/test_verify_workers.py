"""The replay of rounds side by side: in processes of this machine, and on Dask."""

import os
import signal
import subprocess
import sys
import threading
import time

import audited
import psutil
import pytest
import shops

from samplewright.errors import InputError
from samplewright.methods.estimation import statistics
from samplewright.tasks.process_pool import affordable_workers, processes
from samplewright.warehouse import liveness
from samplewright.warehouse.round_replay import Round, replay_rounds

pytestmark = pytest.mark.slow

SLEEPING_WORKERS = """
import time
from samplewright.tasks.process_pool import processes
with processes(2) as mapped:
    for _ in mapped(time.sleep, [0, 600, 600]):
        print("started", flush=True)
"""


def add_round(project, label):
    project.do("draw", "--round", label)
    project.write(f"field/{label}/a.csv", shops.returns(project.table("sample")["id"]))
    project.do("run")


def six_rounds(project):
    audited.released(project)
    for label in "23456":
        add_round(project, label)


@pytest.fixture
def rounds(project, prepared):
    return prepared(project, six_rounds)


def test_two_processes_give_the_verdict_of_one_and_tell_their_progress(rounds):
    alone, shared = (rounds.do("verify", "--workers", count) for count in (1, 2))
    assert shared.out == alone.out
    assert f"a replay of {rounds.sql('SELECT count(*) FROM stages')[0][0]} stage(s)" in shared.out
    assert all(f"Replayed {done} of 6 round(s)" in shared.err for done in range(1, 7))


def test_of_two_rounds_that_do_not_replay_the_workers_name_the_earlier(project, monkeypatch):
    shops.drawn(project)
    add_round(project, "1")
    with monkeypatch.context() as faulty:
        faulty.setattr(statistics.Estimator, "weight", property(lambda own: own.sample.weight * 2))
        for label in "23":
            add_round(project, label)
    alone, shared = (project.command("verify", "--workers", count) for count in (1, 3))
    assert (shared.status, shared.out) == (1, alone.out)
    assert "(estimates of test, round 2," in shared.out and "round 3" not in shared.out


def test_a_dask_worker_that_is_killed_part_way_changes_nothing(rounds, cluster):
    with cluster.losing_a_worker():
        found = rounds.do("verify", "--dask", cluster.address).out
    assert found == rounds.do("verify").out


def test_a_worker_refuses_another_warehouse_or_none(rounds):
    for path, head in ((rounds.warehouse, "0" * 64), (rounds.folder / "absent.duckdb", None)):
        with pytest.raises(InputError, match="does not find this warehouse"):
            replay_rounds(path, head, [Round("test", "1")])


def test_a_replay_waits_for_a_writer_s_turn(rounds):
    found = []
    replay = threading.Thread(
        target=lambda: found.append(replay_rounds(rounds.warehouse, None, [Round("test", "1")]))
    )
    replay_rounds(rounds.warehouse, None, [Round("test", "1")])
    with liveness.locked(rounds.warehouse, "writer") as held:
        replay.start()
        replay.join(3)
        assert held and not found
    replay.join()
    assert (found[0].rounds, found[0].fault) == (1, None)


def test_a_worker_that_dies_is_told_of():
    with pytest.raises(InputError, match="ended from outside"), processes(2) as mapped:
        list(mapped(os._exit, [1, 1]))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_parent(stop):
    command = [sys.executable, "-c", SLEEPING_WORKERS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert parent.stdout.readline() == b"started\n"
        children = psutil.Process(parent.pid).children()
        parent.send_signal(stop)
        parent.wait(60)
    alive = psutil.wait_procs(children, 30)[1]
    assert len(children) >= 2 and all(own.status() == psutil.STATUS_ZOMBIE for own in alive)


def test_ctrl_c_while_the_workers_start_prints_no_traceback(rounds):
    command = [sys.executable, "-m", "samplewright", "verify", rounds.file, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as parent:
        while parent.poll() is None and len(psutil.Process(parent.pid).children()) < 3:
            time.sleep(0.02)
        time.sleep(0.1)
        os.killpg(parent.pid, signal.SIGINT)
        said = parent.communicate()[1]
    assert parent.returncode == 130 and b"Traceback" not in said


def test_a_malformed_address_of_a_scheduler_is_called_so(estimated):
    assert "an address such as" in estimated.refused("verify", "--dask", "scheduler")


def test_work_that_needs_all_the_memory_gets_one_worker():
    assert affordable_workers(psutil.virtual_memory().total) == 1
    assert affordable_workers(1) == len(psutil.Process().cpu_affinity())
