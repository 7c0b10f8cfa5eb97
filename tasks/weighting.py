"""The weighting task."""

from ..stages.core.stage import Stage
from ..stages.settings import weights_settings
from ..stages.weighting import weights
from ..stages.weighting.calibration_margins import read_totals
from ..warehouse.connection import now
from ..warehouse.stage_store import Draft
from .prefect_task import task
from .run import Run, stage_key


@task("Weighting")
def weigh(run: Run, responses: Stage) -> Stage:
    """Adjust the design weights for eligibility and nonresponse, and calibrate them."""
    settings, totals = weights_settings(run.survey), _totals(run)
    inputs = [responses, *([totals] if totals else [])]
    return run.execute(
        "weights", settings, inputs, lambda: weights.weigh(settings, responses, totals)
    )


def _totals(run: Run) -> Stage | None:
    started, section = now(), run.survey.weighting.calibrate
    if section is None or section.totals is None:
        return None
    path, stored = run.file.locate(section.totals, run.round), run.current("totals")
    if stored and stored.settings["totals"] == section.totals and not path.exists():
        run.note(f"{path.name} is gone, so the stored totals are used.")
        return run.reuse(stored)
    settings, file = {"totals": section.totals, "reading": section.reading()}, run.read(path)
    result = read_totals(settings, file)
    key = stage_key("totals", settings, (), result.hashes)
    return run.store(Draft("totals", key, settings, (), result, started), file)
