"""Commands in real processes. They are forked after the imports, so each starts at once."""

import multiprocessing
import resource
import sys

from project import Project

from samplewright.flows import plain_flows  # noqa: F401
from samplewright.schemas import frame_faults  # noqa: F401

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["samplewright.flows.plain_flows", "samplewright.schemas.frame_faults", "samplewright.cli"]
)


def _perform(folder, commands, barrier, largest_file):
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    barrier.wait()
    for command in commands:
        if (said := Project(folder).command(*command)).status:
            print(said.err, file=sys.stderr)
            sys.exit(said.status)


def start(project, *scripts, largest_file=None):
    """A process for each list of commands. They have all just begun when this returns."""
    barrier = CONTEXT.Barrier(len(scripts) + 1)
    started = [
        CONTEXT.Process(target=_perform, args=(project.folder, commands, barrier, largest_file))
        for commands in scripts
    ]
    for process in started:
        process.start()
    barrier.wait(timeout=200)
    return started


def statuses(started):
    for process in started:
        process.join(timeout=300)
    return [process.exitcode for process in started]
