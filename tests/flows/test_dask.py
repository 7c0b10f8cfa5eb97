import given
import pandas as pd
import psutil
import pytest
import shops
from project import in_own_process

from samplewright.schemas.survey.operation import Compute
from samplewright.tasks import dask_pool

pytestmark = pytest.mark.slow

DASK = '[compute]\ndask = "local"\n[[estimates]]'


def test_two_worker_processes_give_the_same_sample_estimates_and_simulation(project):
    def results():
        plan = project.json("plan", "--variable", "staff", "--simulate", 4)
        return project.table("sample"), project.table("estimates"), pd.DataFrame(plan["simulated"])

    local = shops.estimated(project) and results()
    project.warehouse.unlink()
    project.edit("[[estimates]]", DASK)
    assert "Dask has 2 worker(s)" in project.do("run").err
    for found, expected in zip(results(), local, strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_local_cluster_listens_on_loopback_and_serves_as_a_scheduler_address(project):
    expected = shops.drawn(project)
    project.warehouse.unlink()
    with dask_pool._client(Compute(dask="local")) as client:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {
            c.laddr.ip
            for process in family
            for c in process.net_connections()
            if c.status == "LISTEN"
        }
        project.edit("[[estimates]]", DASK.replace("local", client.scheduler.address))
        project.do("draw")
    assert listening == {"127.0.0.1"}
    assert project.table("sample")["id"].tolist() == expected


def many_strata(project):
    project.write("frame.csv", shops.frame().assign(region=[k % 6 for k in range(60)]))
    return project.survey(shops.DESIGN)


@pytest.mark.parametrize("flags", [["--no-prefect"], []], ids=["plain", "prefect"])
def test_a_worker_that_is_killed_during_a_draw_changes_no_sample(project, cluster, flags):
    many_strata(project).do("draw")
    expected = project.do("export", "sample").out
    project.forget()
    cluster.serve(project)
    with cluster.losing_a_worker():
        said = in_own_process("draw", project.file, *flags)
        assert said.status == 0 and "Traceback" not in said.err, said.err
    assert project.do("export", "sample").out == expected


@pytest.mark.parametrize("supplied", [0, 40], ids=["bootstrap", "supplied"])
def test_a_worker_that_is_killed_during_an_export_changes_no_replicate(project, cluster, supplied):
    given.households(project, supplied).do("run")
    export = ("export", "microdata", "--level", "persons", "--replicates", 43)
    expected = project.do(*export).out
    with cluster.losing_a_worker():
        assert project.do(*export, "--dask", cluster.address).out == expected


def test_a_worker_that_is_killed_during_a_simulation_changes_no_plan(project, cluster):
    plan = ("plan", "--variable", "staff", "--simulate", 20)
    expected = many_strata(project).json(*plan)
    cluster.serve(project)
    with cluster.losing_a_worker():
        assert project.json(*plan) == expected


def test_an_export_does_not_need_the_surveys_own_scheduler(estimated, cluster):
    cluster.serve(estimated)
    cluster.close()
    estimated.do("export", "estimates")
    estimated.do("export", "microdata", "--replicates", 3)


def test_an_export_without_replicates_refuses_a_scheduler(project):
    many_strata(project).do("draw")
    assert "--dask goes with microdata" in project.refused("export", "sample", "--dask", "local")
