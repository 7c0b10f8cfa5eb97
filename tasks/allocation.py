"""The allocation task."""

from ..errors import PurgedError
from ..stages.allocation.allocation import ALLOCATION, allocation_settings
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from .design_lock import locked_sample
from .prefect_task import task


@task(ALLOCATION.doing)
def allocate(run: Run, frame: Stage) -> Stage:
    """Decide how many units each stratum gets."""
    if (sample := locked_sample(run)) and sample.input("frame").key == frame.key:
        return run.reuse(sample.input("allocation"))
    try:
        return run.execute(ALLOCATION, allocation_settings(run))
    except PurgedError as error:
        error.hint = "Name a round that is kept in allocation.from_round."
        raise
