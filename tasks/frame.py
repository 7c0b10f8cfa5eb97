"""The frame task."""

from concurrent.futures import ThreadPoolExecutor

from ..errors import InputError, first_few
from ..stages.core.differences import changed_rows
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.frame.frame import FRAME, frame_settings
from .design_lock import REDRAW, locked_sample
from .prefect_task import task


@task(FRAME.doing)
def load_frame(run: Run) -> Stage:
    """Read, validate and store the frame. A drawn round refuses one that has changed."""
    if sample := locked_sample(run):
        return _unchanged(run, sample.input("frame"))
    file = run.read(run.locate(run.survey.units.file))
    job = run.job(FRAME, frame_settings(run), source=file, survey=run.survey)
    with ThreadPoolExecutor(1) as pool:
        if run.writes_files:
            # Much of reading keeps one core busy, so the other packs the file for the archive.
            pool.submit(lambda: (file.sha256, file.compressed))
        result = job.compute()
    return run.keep(job, result, job.key(result.hashes))


def _unchanged(run: Run, stored: Stage) -> Stage:
    path = run.locate(run.survey.units.file)
    if not run.exists(path):
        run.note(f"{path.name} is gone, so the stored frame was not compared with it.")
        return run.reuse(stored)
    file = run.read(path)
    if file.sha256 != stored.details.sha256:
        job = run.job(FRAME, frame_settings(run), source=file, algorithm=stored.algorithm)
        result = job.compute()
        if job.key(result.hashes) != stored.key:
            changes = changed_rows(stored.table("frame"), result.tables["frame"])
            raise InputError(
                f"Round {run.round!r} is already drawn, and {file.name} has changed since.",
                details="  " + first_few(changes, 10, "\n  "),
                hint=REDRAW,
            )
    return run.reuse(stored, file)
