"""What each flow does for one round, on the warehouse or in memory.

``draw`` and ``collect`` call their own tasks. ``estimate`` follows ``stages/pipeline.py``.
"""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.pipeline import PIPELINE
from ..stages.selection.stored_sample import awaits_listing
from ..tasks.allocation import allocate
from ..tasks.collection import (
    awaited_levels,
    counting_batches,
    has_answers,
    ingest,
    ingest_query,
    match,
)
from ..tasks.declared_stage import run_stage
from ..tasks.design_lock import drawn_sample
from ..tasks.frame import load_frame
from ..tasks.new_files import own_files, settled_files, uncollected_warnings
from ..tasks.outputs import write_field_list, write_report
from ..tasks.second_stage import select_within
from ..tasks.selection import select
from ..tasks.upgrade import decide_on_upgrade
from ..tasks.watching import show_figures


def draw(run: Run) -> Stage:
    frame = load_frame(run)
    allocation = allocate(run, frame)
    sample = select(run, allocation)
    if run.survey.second_stage and run.survey.second_stage.listing:
        sample = select_within(run, sample)
    if run.writes_files:
        write_field_list(run, sample)
    return sample


def finish_draw(run: Run) -> None:
    """Write the field list of a sample whose own run did not get that far."""
    sample = run.current("sample")
    assert sample is not None
    write_field_list(run, run.reuse(sample))


def collect(run: Run, files: Sequence[Path] | None = None) -> None:
    if not (_take_in_listing(run) or files):
        return
    _ingest(run, files)
    run.upgrades = False
    if counting_batches(run) and has_answers(run, sample := drawn_sample(run)):
        match(run, sample)


def estimate(run: Run, until: str | None = None) -> None:
    """All stages from the responses on, or those ``until`` one of them."""
    sample = drawn_sample(run)
    decide_on_upgrade(run)
    match(run, sample)
    if awaited := awaited_levels(run, sample):
        raise InputError(
            f"Round {run.round!r} has no file of the level {awaited[0]} yet.",
            hint=f"Check levels.{awaited[0]}, and run `samplewright collect SURVEY`.",
        )
    for warning in uncollected_warnings(run):
        run.note(warning)
    for kind in PIPELINE:
        if kind.name == "publication":
            show_figures(run)
        if kind.command == "estimate":
            run_stage(run, kind)
        if kind.name == until:
            return
    if run.writes_files:
        write_report(run)


def estimate_if_possible(run: Run) -> None:
    if not _take_in_listing(run):
        return
    if not has_answers(run, drawn_sample(run)):
        run.note("The round waits for returns.")
    elif awaited := awaited_levels(run, drawn_sample(run)):
        match(run, drawn_sample(run))
        run.note(f"The round waits for a file of the level {awaited[0]}.")
    elif run.survey.estimates:
        estimate(run)
    else:
        match(run, drawn_sample(run))


def draw_and_go_on(run: Run) -> None:
    draw(run)
    go_on(run)


def go_on(run: Run) -> None:
    """Collect and estimate, as far as the data allow."""
    if not _take_in_listing(run):
        return
    if run.survey.expects_files:
        _ingest(run)
    estimate_if_possible(run)


def _take_in_listing(run: Run) -> bool:
    """Select from a listing that has come since the draw, and tell whether the sample is whole."""
    sample, second = run.current("sample"), run.survey.second_stage
    if sample and awaits_listing(sample) and second and second.listing:
        sample = select_within(run, sample)
        if run.writes_files:
            write_field_list(run, sample)
        return not awaits_listing(sample)
    return True


def _ingest(run: Run, files: Sequence[Path] | None = None) -> None:
    sample = drawn_sample(run)
    if not files and run.survey.responses and run.survey.responses.database:
        ingest_query(run, sample)
        if not run.survey.levels:
            return
    for path in own_files(run, files) if files else settled_files(run):
        ingest(run, sample, Path(path))
