"""Which round a command means."""

from ..schemas.fields import check_label
from ..schemas.survey_file import SurveyFile
from ..warehouse.connection import prepare
from ..warehouse.runs import rounds


def choose_round(file: SurveyFile, given: str | None) -> str:
    """The given round, else the one that was drawn last, else ``1``."""
    if given is not None:
        return check_label(given, "The round")
    if not file.warehouse.exists():
        return "1"
    prepare(file.warehouse, create=False)
    return ["1", *rounds(file.warehouse, file.survey.name)][-1]
