"""The selection task, and the field list."""

import secrets

from ..errors import InputError
from ..formats.writing import write_table
from ..stages.core.stage import Stage
from ..stages.selection import sample as selection
from ..stages.selection import supplied_sample
from ..stages.selection.coordination import first_stage
from ..stages.settings import sample_settings
from ..warehouse.connection import now
from ..warehouse.stage_store import Draft
from .artifacts import publish_allocation
from .dask_pool import mapper
from .design_lock import REDRAW, locked_sample
from .prefect_task import report, task
from .previous_rounds import number_origin, previous_coordinated, tell_shared_units
from .run import Run, stage_key


@task("Selecting the sample")
def select(run: Run, allocation: Stage) -> Stage:
    """Select the units of each stratum. Of two runs that do so at once, the first counts."""
    started, frame = now(), allocation.input("frame")
    replaced = run.current("sample") if run.reason else None

    def on_conflict() -> Stage | None:
        """A sample that this run may not replace."""
        sample = run.current("sample")
        if sample is None or sample is replaced:
            return None
        if not run.reason and locked_sample(run) and sample.input("frame").key == frame.key:
            return sample
        raise InputError(f"Another run has just drawn round {run.round!r} otherwise.", hint=REDRAW)

    if sample := on_conflict():
        return run.reuse(sample)
    settings, seed = sample_settings(run.survey, run.round), run.survey.selection.seed
    coordinated = run.survey.selection.coordinate
    previous = previous_coordinated(run) if coordinated else None
    inputs = [frame, allocation, *([previous] if previous else [])]
    if run.survey.sample:
        result = supplied_sample.adopt_sample(frame)
    else:
        if seed is None and replaced and replaced.inputs_of("listing"):
            # A corrected listing must not cost the clusters that were listed.
            seed = replaced.details["seed"]
        seed = secrets.randbelow(10**15) if seed is None else seed
        origin = number_origin(run, seed, previous) if coordinated else None
        with mapper(run.survey.compute) as mapped:
            result = selection.select(settings, allocation, seed, mapped, origin, previous)
    key = stage_key("sample", settings, inputs, seed)
    if replaced and first_stage(replaced).key == key:
        run.note("The same units are drawn: the frame, the design and the seed are the same.")
        return run.reuse(replaced)
    if replaced:
        result.details.update(reason=run.reason, replaces=replaced.id)
    sample = run.store(
        Draft("sample", key, settings, inputs, result, started), on_conflict=on_conflict
    )
    tell_shared_units(run, sample)
    return sample


@task("Writing the field list")
def write_field_list(run: Run, sample: Stage) -> None:
    """Write the sampled rows of the frame to a file, for the fieldwork."""
    publish_allocation(run, sample.input("allocation"))
    if run.survey.frame:
        path = run.file.output(
            run.round, "clusters.csv" if selection.awaits_listing(sample) else "field-list.csv"
        )
        for warning in write_table(selection.field_list(sample), path):
            run.note(warning)
        report(f"field list: {path}")
