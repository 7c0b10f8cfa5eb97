"""Work shared out over Dask. No worker writes to the warehouse."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..errors import InputError
from ..methods.chunks import Mapper, one_by_one
from ..schemas.survey.operation import Compute
from .prefect_task import flow_run, log


@contextmanager
def mapper(section: Compute) -> Iterator[Mapper]:
    """In a flow run each chunk is a Prefect task, through prefect-dask."""
    if section.dask is None:
        yield one_by_one
        return
    with _client(section) as client:
        log(f"Dask has {len(client.nthreads())} worker(s).")
        if flow_run():
            with _as_tasks(client.scheduler.address) as mapped:
                yield mapped
        else:
            yield partial(_mapped, client)


def _mapped(client: Any, work: Callable[[Any], Any], chunks: Sequence[Any]) -> Iterator[Any]:
    """Dask gives the chunks of a worker that dies to the others."""
    from distributed import KilledWorker

    try:
        yield from (future.result() for future in client.map(work, chunks, pure=False))
    except KilledWorker:
        raise InputError(
            "Several Dask workers died on the same work, perhaps for lack of memory."
        ) from None


@contextmanager
def _client(section: Compute) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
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
        LocalCluster(
            n_workers=section.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=local,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _as_tasks(address: str) -> Iterator[Mapper]:
    import prefect
    from prefect.cache_policies import NO_CACHE
    from prefect_dask.task_runners import DaskTaskRunner

    task = prefect.task(name="chunk-of-strata", cache_policy=NO_CACHE, persist_result=False)(
        _perform
    )
    with DaskTaskRunner(address=address) as runner:

        def mapped(work: Callable[[Any], Any], chunks: Sequence[Any]) -> list[Any]:
            futures = [runner.submit(task, {"work": partial(work, chunk)}) for chunk in chunks]
            return [future.result() for future in futures]

        yield mapped


def _perform(work: Callable[[], Any]) -> Any:
    return work()
