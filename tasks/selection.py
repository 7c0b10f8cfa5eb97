"""The selection task."""

import secrets

from ..errors import InputError
from ..schemas.survey.operation import Compute
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.coordination import first_stage
from ..stages.selection.sample import SAMPLE, SampleDetails, sample_settings
from .coordination import number_origin, previous_coordinated, tell_shared_units
from .dask_pool import mapper
from .design_lock import REDRAW, locked_sample
from .prefect_task import task


@task(SAMPLE.doing)
def select(run: Run, allocation: Stage) -> Stage:
    """Select the units of each stratum. Of two runs that do so at once, the first counts."""
    frame = allocation.input("frame")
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
    seed, coordinated = _seed(run, replaced), run.survey.selection.coordinate
    previous = previous_coordinated(run) if coordinated else None
    details = SampleDetails(
        seed=seed,
        numbers=number_origin(run, seed, previous) if coordinated and seed is not None else None,
        reason=run.reason if replaced else None,
        replaces=replaced.id if replaced else None,
    )
    inputs = [frame, allocation, *([previous] if previous else [])]
    with mapper(run.survey.compute if run.survey.frame else Compute()) as mapped:
        job = run.job(SAMPLE, sample_settings(run), inputs, details=details, mapper=mapped)
        if replaced and first_stage(replaced).key == job.key(seed):
            run.note("The same units are drawn: the frame, the design and the seed are the same.")
            return run.reuse(replaced)
        result = job.compute()
    sample = run.keep(job, result, job.key(seed), on_conflict)
    tell_shared_units(run, sample)
    return sample


def _seed(run: Run, replaced: Stage | None) -> int | None:
    """The survey's seed, or else a new one. A sample that was drawn elsewhere has none."""
    if run.survey.sample or run.survey.selection.seed is not None:
        return run.survey.selection.seed
    if replaced and replaced.inputs_of("listing"):
        # A corrected listing must not cost the clusters that were listed.
        return replaced.details.seed
    return secrets.randbelow(10**15)
