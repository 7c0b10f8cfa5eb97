"""The allocation task."""

from ..stages import allocation, given_sample
from ..stages.settings import allocation_settings
from ..stages.stage import Stage
from .drawn import standing_sample
from .engine import task
from .run import Run


@task("Allocating the sample")
def allocate(run: Run, frame: Stage) -> Stage:
    """Decide how many units each stratum gets."""
    if (sample := standing_sample(run)) and sample.input("frame").key == frame.key:
        return run.reuse(sample.input("allocation"))
    settings = allocation_settings(run.survey)
    if run.survey.sample:
        return run.derive(
            "allocation", settings, [frame], lambda: given_sample.describe_strata(frame)
        )
    return run.derive("allocation", settings, [frame], lambda: allocation.allocate(settings, frame))
