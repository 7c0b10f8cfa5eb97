"""``report``: a round's report and tables, from the warehouse alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import PurgedError
from .options import Round, Survey, opened, warn_if_stale
from .terminal import say, warn

if TYPE_CHECKING:
    from ..schemas.survey.file import SurveyFile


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
        typer.Option(
            "--output", "-o", metavar="FILE", help="Only this .html, .xlsx or .sdmx.csv file."
        ),
    ] = None,
) -> None:
    """Write the round's report as HTML, and its tables as a workbook."""
    from ..formats.writing import replacing
    from ..reports.edition import Edition
    from ..reports.output import FORMATS, default_name, round_report, write
    from ..reports.sdmx.files import is_sdmx, sdmx_files
    from ..stages.core.run import Run
    from ..tasks.release_checks import changed_publication
    from ..tasks.rounds import choose_round
    from ..warehouse.purges import kept_reports
    from ..warehouse.stage_store import WarehouseStore

    file = opened(survey)
    label, stages = choose_round(file, round), WarehouseStore(file.warehouse, file.survey.name)
    if (kept := kept_reports(file.warehouse, file.survey.name, label)) is not None:
        if output and is_sdmx(output):
            raise PurgedError(f"Round {label!r} was purged, so its SDMX cannot be made.")
        return _write_kept(file, label, kept, public, revision, output)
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
    if output and is_sdmx(output):
        for path, content in sdmx_files(edition, output).items():
            with replacing(file.unless_own(path), public=edition.release is not None) as stream:
                stream.write(content)
            say(f"Wrote {path}")
        return
    document = round_report(edition)
    usual = [file.output(label, default_name(edition, suffix, revision)) for suffix in FORMATS]
    for path in [output] if output else usual:
        write(document, file.unless_own(path), public=public and edition.release is not None)
        say(f"Wrote {path}")


def _write_kept(
    file: "SurveyFile",
    label: str,
    kept: list[dict[str, Any]],
    public: bool,
    revision: int | None,
    output: Path | None,
) -> None:
    """Write a purged round's public files: those of a revision, or else the latest."""
    from ..formats.writing import replacing
    from ..reports.kept import chosen_reports, kept_content
    from ..reports.output import format_of

    chosen = chosen_reports(kept, label, public=public, revision=revision)
    if not (released := chosen[0]["revision"] is not None):
        warn(["These figures were not released, so this is a draft."])
    for row in chosen:
        name = Path(row["name"])
        if output and format_of(output) != name.suffix:
            continue
        content = kept_content(file.warehouse, row)
        name = name.with_stem(f"{name.stem}-revision-{revision}") if revision else name
        path = output or file.output(label, name.name)
        with replacing(file.unless_own(path), public=released) as stream:
            stream.write(content)
        say(f"Wrote {path}")
