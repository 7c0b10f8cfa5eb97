"""``check``: what would be read, without storing anything."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Round, Survey
from .terminal import print_json, print_table, say, warn


def check(
    survey: Survey,
    frame: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check this frame instead.")
    ] = None,
    responses: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Check these returns too.")
    ] = None,
    round: Round = None,
    json: Json = False,
) -> None:
    """Validate the survey file, its frame and any returns, and summarise them. Writes nothing."""
    from ..formats.reading import InputFile
    from ..schemas.survey.file import SurveyFile
    from ..stages import preview
    from ..tasks.allocation import earlier_returns
    from ..tasks.rounds import choose_round
    from ..warehouse.stage_store import WarehouseStore
    from . import check_summary

    file = SurveyFile.load(survey)
    label, settings = choose_round(file, round), file.survey
    path = frame or file.locate(settings.units.file, label)
    listed = preview.frame_of(settings, InputFile.read(path, file.path.parent))
    stages = WarehouseStore(file.warehouse, settings.name) if file.warehouse.exists() else None
    allocation = preview.allocation_of(settings, listed, earlier_returns(stages, settings))
    found = {"frame": check_summary.frame_summary(settings, allocation)}
    warnings = [
        *listed.warnings,
        *allocation.warnings,
        *check_summary.unknown_columns(settings, listed),
    ]
    if responses:
        stored = stages.current(label, "sample") if stages and frame is None else None
        files = [InputFile.read(path, file.path.parent) for path in responses]
        matched = preview.responses_of(settings, stored or preview.census_of(listed), files)
        against = f"the sample of round {label}" if stored else "the frame"
        found["responses"] = check_summary.responses_summary(settings, matched) | {
            "matched_to": against
        }
        warnings += [
            text for stage in [*matched.inputs_of("batch"), matched] for text in stage.warnings
        ]

    warn(warnings)
    if json:
        return print_json(found | {"warnings": warnings})
    say(f"Frame: {listed.summary}\nAllocation: {allocation.summary}")
    _print_rows("Strata", found["frame"]["strata"])
    _print_rows("Numbers in the frame", found["frame"]["numbers"])
    if returns := found.get("responses"):
        say(f"\nReturns, matched to {returns['matched_to']}: {returns['summary']}")
        _print_rows("Outcomes", returns["outcomes"])
        _print_rows("Numbers in the accepted responses", returns["numbers"])
        _print_rows("Rejected rows", returns["rejects"])


def _print_rows(title: str, rows: list[dict[str, object]]) -> None:
    if rows:
        names = [name if isinstance(value, str) else f">{name}" for name, value in rows[0].items()]
        print_table(
            title, [name.replace("_", " ") for name in names], [[*r.values()] for r in rows], 25
        )
