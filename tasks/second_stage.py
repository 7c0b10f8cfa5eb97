"""The task that selects units from a listing of the selected clusters."""

from dataclasses import replace

from ..errors import InputError
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.coordination import first_stage
from ..stages.selection.listing import LISTING, listing_settings
from ..stages.selection.sample import SAMPLE
from .design_lock import REDRAW
from .prefect_task import task


@task(LISTING.doing)
def select_within(run: Run, sample: Stage) -> Stage:
    """Store the listing and select from it, if it has come. A changed listing needs a redraw."""
    section, settings = run.survey.second_stage, listing_settings(run)
    assert section and section.listing and settings
    first, current = first_stage(sample), sample.optional_input("listing")
    if not run.exists(path := run.locate(section.listing)):
        if current is None:
            run.note(f"The second stage waits for the listing {path.name}.")
        return sample
    reading = run.job(LISTING, settings, source=run.read(path), survey=run.survey)
    if current and not run.reason:
        reading = replace(reading, algorithm=current.algorithm)
    listing = reading.compute()
    key = reading.key(listing.hashes)
    if current and current.key == key:
        run.reuse(current, reading.file)
        return sample
    if current and not run.reason:
        raise InputError(
            f"Round {run.round!r} is already drawn, and {reading.file.name} has changed since.",
            hint=REDRAW,
        )

    redraw = {"reason": run.reason, "replaces": sample.id} if current else {}
    details = first.details.model_copy(update=redraw)
    inputs = [first.input("frame"), first.input("allocation"), first]
    # A listing that does not fit the clusters is refused before it is stored.
    job = run.job(SAMPLE, first.settings, [*inputs, reading.stage(listing)], details=details)
    drawn = job.compute()
    job = replace(job, inputs=(*inputs, run.keep(reading, listing, key)))

    def on_conflict() -> None:
        if run.current("sample") is not sample:
            raise InputError(
                f"Another run has just drawn round {run.round!r} otherwise.", hint=REDRAW
            )

    return run.keep(job, drawn, job.key(), on_conflict)
