"""Work shared out over Dask. No worker writes to the warehouse."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from ..methods.chunks import Mapper, one_by_one
from ..schemas.survey.operation import Compute
from .chunk_window import Call, Packed, in_window
from .prefect_task import flow_run, log


@contextmanager
def mapper(section: Compute) -> Iterator[Mapper]:
    """In a flow run each chunk is a Prefect task, through prefect-dask."""
    if section.dask is None:
        yield one_by_one
        return
    with _client(section) as client:
        log(f"Dask has {len(client.nthreads())} worker(s).")
        yield partial(_mapped, client, _as_task() if flow_run() else _chunk)


def named_cluster(address: str | None, workers: int | None) -> Compute:
    """That of ``--dask``. A command that only reads must not need the survey's own scheduler."""
    try:
        return Compute(dask=address, workers=workers or Compute().workers)
    except ValidationError:
        raise InputError(
            '--dask takes "local", or an address such as tcp://scheduler:8786.'
        ) from None


def _mapped(
    client: Any, task: Any, work: Callable[[Any], Any], chunks: Iterable[Any]
) -> Iterator[Any]:
    """A chunk is part of its task, so the scheduler can give it to another worker if one dies.

    Scattered data would die with their worker.
    """
    import dask.config
    from distributed import KilledWorker

    def submit(call: Call) -> Any:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return client.submit(task, call, pure=False)

    try:
        yield from in_window(submit, lambda: sum(client.nthreads().values()), work, chunks)
    except KilledWorker:
        raise InputError(
            "Several Dask workers died on the same work, perhaps for lack of memory."
        ) from None


@contextmanager
def _client(section: Compute) -> Iterator[Any]:
    try:
        import dask.config
        from distributed import Client, LocalCluster

        if flow_run():
            from prefect_dask.client import PrefectDaskClient as Client
    except ImportError:
        raise InputError(
            "Dask is asked for, and is not installed.",
            hint="pip install 'samplewright[dask]'",
        ) from None
    if section.dask != "local":
        try:
            client = Client(section.dask, timeout=20, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"The Dask scheduler at {section.dask} does not answer.") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=120)
            except TimeoutError:
                raise InputError(f"The Dask scheduler at {section.dask} has no workers.") from None
            yield client
        return
    # Left alone, Dask serves its status pages on every interface.
    local = "127.0.0.1:0"
    with (
        # Handing each freed array back to the system makes NumPy's work take half as long again.
        dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}),
        LocalCluster(
            n_workers=section.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=local,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False, direct_to_workers=True) as client,
    ):
        yield client


def _as_task() -> Any:
    import prefect
    from prefect.cache_policies import NO_CACHE

    return prefect.task(name="chunk", cache_policy=NO_CACHE, persist_result=False)(_chunk)


def _chunk(call: Call) -> Packed:
    return call()
