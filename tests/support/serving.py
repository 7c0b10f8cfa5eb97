"""A real Prefect server, started by `serve` from the installed wheel."""

import contextlib
import http.server
import queue
import re
import subprocess
import sys
import threading
import time

import httpx
import psutil
import shops
import wheels
from project import COMMAND, ROOT, Project, estimate

CREDENTIAL = "operator:secret"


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
        quick["PREFECT_HOME"] = str(folder / "client")
        self.environment = wheels.build_and_install(folder)[1] | quick
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            kill_with_children(process)

    def start(self, *projects):
        with self.log.open("w") as log:
            arguments = [*COMMAND, "serve", *(p.file for p in projects), "--port", "0"]
            self.process = subprocess.Popen(
                arguments, stdout=log, stderr=log, env=self.environment, cwd=self.folder
            )
        self.processes.append(self.process)
        pattern = r"PREFECT_API_URL=(\S+)"
        eventually(
            lambda: re.search(pattern, self.log.read_text()) or self.process.poll() is not None
        )
        assert self.process.poll() is None, self.log.read_text()
        self.url = re.search(pattern, self.log.read_text())[1]
        self.address = {"PREFECT_API_URL": self.url}
        self.client = httpx.Client(
            base_url=self.url, auth=tuple(CREDENTIAL.split(":")), timeout=60, trust_env=False
        )

    def api(self, path, **body):
        return self.client.post(path, json=body).raise_for_status().json()

    def prefect(self, *arguments, cwd=None, **more):
        environment = self.environment | self.address | more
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

    def start_worker(self):
        """A worker, by the command of deploy/compose.yaml."""
        command = re.search(
            r"command: (prefect worker .*)", (ROOT / "deploy/compose.yaml").read_text()
        )
        with (self.folder / "worker.log").open("a") as log:
            self.processes.append(
                subprocess.Popen(
                    [sys.executable, "-m", *command[1].split()],
                    env=self.environment | self.address,
                    cwd=self.folder,
                    stdout=log,
                    stderr=log,
                )
            )
        return self.processes[-1]

    @contextlib.contextmanager
    def notices(self, name):
        """A queue of what a notification block of this name sends."""
        told = queue.Queue()

        class Hook(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                told.put(self.rfile.read(int(self.headers["content-length"])).decode())
                self.send_response(200)
                self.end_headers()

        with http.server.HTTPServer(("127.0.0.1", 0), Hook) as hook:
            threading.Thread(target=hook.serve_forever, daemon=True).start()
            kind = self.client.get("/block_types/slug/custom-webhook").json()["id"]
            chosen = {"block_type_id": {"any_": [kind]}}
            schema = self.api("/block_schemas/filter", block_schemas=chosen)[0]["id"]
            data = {
                "name": name,
                "url": f"http://127.0.0.1:{hook.server_port}/",
                "json_data": {"text": "{{subject}}: {{body}}"},
            }
            self.api(
                "/block_documents/",
                name=name,
                data=data,
                block_type_id=kind,
                block_schema_id=schema,
            )
            try:
                yield told
            finally:
                hook.shutdown()


def kill_with_children(process):
    """As a power cut would."""
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def servers_of(command):
    """The Prefect servers that a running command has started."""
    with contextlib.suppress(psutil.NoSuchProcess):
        children = psutil.Process(command.pid).children()
        return {own for own in children if "samplewright.flows.server.process" in own.cmdline()}
    return set()


def servers_started_by(*arguments, **options):
    """Run a command, which must succeed, and give the servers that it was seen to have."""
    servers = set()
    with subprocess.Popen([*COMMAND, *arguments], **options) as command:
        while command.poll() is None:
            servers |= servers_of(command)
            time.sleep(0.02)
    assert command.returncode == 0
    return servers
