"""One real Prefect server, started by `serve` from the installed wheel, and all that runs on it."""

import contextlib
import http.server
import os
import queue
import re
import shutil
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime

import httpx
import pandas as pd
import psutil
import pytest
import shops
import wheels
from project import COMMAND, ROOT, Project, estimate, in_own_process

pytestmark = pytest.mark.slow

CREDENTIAL = "operator:secret"
SECRETS = ("7654321.25", "7,654,321", "Confidential")
EVERY_MINUTE = '[schedule]\nperiod = "year"\nsettle_seconds = 1\n' + "".join(
    f'{command} = "* * * * *"\n' for command in ("draw", "collect", "estimate")
)


def eventually(look, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "It did not happen in time"
        time.sleep(0.5)
    return found


def shop_survey(folder, name, *more):
    project = Project(folder / name)
    project.write("frame.csv", shops.frame())
    project.survey(shops.DESIGN, shops.RESPONSES, estimate("sales", by=["id"]), *more)
    project.edit('name = "test"', f'name = "{name}"')
    return project


class Served:
    def __init__(self, folder):
        self.folder, self.log = folder, folder / "serve.log"
        quick = {"PREFECT_API_AUTH_STRING": CREDENTIAL, "PREFECT_WORKER_QUERY_SECONDS": "1"}
        self.environment = wheels.build_and_install(folder)[1] | quick
        self.year = str(datetime.now(UTC).year)
        self.yearly = shop_survey(folder, "yearly", EVERY_MINUTE, f"start = {self.year}")
        self.yearly.write(f"field/{self.year}/all.csv", shops.returns(shops.frame()["id"]))
        self.manual = shop_survey(
            folder, "manual", '[schedule]\nperiod = "month"\nnotify = "custom-webhook/ops"'
        )

    def start(self):
        with self.log.open("w") as log:
            arguments = [*COMMAND, "serve", self.yearly.file, self.manual.file, "--port", "0"]
            self.process = subprocess.Popen(
                arguments, stdout=log, stderr=log, env=self.environment, cwd=self.folder
            )
        pattern = r"PREFECT_API_URL=(\S+)"
        eventually(
            lambda: re.search(pattern, self.log.read_text()) or self.process.poll() is not None
        )
        assert self.process.poll() is None, self.log.read_text()
        self.url = re.search(pattern, self.log.read_text())[1]
        self.client = httpx.Client(
            base_url=self.url, auth=tuple(CREDENTIAL.split(":")), timeout=60, trust_env=False
        )

    def api(self, path, **body):
        return self.client.post(path, json=body).raise_for_status().json()

    def prefect(self, *arguments, cwd=None, **more):
        environment = self.environment | {"PREFECT_API_URL": self.url} | more
        done = subprocess.run(
            [sys.executable, "-m", "prefect", "--no-prompt", *arguments],
            env=environment,
            cwd=cwd or self.folder,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def trigger(self, flow, name, at=None, **parameters):
        deployment = self.client.get(f"/deployments/name/samplewright-{flow}/{name}").json()["id"]
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": at}}
        return self.api(
            f"/deployments/{deployment}/create_flow_run",
            parameters=parameters,
            **({"state": state} if at else {}),
        )["id"]

    def ended(self, run):
        def state():
            found = self.client.get(f"/flow_runs/{run}").json()["state"]
            return found if found["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return eventually(state)

    def tasks(self, run):
        return {
            task["name"].rsplit("-", 1)[0]: task
            for task in self.api("/task_runs/filter", flow_runs={"id": {"any_": [run]}})
        }


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    served = Served(tmp_path_factory.mktemp("served"))
    try:
        served.start()
        yield served
    finally:
        served.process.kill()
        served.process.wait()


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
    told = queue.Queue()

    class Hook(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            told.put(self.rfile.read(int(self.headers["content-length"])).decode())
            self.send_response(200)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.handle_request, daemon=True).start()
        kind = served.client.get("/block_types/slug/custom-webhook").json()["id"]
        schema = served.api(
            "/block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind]}}
        )[0]["id"]
        data = {
            "name": "ops",
            "url": f"http://127.0.0.1:{hook.server_port}/",
            "json_data": {"text": "{{subject}}: {{body}}"},
        }
        served.api(
            "/block_documents/", name="ops", data=data, block_type_id=kind, block_schema_id=schema
        )
        served.manual.write("frame.csv", shops.frame().assign(staff=SECRETS[2]))
        run = served.trigger("draw", "manual", round="bad")
        assert served.ended(run)["type"] == "FAILED"
        message = told.get(timeout=120)
    assert (
        "manual draw bad failed" in message
        and "kind(s) of fault" in message
        and SECRETS[2] not in message
    )
    assert eventually(lambda: served.tasks(run).get("load-frame"))["run_count"] == 1
    assert SECRETS[2] in served.manual.json("runs")[-1]["message"]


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
    eventually(lambda: "chunk-of-strata" in served.tasks(project.json("runs")[0]["prefect_run_id"]))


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
    home = served.yearly.folder / ".prefect"
    written = b"".join(
        path.read_bytes() for path in [*home.glob("prefect.db*"), home / "server.log", served.log]
    )
    assert b"rows read" in written
    assert SECRETS[0] in served.manual.do("export", "responses", "--round", "2025").out
    assert [secret for secret in SECRETS if secret.encode() in written] == []


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_listening_beyond_loopback_is_refused_without_a_credential(tmp_path):
    said = in_own_process("serve", shop_survey(tmp_path, "open").file, "--host", "0.0.0.0")
    assert said.status == 2 and "needs a credential" in said.err


def test_a_temporary_server_ends_when_its_command_is_killed(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*COMMAND, "draw", shop_survey(tmp_path, "killed").file],
        env=environment,
        stderr=subprocess.DEVNULL,
    ) as command:
        family = eventually(psutil.Process(command.pid).children)
        command.kill()
    eventually(lambda: not any(is_running(process) for process in family), 60)
    assert list(tmp_path.glob("samplewright-*")) == []
