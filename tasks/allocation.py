"""The allocation task."""

from ..errors import InputError
from ..schemas.survey.model import Survey
from ..stages.allocation import allocation
from ..stages.core.stage import Stage
from ..stages.selection import supplied_sample
from ..stages.settings import allocation_settings
from ..warehouse.stage_store import WarehouseStore
from .design_lock import locked_sample
from .prefect_task import task
from .run import Run


@task("Allocating the sample")
def allocate(run: Run, frame: Stage) -> Stage:
    """Decide how many units each stratum gets."""
    if (sample := locked_sample(run)) and sample.input("frame").key == frame.key:
        return run.reuse(sample.input("allocation"))
    settings = allocation_settings(run.survey)
    if run.survey.sample:
        return run.execute(
            "allocation", settings, [frame], lambda: supplied_sample.describe_strata(frame)
        )
    earlier = earlier_returns(run.stages, run.survey)
    inputs = [frame, *([earlier] if earlier else [])]
    return run.execute(
        "allocation", settings, inputs, lambda: allocation.allocate(settings, frame, earlier)
    )


def earlier_returns(stages: WarehouseStore | None, survey: Survey) -> Stage | None:
    """The responses that ``allocation.from_round`` names."""
    if survey.allocation is None or (label := survey.allocation.from_round) is None:
        return None
    if stages is None or (responses := stages.current(label, "responses")) is None:
        raise InputError(
            f"allocation.from_round names the round {label!r}, which has no collected returns.",
            hint="For a first round, fit the model to a frame column, or give its parameters.",
        )
    return responses
