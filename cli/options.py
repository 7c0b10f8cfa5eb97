"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .terminal import warn

if TYPE_CHECKING:
    from ..schemas.survey.file import SurveyFile

Survey = Annotated[Path, typer.Argument(metavar="SURVEY", help="The survey's TOML file.")]
Audited = Annotated[
    Path, typer.Argument(metavar="SURVEY", help="The survey's TOML file, or a warehouse's file.")
]
Surveys = Annotated[list[Path], typer.Argument(metavar="SURVEY...", help="The survey files.")]
Round = Annotated[
    str | None,
    typer.Option(
        "--round",
        metavar="LABEL",
        help="The round. By default a schedule's period, else the latest.",
    ),
]
Redraw = Annotated[
    str | None,
    typer.Option(metavar="REASON", help="Replace a drawn sample, and store this reason."),
]
NoPrefect = Annotated[
    bool, typer.Option("--no-prefect", help="Run the same steps without a Prefect server.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def warn_if_stale(file: "SurveyFile", round_label: str) -> None:
    from ..warehouse.progress import is_stale

    if is_stale(file.warehouse, file.survey.name, round_label):
        warn(["Returns or weights have changed since the estimates. Run `samplewright estimate`."])


def opened(survey: Path) -> "SurveyFile":
    """A survey whose warehouse exists and is ready to be read."""
    from ..schemas.survey.file import SurveyFile
    from ..warehouse.connection import require_warehouse

    file = SurveyFile.load(survey)
    require_warehouse(file.warehouse)
    return file


def audited(given: Path, *, required: bool = True) -> tuple[Path, str | None]:
    """A warehouse and a survey's name. A warehouse's own file stands for all its surveys."""
    from ..schemas.survey.file import SurveyFile, is_warehouse
    from ..warehouse.connection import require_warehouse, warehouse_exists

    file = None if is_warehouse(given) else SurveyFile.load(given, whole=False)
    path = file.warehouse if file else given
    if not (file or warehouse_exists(path)):
        raise InputError(f"There is no file {path}.")
    if required or file is None or warehouse_exists(path):
        require_warehouse(path)
    return path, file and file.head.name
