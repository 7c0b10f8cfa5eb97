import functools
import os
import shutil
from contextlib import closing

import pytest
import shops
from hypothesis import HealthCheck, settings
from memory_project import MemoryProject
from project import Project
from small_blocks import shrink

import samplewright.flows  # noqa: F401  It switches off Prefect's telemetry.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """No test may reach a server or a profile that the developer has set up."""
    for name in (
        "PREFECT_API_URL",
        "PREFECT_API_KEY",
        "PREFECT_API_AUTH_STRING",
        "PREFECT_PROFILE",
    ):
        os.environ.pop(name, None)
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """All tests share one cache, also those of parallel workers, and it is not the developer's."""
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["SAMPLEWRIGHT_CACHE"] = str(shared / "cache")


def pytest_generate_tests(metafunc):
    """Run a ``both_stores`` test in memory, and once more as a slow test on the warehouse."""
    marks = {mark.name for mark in metafunc.definition.iter_markers()}
    if "both_stores" not in marks or "warehouse_only" in marks:
        return
    if "project" in metafunc.fixturenames:
        stores = [
            pytest.param(MemoryProject, id="memory"),
            pytest.param(Project, id="warehouse", marks=pytest.mark.slow),
        ]
        metafunc.parametrize("project", stores, indirect=True)


@pytest.fixture
def small_blocks(monkeypatch):
    shrink(monkeypatch)


@pytest.fixture
def project(request, tmp_path):
    return getattr(request, "param", Project)(tmp_path)


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler with two worker processes."""
    from clusters import Cluster

    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as own:
        yield own


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """A way to set a project up by a function. A warehouse is made once, and then copied."""

    @functools.cache
    def original(set_up):
        folder = tmp_path_factory.mktemp(set_up.__name__)
        set_up(Project(folder))
        return folder

    def prepare(project, set_up):
        if isinstance(project, MemoryProject):
            set_up(project)
        else:
            shutil.copytree(original(set_up), project.folder, dirs_exist_ok=True)
        return project

    return prepare


@pytest.fixture
def drawn(project, prepared):
    """The project, with a sample of shops."""
    return prepared(project, shops.drawn)


@pytest.fixture
def estimated(project, prepared):
    """The project, with a round of shops that has come as far as its estimates."""
    return prepared(project, shops.estimated)
