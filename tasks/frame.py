"""The frame task."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace

from ..errors import InputError, first_few
from ..formats.database import QUERY_FILE, as_file, run_query
from ..formats.parts import is_bundle
from ..formats.reading import InputFile
from ..methods.chunks import Mapper
from ..schemas.survey.operation import Compute
from ..stages.core.differences import changed_rows
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.frame.frame import FRAME, frame_settings
from .dask_pool import mapper
from .design_lock import REDRAW, locked_sample
from .frame_files import has_file, read_frame_file
from .prefect_task import task


@task(FRAME.doing)
def load_frame(run: Run) -> Stage:
    """Read, validate and store the frame. A drawn round refuses one that has changed."""
    if sample := locked_sample(run):
        return _unchanged(run, sample.input("frame"))
    file, warnings = _source(run)
    with ThreadPoolExecutor(1) as pool, _mapper(file, run) as mapped:
        job = run.job(FRAME, frame_settings(run), source=file, survey=run.survey, mapper=mapped)
        if run.writes_files:
            # Much of reading keeps one core busy, so the other packs the file for the archive.
            pool.submit(lambda: (file.sha256, file.compressed))
        result = job.compute()
    result = replace(result, warnings=[*warnings, *result.warnings])
    # A data frame is never read twice, so its rows need no hash to be recognised by.
    stage = run.keep(job, result, job.key(result.hashes if file.cells is None else file.sha256))
    _tell_new(warnings, stage, run)
    return stage


def _tell_new(warnings: list[str], stage: Stage, run: Run) -> None:
    """A stage that was stored before has only the warnings of that time."""
    for warning in (own for own in warnings if own not in stage.warnings):
        run.note(warning)


def _mapper(file: InputFile, run: Run) -> AbstractContextManager[Mapper]:
    """A single file is read sooner than workers start."""
    return mapper(run.survey.compute if is_bundle(file) else Compute())


def _source(run: Run) -> tuple[InputFile, list[str]]:
    section = run.survey.units
    if section.file or run.locate(QUERY_FILE) in run.given:
        return read_frame_file(run, section.file or QUERY_FILE)
    return as_file(run_query(section, run.round, run.file.path.parent)), []


def _unchanged(run: Run, stored: Stage) -> Stage:
    if run.survey.units.file is None:
        # A register in a database moves on, and the round keeps what it was drawn from.
        return run.reuse(stored)
    if not has_file(run, template := run.survey.units.file):
        name = (
            template.replace("{round}", run.round) if "*" in template else run.locate(template).name
        )
        run.note(f"{name} is gone, so the stored frame was not compared with it.")
        return run.reuse(stored)
    file, warnings = read_frame_file(run, template)
    _tell_new(warnings, stored, run)
    job = run.job(FRAME, frame_settings(run), source=file, algorithm=stored.algorithm)
    if job.settings.joint != stored.settings.joint:
        raise InputError(
            f"Round {run.round!r} is already drawn, and sample.joint has changed since.",
            hint=REDRAW,
        )
    if (file.sha256, job.settings) != (stored.details.sha256, stored.settings):
        result = job.compute()
        as_stored = replace(job, settings=stored.settings)
        if as_stored.key(result.hashes) != stored.key:
            changes = changed_rows(stored.table("frame"), result.tables["frame"])
            raise InputError(
                f"Round {run.round!r} is already drawn, and {file.name} has changed since.",
                details="  " + first_few(changes, 10, "\n  "),
                hint=REDRAW,
            )
    return run.reuse(stored, file)
