"""The page that comes before a release, and the release."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from ...errors import InputError
from ...reports.edition import Edition
from ...reports.sections.change import change
from ...reports.sections.revisions import revisions
from ...stages.core.stage import warnings_of
from ...tasks.release_checks import release_warnings
from ...tasks.run import run_facts, unrecorded
from ...warehouse import releases
from ..rendering import go_to, render
from ..surveys import CHANGING, ROUND, OfRound, Round
from .estimates import figures_table

router = APIRouter()


@router.get(ROUND + "/release")
def before_release(request: Request, round: OfRound) -> Response:
    # The state is read before the figures, so that it never names newer ones than are shown.
    seen, edition = round.state and releases.version_of(round.state), round.edition
    if edition is None or round.is_purged:
        return render(request, "release.html", round=round, edition=edition)
    flagged = [figure for figure in edition.figures.values() if figure.marks]
    warnings, obstacle = _checks(round, edition)
    return render(
        request,
        "release.html",
        round=round,
        edition=edition,
        seen=seen,
        warnings=warnings,
        obstacle=obstacle,
        flagged=flagged and figures_table(round, edition, "Flagged figures", flagged),
        revised=revisions(edition),
        changes=change(edition).parts,
    )


@router.post(ROUND + "/release", dependencies=CHANGING)
def release(
    round: OfRound, seen: Annotated[str, Form()], reason: Annotated[str, Form()] = ""
) -> Response:
    file = round.survey.file()
    # Its warnings were on the page. It also refuses what must not be released.
    list(release_warnings(unrecorded(file, round.label)))
    releases.release(file.warehouse, reason.strip() or None, seen, **run_facts(file, round.label))
    return go_to(round.at("release"))


def _checks(round: Round, edition: Edition) -> tuple[list[str], str | None]:
    """The warnings of ``release`` and of the round's stages, and why it would refuse."""
    stored = [*edition.estimates.details.cautions, *warnings_of(edition.own_stages)]
    cautions = list(dict.fromkeys(stored))
    if not round.can_change:
        return cautions, None
    try:
        return [*release_warnings(unrecorded(round.survey.file(), round.label)), *cautions], None
    except InputError as error:
        return cautions, error.explain()
