"""One real Prefect server, started by `serve` from the installed wheel, and all that runs on it."""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import marks
import pandas as pd
import psutil
import pytest
import shops
from consoles import Console
from project import ROOT, Project, estimate, in_own_process, samplewright
from serving import Served, eventually, is_running, servers_started_by, shop_survey

pytestmark = pytest.mark.slow

SECRETS = ("7654321.25", "7,654,321", "Confidential", "987,654")
EVERY_MINUTE = '[schedule]\nperiod = "year"\nsettle_seconds = 1\n' + "".join(
    f'{command} = "* * * * *"\n' for command in ("draw", "collect", "estimate")
)
CHUNKS_IN_A_FLOW = """
import os
import samplewright.flows
import chunk_work, prefect
from samplewright.schemas.survey.operation import Compute
from samplewright.tasks.dask_pool import mapper

@prefect.flow
def parts():
    value, chunks = os.environ["VALUE"], iter(range(9))
    with mapper(Compute(dask="local")) as mapped:
        tables = mapped(chunk_work.as_table, (value.encode() * 2_000_000 for _ in chunks))
        print(next(tables).num_rows, next(chunks), len(list(tables)))
        list(mapped(chunk_work.refuse, [value]))

try:
    parts()
except ValueError as error:
    print(error.hint)
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("served")) as served:
        served.year = str(datetime.now(UTC).year)
        served.yearly = shop_survey(served.folder, "yearly", EVERY_MINUTE, f"start = {served.year}")
        served.yearly.write(f"field/{served.year}/all.csv", shops.returns(shops.frame()["id"]))
        schedule = '[schedule]\nperiod = "month"\nnotify = "custom-webhook/ops"'
        served.manual = shop_survey(served.folder, "manual", schedule)
        served.start(served.yearly, served.manual)
        yield served


def test_a_cron_schedule_fires_and_the_round_completes(served):
    eventually(
        lambda: [r for r in served.yearly.json("status")["rounds"] if r["state"] == "estimated"]
    )
    for deployment in served.api("/deployments/filter", deployments={"name": {"any_": ["yearly"]}}):
        served.client.post(f"/deployments/{deployment['id']}/pause_deployment").raise_for_status()
    runs = served.yearly.json("runs")
    assert {run["round"] for run in runs} == {served.year}
    assert all(
        served.client.get(f"/flow_runs/{run['prefect_run_id']}").json()["auto_scheduled"]
        for run in runs
    )
    assert served.yearly.figure().n == 18


def test_an_operators_trigger_takes_parameters_and_shows_artifacts(served):
    returns = shops.returns(shops.frame()["id"]).astype(str)
    returns["sales"] = [*[SECRETS[2]] * 10, *[SECRETS[0]] * 20, *returns["sales"][30:]]
    served.manual.write("field/2025/a.csv", returns.assign(note=SECRETS[2]))
    printed = served.prefect("deployment", "run", "samplewright-run/manual", "-p", "round=2025")
    run = re.search(r"UUID: (\S+)", printed)[1]
    assert served.ended(run)["type"] == "COMPLETED"
    assert served.manual.json("runs")[0]["prefect_run_id"] == run
    artifacts = {
        found["key"]: found["data"]
        for found in served.api("/artifacts/filter", flow_runs={"id": {"any_": [run]}})
    }
    assert set(artifacts) == {
        f"manual-2025-{name}" for name in ("allocation", "response-rates", "estimates")
    }
    assert "| sales | all |" in artifacts["manual-2025-estimates"]
    eventually(lambda: {"load-frame", "select", "compute-estimates"} <= set(served.tasks(run)))


def test_a_late_run_gets_the_round_of_its_scheduled_time(served):
    assert (
        served.ended(served.trigger("draw", "manual", at="2024-03-31T23:00:00Z"))["type"]
        == "COMPLETED"
    )
    assert served.manual.json("runs")[-1]["round"] == "2024-03"


def test_bad_data_fail_at_once_and_notify_through_a_block(served):
    with served.notices("ops") as told:
        served.manual.write("frame.csv", shops.frame().assign(staff=SECRETS[2]))
        run = served.trigger("draw", "manual", round="bad")
        assert served.ended(run)["type"] == "FAILED"
        message = told.get(timeout=120)
    assert (
        "manual draw bad failed" in message
        and "'staff' is not a finite number" in message
        and SECRETS[2] not in message
    )
    assert eventually(lambda: served.tasks(run).get("load-frame"))["run_count"] == 1
    assert SECRETS[2] in served.manual.json("runs")[-1]["message"]


def test_a_failed_run_names_its_file_and_fault_and_the_command_that_shows_more(served):
    ids = served.manual.table("sample", "--round", "2025")["id"][:1]
    bad = served.manual.write("late.csv", {"id": ids, "sales": [SECRETS[3]]})
    state = served.ended(served.trigger("collect", "manual", round="2025", files=[str(bad)]))
    assert state["type"] == "FAILED"
    assert "late.csv, row 2, column 'sales': a number can be read in two ways" in state["message"]
    command = re.search(r"`samplewright (.*)`", state["message"])[1]
    assert SECRETS[3] in samplewright(*command.split()).out


def test_the_artifact_has_the_public_figures_of_the_latest_run_alone(served):
    project = Project(served.folder / "dominant")
    frame = shops.frame().assign(sales=[98_765_432, *range(1000, 1059)])
    project.write("frame.csv", frame)
    project.survey(shops.DESIGN.replace("n = 18", "n = 60"), estimate("sales", by=["region"]))
    for _ in range(2):
        said = in_own_process("run", project.file, env=served.environment | served.address)
        assert said.status == 0, said.err
    (artifact,) = served.api("/artifacts/filter", artifacts={"key": {"any_": ["test-1-estimates"]}})
    fates = project.table("suppression").merge(project.table("estimates"), on="domain")
    shown = {r.domain for r in fates.itertuples() if f"{r.estimate:,.0f}" in artifact["data"]}
    assert shown == set(fates["domain"][fates["reason"] == ""]) and 0 < len(shown) < 4
    assert "region=NA" not in artifact["data"]


def test_many_quick_runs_at_once_all_get_through(served):
    with ThreadPoolExecutor(8) as pool:
        runs = pool.map(
            lambda _: served.trigger("run", "manual", at="2100-01-01T00:00Z"), range(40)
        )
        assert len(set(runs)) == 40


def test_a_command_finds_the_running_server_and_dask_gives_the_local_sample(served):
    project = shop_survey(served.folder, "dask")
    project.do("draw")
    expected = project.table("sample")
    project.edit(
        'name = "dask"',
        f'name = "dask"\nwarehouse = "{served.manual.warehouse}"\ncompute.dask = "local"',
    )
    said = in_own_process("draw", project.file, env=served.environment, cwd=served.folder)
    assert said.status == 0 and "temporary" not in said.err and "Traceback" not in said.err, (
        said.err
    )
    pd.testing.assert_frame_equal(project.table("sample"), expected, check_exact=True)
    eventually(lambda: "chunk" in served.tasks(project.json("runs")[0]["prefect_run_id"]))


def test_a_flow_takes_large_chunks_lazily_and_prefect_hears_nothing_of_their_data(served):
    """The last test on this server searches its files for the value."""
    environment = served.environment | served.address | {"VALUE": SECRETS[2]}
    shutil.copy(ROOT / "tests" / "support" / "chunk_work.py", served.folder)
    said = subprocess.run(
        [sys.executable, "-c", CHUNKS_IN_A_FLOW],
        env=environment,
        cwd=served.folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert said.stdout == f"24000000 4 7\nTake {SECRETS[2]} out.\n", said.stderr
    assert SECRETS[2] not in said.stderr and "Warning" not in said.stderr


@pytest.mark.parametrize("named_by", ["variable", "serve", "profile"])
def test_a_command_runs_on_the_named_server_and_only_a_profile_costs_a_needless_one(
    served, named_by, tmp_path
):
    project = shop_survey(served.folder, f"by-{named_by}")
    environment = served.environment | {"TMPDIR": str(tmp_path)}
    if named_by == "variable":
        environment |= served.address
    elif named_by == "serve":
        project.edit('"by-serve"', f'"by-serve"\nwarehouse = "{served.manual.warehouse}"')
    else:
        profile = f'active = "office"\n[profiles.office]\nPREFECT_API_URL = "{served.url}"'
        environment["PREFECT_PROFILES_PATH"] = str(project.write("profiles.toml", profile))
    servers = servers_started_by("draw", project.file, env=environment, cwd=served.folder)
    assert len(servers) == (named_by == "profile")
    assert served.ended(project.json("runs")[0]["prefect_run_id"])["type"] == "COMPLETED"
    assert not any(map(is_running, servers)) and list(tmp_path.iterdir()) == []


def test_a_busy_warehouse_is_tried_again_when_flows_are_called_from_python(served):
    project = shop_survey(served.folder, "python")
    script = """if True:
        import sys
        from samplewright.errors import WarehouseBusyError
        from samplewright.flows import draw
        from samplewright.warehouse.stage_store import WarehouseStore

        append, tries = WarehouseStore.append, []

        def busy_once(*arguments):
            tries.append(1)
            if len(tries) == 1:
                raise WarehouseBusyError("busy")
            return append(*arguments)

        WarehouseStore.append = busy_once
        print(len(draw(sys.argv[1], round=2026).table("sample")))
    """
    environment = served.environment | {"PREFECT_API_URL": served.url}
    assert (
        subprocess.check_output(
            [sys.executable, "-c", script, project.file],
            env=environment,
            cwd=served.folder,
            text=True,
        )
        == "18\n"
    )
    run = project.json("runs")[0]["prefect_run_id"]
    eventually(lambda: served.tasks(run).get("load-frame", {}).get("run_count") == 2)


def test_the_deploy_file_runs_a_round_on_a_real_process_worker(served):
    project = shop_survey(served.folder, "shops")
    project.write("field/1/a.csv", shops.returns(shops.frame()["id"]))
    shutil.copy(ROOT / "deploy" / "prefect.yaml", project.folder)
    served.api("/work_pools/", name="samplewright", type="process")
    served.prefect("deploy", "--all", cwd=project.folder, SAMPLEWRIGHT_SURVEY=str(project.file))
    run = served.trigger("run", "shops")
    served.prefect("worker", "start", "--pool", "samplewright", "--type", "process", "--run-once")
    assert served.ended(run)["type"] == "COMPLETED"
    assert project.figure().n == 18


def test_the_console_of_serve_runs_its_flows_on_that_server(served):
    served.manual.write("frame.csv", shops.frame())
    console = Console(re.search(r"http://127\S+token=\S+", served.log.read_text())[0])
    assert "is complete" in console.start("draw", "manual", "2020-01").text
    (run,) = served.manual.json("runs", "--round", "2020-01")
    assert served.ended(run["prefect_run_id"])["type"] == "COMPLETED"


def test_the_api_needs_the_credential_and_refuses_other_origins(served):
    own = served.url.removesuffix("/api")
    assert served.client.get(own, follow_redirects=True).is_success
    assert served.client.post("/flows/filter", headers={"Origin": own}).status_code == 200
    assert served.client.post("/flows/filter", auth=None).status_code == 401
    for headers in ({"Origin": "http://example.org"}, {"Origin": "null"}, {"Host": "example.org"}):
        assert served.client.post("/flows/filter", headers=headers).status_code == 403


def test_stopping_leaves_no_process_and_no_respondents_value_in_prefects_files(served):
    family = psutil.Process(served.process.pid).children(recursive=True)
    served.process.terminate()
    assert served.process.wait(timeout=120) == 0
    eventually(lambda: not any(is_running(process) for process in family), 60)
    homes = (served.yearly.folder / ".prefect", served.folder / "client")
    # The search does reach the log in the database, and into the pickles of failed runs.
    assert marks.in_folder(["rows read"], homes[0], ["ui"])
    assert marks.in_folder(["read in two ways"], homes[1] / "storage")
    assert SECRETS[0] in served.manual.do("export", "responses", "--round", "2025").out
    assert [marks.in_folder(SECRETS, home, ["ui"]) for home in homes] == [set(), set()]
    assert marks.in_folder([", seed 7"], homes[0], ["ui"]) == set()
    assert marks.in_bytes(SECRETS, served.log.read_bytes()) == set()


def test_listening_beyond_loopback_is_refused_without_a_credential(tmp_path):
    said = in_own_process("serve", shop_survey(tmp_path, "open").file, "--host", "0.0.0.0")
    assert said.status == 2 and "needs a credential" in said.err
