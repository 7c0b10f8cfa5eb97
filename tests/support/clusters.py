"""A real Dask scheduler on loopback, with two worker processes of which one can be killed."""

import logging
import os
import signal
from contextlib import contextmanager, suppress

from distributed import Client, LocalCluster, SchedulerPlugin, WorkerPlugin


class Cluster:
    def __init__(self, folder):
        self._note = folder / "killed"
        self._own = LocalCluster(
            2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        self.scheduler, self.address = self._own.scheduler, self._own.scheduler_address
        self.client = Client(self._own, set_as_default=False)
        self.scheduler.add_plugin(finished := _Finished())
        self.finished = finished.by

    def close(self):
        self.client.close()
        self._own.close()

    def serve(self, project):
        """Name this scheduler in the project's survey file."""
        project.file.write_text(f'{project.file.read_text()}\n[compute]\ndask = "{self.address}"\n')

    @contextmanager
    def losing_a_worker(self):
        """The first worker to work out a second chunk gets SIGKILL before it can deliver that.

        The block must have three chunks or more, and another worker must redo the lost one.
        """
        self.client.register_plugin(_Killer(self._note))
        yield
        worker, chunk = self._note.read_text().split()
        assert worker not in self.scheduler.workers
        assert {own for key, own in self.finished if key == chunk} - {worker}
        assert (chunk, worker) not in self.finished


class _Finished(SchedulerPlugin):
    def __init__(self):
        self.by = []

    def transition(self, key, start, finish, *_, worker=None, **__):
        if (start, finish) == ("processing", "memory"):
            self.by.append((key, worker))


class _Killer(WorkerPlugin):
    def __init__(self, note):
        self._note, self._done = note, 0

    def setup(self, worker):
        self._worker = worker

    def transition(self, key, start, finish, **_):
        self._done += (start, finish) == ("executing", "memory")
        if self._done == 2:
            with suppress(FileExistsError), self._note.open("x") as note:
                print(self._worker.address, key, file=note, flush=True)
                os.kill(os.getpid(), signal.SIGKILL)
