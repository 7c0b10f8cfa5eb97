import contextlib
import subprocess
import sys
import zipfile

import psutil
import pytest
import wheels
from project import Project, in_own_process

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return wheels.build_and_install(tmp_path_factory.mktemp("wheel"))


def marked_processes(mark):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            found += [process] * (process.environ().get("TEST_MARK") == mark)
    return found


def test_the_wheel_has_every_source_and_data_file_and_nothing_else(installed):
    names = {name for name in zipfile.ZipFile(installed[0]).namelist() if ".dist-info" not in name}
    assert names == {f"samplewright/{path.as_posix()}" for path in wheels.source_files()}


def test_the_installed_demo_runs_under_prefect_and_leaves_nothing_behind(installed, tmp_path):
    (tmp_path / "temporary").mkdir()
    environment = installed[1] | {"TEST_MARK": str(tmp_path), "TMPDIR": str(tmp_path / "temporary")}
    where = [sys.executable, "-c", "import samplewright; print(samplewright.__file__)"]
    assert "site" in subprocess.check_output(where, env=environment, cwd=tmp_path, text=True).split(
        "/"
    )

    said = in_own_process("demo", env=environment, cwd=tmp_path)
    assert said.status == 0 and "Traceback" not in said.err, said.err
    assert "3,811,472" in said.out and "simulated" in said.out
    assert Project(tmp_path / "samplewright-demo").json("runs")[0]["prefect_run_id"]
    assert marked_processes(str(tmp_path)) == []
    assert list((tmp_path / "temporary").iterdir()) == []
