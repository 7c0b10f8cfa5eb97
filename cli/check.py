"""``check``: what would be read, without storing anything."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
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
    from ..flows.crons import check_crons
    from ..formats.database import QUERY_FILE
    from ..formats.reading import InputFile
    from ..schemas.survey.file import SurveyFile
    from ..stages.estimation.code_check import code_warnings
    from ..stages.estimation.estimator_choice import variance_method
    from ..stages.frame.stored_frame import StoredFrame
    from ..stages.labels.glossary import Glossary
    from ..stages.selection.stored_sample import awaits_listing
    from ..stages.selection.supplied_sample import given_sample
    from ..tasks.allocation import allocate
    from ..tasks.collection import not_in_frame
    from ..tasks.frame import load_frame
    from ..tasks.rounds import choose_round
    from ..tasks.run import rehearsal
    from ..tasks.selection import select
    from . import check_summary

    file = SurveyFile.load(survey)
    of_schedule = check_crons(file)
    label, settings = choose_round(file, round), file.survey
    replaced = settings.units.file or QUERY_FILE
    instead = {replaced: InputFile.read(frame, file.path.parent)} if frame else {}
    run = rehearsal(file, label, instead)
    allocation = allocate(run, listed := load_frame(run))
    found = {"frame": check_summary.frame_summary(settings, allocation)}
    warnings = [
        *of_schedule,
        *run.notes,
        *listed.warnings,
        *allocation.warnings,
        *not_in_frame(settings, listed.cached(StoredFrame.of).text),
    ]
    if settings.sample:
        given = select(run, allocation)
        warnings += given.warnings
        for spec in settings.estimates:
            variance_method(spec, given.cached(given_sample))
    matched = None
    if responses:
        stored = None if frame else run.history.current(label, "sample")
        if (
            settings.second_stage
            and settings.second_stage.listing
            and (not stored or awaits_listing(stored))
        ):
            raise InputError(
                "These returns are of listed units, which the frame does not have.",
                hint="Run `samplewright draw SURVEY` with the listing first.",
            )
        matched = check_summary.matched(run, stored or check_summary.census(run, listed), responses)
        against = f"the sample of round {label}" if stored else "the frame"
        found["responses"] = check_summary.responses_summary(settings, matched) | {
            "matched_to": against
        }
        warnings += [
            text for stage in [*matched.inputs_of("batch"), matched] for text in stage.warnings
        ]
    warnings += code_warnings(run, listed, matched)
    glossary = Glossary(run, [listed], settings.variables)
    if not (settings.expects_files or settings.second_stage):
        glossary.check()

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
