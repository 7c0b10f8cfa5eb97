"""Killed processes, full disks, and many processes at once."""

import shutil
import time

import numpy as np
import processes
import pytest
import shops
from project import Project


@pytest.fixture
def finished(project, estimated):
    """A round that ran undisturbed, and a way to get its files without the warehouse."""

    def fresh(name):
        ignored = shutil.ignore_patterns("*.duckdb*", "output", "copy*")
        return Project(
            shutil.copytree(project.folder, project.folder / f"copy {name}", ignore=ignored)
        )

    return outcome(project), fresh


def outcome(project):
    return project.sql(
        "SELECT kind, name, sha256 FROM store.stages JOIN store.stage_tables USING "
        "(stage_id) JOIN store.contents USING (content_id, name) ORDER BY ALL"
    )


@pytest.mark.slow
def test_a_kill_at_any_of_twenty_moments_leaves_no_half_stored_stage(finished):
    expected, fresh = finished
    timed = processes.start(fresh("timed"), [["run"]])
    began = time.monotonic()
    processes.statuses(timed)
    progress, deaths = set(), 0
    for number, wait in enumerate(np.linspace(0.03, 0.9, 20) * (time.monotonic() - began)):
        copy = fresh(number)
        (process,) = processes.start(copy, [["run"]])
        time.sleep(wait)
        process.kill()
        process.join()
        before = [run["outcome"] for run in copy.json("runs")]
        assert before in ([], ["died"], ["completed"])
        if before:
            progress.add(copy.sql("SELECT count(*) FROM store.stages")[0])
        copy.do("run")
        assert [outcome for (outcome,) in copy.sql("SELECT outcome FROM runs ORDER BY run_id")] == [
            *before,
            "completed",
        ]
        assert outcome(copy) == expected
        copy.do("verify")
        deaths += before == ["died"]
    assert deaths >= 3 and len(progress) >= 3


@pytest.mark.slow
def test_a_disk_that_fills_up_leaves_no_half_stored_stage(finished):
    expected, fresh = finished
    stopped_at = set()
    for limit in (1000, 6000, 9000, 14_000, 20_000):
        copy = fresh(limit)
        copy.do("draw", "--round", "earlier")
        assert processes.statuses(
            processes.start(copy, [["run", "--round", "1"]], largest_file=limit)
        ) == [2]
        stopped_at.add(copy.sql("SELECT count(*) FROM store.stages")[0])
        assert copy.json("runs")[-1]["round"] == "earlier" or copy.json("runs")[-1]["outcome"] in (
            "died",
            "interrupted",
        )
        copy.do("run", "--round", "1")
        assert set(expected) <= set(outcome(copy))
        copy.do("verify")
    assert len(stopped_at) > 1


def test_a_warehouse_that_cannot_be_created_leaves_no_file(finished):
    copy = finished[1]("new")
    assert processes.statuses(processes.start(copy, [["run"]], largest_file=20_000)) == [2]
    assert not list(copy.folder.glob("*.duckdb*"))


@pytest.mark.slow
def test_eight_writers_two_readers_and_a_backup_at_once_lose_nothing(project):
    ids = shops.drawn(project)
    writers = [[["collect", project.write(f"{k}.csv", shops.returns(ids[k::8]))]] for k in range(8)]
    readers = [[["runs"], ["export", "sample"], ["status"]] * 2] * 2
    backup = [["runs"], ["backup", project.folder / "copy" / "warehouse.duckdb"]]
    assert processes.statuses(processes.start(project, *writers, *readers, backup)) == [0] * 11
    assert [run["outcome"] for run in project.json("runs")] == ["completed"] * 9
    project.do("estimate")
    assert project.table("responses")["id"].tolist() == ids
    project.do("verify")
    shutil.copy(project.file, project.folder / "copy")
    Project(project.folder / "copy").do("verify")


@pytest.mark.slow
def test_simultaneous_draws_of_a_round_without_a_seed_leave_one_sample(project):
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN.replace("seed = 7", ""))
    assert processes.statuses(processes.start(project, *[[["draw"]]] * 3)) == [0, 0, 0]
    assert project.sql("SELECT count(*) FROM store.stages WHERE kind = 'sample'") == [(1,)]
    assert len({tuple(project.table("sample", "--run", run)["id"]) for run in (1, 2, 3)}) == 1
