"""Schedules after a power cut, under `serve` and under a worker. The ticks are a real cron's."""

import os
from datetime import UTC, datetime, timedelta

import pytest
import shops
from project import ROOT
from serving import Served, eventually, kill_with_children, shop_survey

pytestmark = pytest.mark.slow

YEAR = str(datetime.now(UTC).year)
SCHEDULE = '[schedule]\nperiod = "year"\nsettle_seconds = 0\nnotify = "custom-webhook/{}"\n'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("recovery")) as served:
        yield served


def hanging(served, name, *more):
    """A survey whose frame is a pipe, so that its first draw waits until it is killed."""
    project = shop_survey(served.folder, name, SCHEDULE.format(name), *more)
    (project.folder / "frame.csv").unlink()
    os.mkfifo(project.folder / "frame.csv")
    return project


def cut_the_power(project, process):
    """Kill a process tree during a draw, and give that draw's id in Prefect."""
    (run,) = eventually(lambda: project.json("runs"))
    kill_with_children(process)
    (project.folder / "frame.csv").unlink()
    project.write("frame.csv", shops.frame())
    return run["prefect_run_id"]


def ticks(served, flow, name, *states):
    chosen = {"state": {"name": {"any_": states}}}
    deployment = served.client.get(f"/deployments/name/samplewright-{flow}/{name}").json()["id"]
    return served.api(
        "/flow_runs/filter", flow_runs=chosen | {"deployment_id": {"any_": [deployment]}}
    )


def assert_recovered(served, project, dead, told):
    eventually(lambda: any(run["outcome"] == "completed" for run in project.json("runs")[1:2]))
    assert list(project.folder.glob("output/*/*/field-list.csv"))
    assert project.json("runs")[0]["outcome"] == "died"
    assert served.ended(dead)["type"] == "CRASHED"
    assert dead in told.get(timeout=60)
    project.do("verify")


def test_after_a_restart_serve_ends_the_dead_run_and_the_next_tick_does_its_work(served):
    project = served.first = hanging(served, "first", 'draw = "* * * * *"')
    served.start(project)
    with served.notices("first") as told:
        dead = cut_the_power(project, served.process)
        project.edit('draw = "* * * * *"', 'collect = "* * * * *"\ndraw = "* * * * *"')
        served.start(project)
        assert_recovered(served, project, dead, told)


def test_each_bad_file_is_told_of_once_as_soon_as_that_can_be_done(served):
    project = served.first
    first, _ = (project.write(f"field/{YEAR}/{name}.csv", f"{name},sales\n") for name in "ab")
    # The block's receiver is gone, so nobody is told of this tick's failure.
    eventually(
        lambda: any(
            "not notified" in t["tags"] for t in ticks(served, "collect", "first", "Failed")
        )
    )
    with served.notices("second") as told:
        project.edit("custom-webhook/first", "custom-webhook/second")
        assert "b.csv" in told.get(timeout=300)
        first.unlink()
        eventually(lambda: ticks(served, "collect", "first", "StillFailing"))
        assert told.empty() and project.command("status", "--check").status == 4
        project.write(f"field/{YEAR}/c.csv", "c,sales\n")
        assert "c.csv" in told.get(timeout=300)
    assert "Traceback" not in served.log.read_text()
    for deployment in served.api("/deployments/filter"):
        served.client.post(f"/deployments/{deployment['id']}/pause_deployment").raise_for_status()


def test_a_restarted_worker_goes_on_and_one_tick_stands_for_those_that_were_missed(served):
    project = hanging(served, "shops")
    deployments = (ROOT / "deploy" / "prefect.yaml").read_text()
    project.write("prefect.yaml", deployments.replace("0 6 1 * *", "* * * * *"))
    served.api("/work_pools/", name="samplewright", type="process")
    served.prefect("deploy", "--all", cwd=project.folder, SAMPLEWRIGHT_SURVEY=str(project.file))
    with served.notices("shops") as told:
        dead = cut_the_power(project, served.start_worker())
        missed = [tick["id"] for tick in ticks(served, "draw", "shops", "Scheduled")[:12]]
        # A quarter of an hour's downtime, without the wait.
        for minutes, tick in enumerate(missed, 2):
            then = {"scheduled_time": (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()}
            late = {"type": "SCHEDULED", "name": "Late", "state_details": then}
            served.api(f"/flow_runs/{tick}/set_state", state=late, force=True)
        served.start_worker()
        assert_recovered(served, project, dead, told)
    waiting = {tick["id"] for tick in ticks(served, "draw", "shops", "Scheduled", "Late")}
    superseded = {tick["id"] for tick in ticks(served, "draw", "shops", "Superseded")}
    # How many the worker had started by then depends on the machine's load.
    assert superseded & {*missed} and not waiting & {*missed}
