"""What to tell whoever releases a round."""

from collections.abc import Iterator

from ..errors import InputError, first_few
from ..schemas.survey.file import SurveyFile
from ..stages import settings
from ..stages.core.differences import changed_settings
from ..stages.core.stage import Stage
from ..warehouse.stage_store import WarehouseStore
from .collection import uncollected


def release_warnings(file: SurveyFile, round_label: str) -> Iterator[str]:
    """The survey file may have moved on to the next round, so only a withdrawal refuses."""
    stages, survey = WarehouseStore(file.warehouse, file.survey.name), file.survey
    if (estimates := stages.current(round_label, "estimates")) is None:
        return
    weights = estimates.input("weights")
    responses = weights.input("responses")
    stored = responses.settings | weights.settings | estimates.settings
    wanted = settings.responses_settings(survey) | settings.weights_settings(survey)
    derived = {"used": None, "classes": None}
    if changes := changed_settings(
        stored | derived, wanted | settings.estimates_settings(survey) | derived
    ):
        yield f"The survey file has changed since these estimates: {first_few(changes, 3, '; ')}."
    yield from changed_publication(file, stages.current(round_label, "publication"))
    withdrawn = tuple(survey.responses.withdrawn if survey.responses else ())
    for batch in responses.inputs_of("batch"):
        if batch.details["sha256"].startswith(withdrawn):
            raise InputError(
                f"These estimates include {batch.details['file']}, which is withdrawn.",
                hint="Run `samplewright estimate SURVEY` first.",
            )
    if waiting := [path.name for path in uncollected(file, stages, round_label)]:
        yield f"These estimates lack files that are not collected: {first_few(waiting)}."


def changed_publication(file: SurveyFile, publication: Stage | None) -> Iterator[str]:
    """Reports follow the settings in the warehouse, which only ``estimate`` brings up to date."""
    if publication is None:
        yield "These estimates have no public version. `samplewright estimate SURVEY` makes one."
    elif changes := changed_settings(
        publication.settings, settings.publication_settings(file.survey)
    ):
        yield (
            f"The stored settings apply until you run `samplewright estimate`: "
            f"{first_few(changes, 3, '; ')}."
        )
