"""``report``: a round's report and tables, from the warehouse alone."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Round, Survey, opened, warn_if_stale
from .terminal import say, warn


def report(
    survey: Survey,
    public: Annotated[
        bool, typer.Option("--public", help="The version to publish, without confidential figures.")
    ] = False,
    round: Round = None,
    revision: Annotated[
        int | None,
        typer.Option(metavar="N", help="This release of the round, and not its latest figures."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Only this .html or .xlsx file."),
    ] = None,
) -> None:
    """Write the round's report as HTML, and its tables as a workbook."""
    from ..reports.edition import Edition
    from ..reports.output import FORMATS, default_name, round_report, write
    from ..stages.core.run import Run
    from ..tasks.release_checks import changed_publication
    from ..tasks.rounds import choose_round
    from ..warehouse.stage_store import WarehouseStore

    file = opened(survey)
    label, stages = choose_round(file, round), WarehouseStore(file.warehouse, file.survey.name)
    edition = Edition.of(stages, label, public=public, revision=revision)
    if revision is None:
        warn(changed_publication(Run(file, label, stages, stages), edition.publication))
        warn_if_stale(file, label)
    if public and edition.release is None:
        warn(
            [
                "These figures are not released, so this is a draft."
                + " To release them, give a --reason." * bool(edition.releases)
            ]
        )
    document = round_report(edition)
    usual = [file.output(label, default_name(edition, suffix, revision)) for suffix in FORMATS]
    for path in [output] if output else usual:
        write(document, file.unless_own(path))
        say(f"Wrote {path}")
