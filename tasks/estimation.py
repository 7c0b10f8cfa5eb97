"""The estimation task."""

from ..errors import InputError, first_few
from ..stages.core.stage import Stage
from ..stages.estimation.estimates import estimate
from ..stages.settings import estimates_settings
from .artifacts import publish_estimates
from .collection import uncollected
from .prefect_task import task
from .run import Run


@task("Estimating")
def compute_estimates(run: Run, weights: Stage) -> Stage:
    """Work out every estimate with its variance."""
    if not run.survey.estimates:
        raise InputError(
            "The survey file asks for no estimates.", hint="Add an [[estimates]] table."
        )
    if waiting := [path.name for path in uncollected(run.file, run.stages, run.round)]:
        run.note(f"These estimates lack files that are not collected: {first_few(waiting)}.")
    settings = estimates_settings(run.survey)
    estimates = run.execute("estimates", settings, [weights], lambda: estimate(settings, weights))
    publish_estimates(run, estimates)
    return estimates
