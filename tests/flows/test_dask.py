import pandas as pd
import psutil
import pytest
import shops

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
