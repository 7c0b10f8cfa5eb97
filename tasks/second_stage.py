"""The task that selects units from a listing of the selected clusters."""

from ..errors import InputError
from ..stages.core.stage import Stage
from ..stages.frame.frame import read_frame
from ..stages.selection.coordination import first_stage
from ..stages.selection.second_stage import select_from_listing
from ..stages.settings import listing_settings
from ..warehouse.connection import now
from ..warehouse.stage_store import Draft
from .design_lock import REDRAW
from .prefect_task import task
from .run import Run, stage_key


@task("Selecting within the clusters")
def select_within(run: Run, sample: Stage) -> Stage:
    """Store the listing and select from it, if it has come. A changed listing needs a redraw."""
    started, section = now(), run.survey.second_stage
    assert section is not None and section.listing is not None
    first, current = first_stage(sample), next(iter(sample.inputs_of("listing")), None)
    path = run.file.locate(section.listing, run.round)
    if not path.exists():
        if current is None:
            run.note(f"The second stage waits for the listing {path.name}.")
        return sample
    settings, file = listing_settings(run.survey), run.read(path)
    result = read_frame(settings, file, codes=section.order)
    key = stage_key("listing", settings, (), result.hashes)
    if current and current.key == key:
        run.reuse(current, file)
        return sample
    if current and not run.reason:
        raise InputError(
            f"Round {run.round!r} is already drawn, and {file.name} has changed since.", hint=REDRAW
        )

    drawn = select_from_listing(first, Stage.unstored("listing", settings, (), result))
    drawn.details.update({"reason": run.reason, "replaces": sample.id} if current else {})
    listed = run.store(Draft("listing", key, settings, (), result, started), file)
    inputs = [first.input("frame"), first.input("allocation"), first, listed]

    def on_conflict() -> None:
        if run.current("sample") is not sample:
            raise InputError(
                f"Another run has just drawn round {run.round!r} otherwise.", hint=REDRAW
            )

    key = stage_key("sample", first.settings, inputs)
    return run.store(
        Draft("sample", key, first.settings, inputs, drawn, started), on_conflict=on_conflict
    )
