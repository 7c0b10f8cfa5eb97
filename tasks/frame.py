"""The frame task."""

from concurrent.futures import ThreadPoolExecutor

from ..errors import InputError, first_few
from ..stages.core.differences import changed_rows
from ..stages.core.stage import Stage
from ..stages.frame.frame import read_frame
from ..stages.settings import frame_codes, frame_numbers, frame_settings, missing_codes
from ..warehouse.connection import now
from ..warehouse.stage_store import Draft
from .design_lock import REDRAW, locked_sample
from .prefect_task import task
from .run import Run, stage_key


@task("Reading and validating the frame")
def load_frame(run: Run) -> Stage:
    """Read, validate and store the frame. A drawn round refuses one that has changed."""
    started, survey = now(), run.survey
    sample = locked_sample(run)
    stored = sample and sample.input("frame")
    path = run.file.locate(survey.units.file, run.round)
    if stored and not path.exists():
        run.note(f"{path.name} is gone, so the stored frame was not compared with it.")
        return run.reuse(stored)

    file = run.read(path)
    if stored and file.sha256 == stored.details["sha256"]:
        return run.reuse(stored, file)
    settings = frame_settings(survey)
    needs = (
        ((), (), {})
        if stored
        else (frame_numbers(survey), frame_codes(survey), missing_codes(survey))
    )
    with ThreadPoolExecutor(1) as pool:
        # Much of reading keeps one core busy, so the other packs the file for the archive.
        pool.submit(lambda: (file.sha256, file.compressed))
        result = read_frame(settings, file, *needs)
    key = stage_key("frame", settings, (), result.hashes)
    if stored and stored.key != key:
        changes = changed_rows(stored.table("frame"), result.tables["frame"])
        raise InputError(
            f"Round {run.round!r} is already drawn, and {file.name} has changed since.",
            details="  " + first_few(changes, 10, "\n  "),
            hint=REDRAW,
        )
    if stored:
        return run.reuse(stored, file)
    return run.store(Draft("frame", key, settings, (), result, started), file)
