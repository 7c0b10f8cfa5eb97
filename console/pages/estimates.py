"""A round's estimates with their flags, and the way from one figure to what made it."""

import re
from collections.abc import Sequence

from fastapi import APIRouter, HTTPException, Request, Response

from ...reports.document import Cell, Indented, Table, depth_of
from ...reports.domains import codes_of
from ...reports.edition import Edition
from ...reports.figures import Figure
from ...reports.sections.results import card, figure_table
from ...stages.guards.guards import CAUTIONS
from ..links import Link
from ..rendering import render, utc
from ..surveys import ROUND, OfRound, Round
from .audit import stage_table

router = APIRouter()


@router.get(ROUND + "/estimates")
def estimates(request: Request, round: OfRound) -> Response:
    edition = round.edition
    table = edition and figures_table(round, edition, "Estimates", [*edition.figures.values()])
    return render(request, "estimates.html", round=round, table=table)


@router.get(ROUND + "/figure")
def figure(
    request: Request, round: OfRound, name: str, domain: str, category: str | None = None
) -> Response:
    edition = round.edition
    if edition is None or (found := edition.figures.get((name, domain, category))) is None:
        raise HTTPException(404, "The round's current estimates have no such figure.")
    return render(
        request,
        "figure.html",
        round=round,
        figure=found,
        domain=_domain(edition, found),
        headline=card(edition, found),
        flags=[(re.sub(r"^\w+", _in_words, flag), CAUTIONS.get(flag)) for flag in found.flags],
        versions=_versions(round, edition, found),
        stages=stage_table(round.survey, round.stages, edition.own_stages),
    )


def figures_table(round: Round, edition: Edition, title: str, figures: Sequence[Figure]) -> Table:
    labels = [
        [
            Link(
                own.title_and_unit,
                round.at("figure", name=own.name, domain=own.domain, category=own.category),
            ),
            _domain(edition, own),
        ]
        for own in figures
    ]
    return figure_table(edition, title, ["Figure", "Domain"], labels, figures)


def _in_words(name: re.Match[str]) -> str:
    return name[0].replace("_", " ")


def _domain(edition: Edition, figure: Figure) -> str:
    if figure.domain == "all":
        return "All"
    by, labels = edition.specs[figure.name].by, edition.domains[figure.name].labels(figure.domain)
    # A code without a label needs its variable's name.
    parts = (
        f"{edition.phrases.heading(name)} {label}" if label == code else label
        for name, code, label in zip(by, codes_of(by, figure.domain), labels, strict=True)
    )
    return Indented(", ".join(parts), max(map(depth_of, labels)))


def _versions(round: Round, edition: Edition, figure: Figure) -> Table:
    """The figure in each of the round's estimates, the latest first."""
    revisions = {release["stage_id"]: release["revision"] for release in edition.releases}
    key, survey = (figure.name, figure.domain, figure.category), round.survey
    rows: list[list[Cell]] = []
    for stage in reversed(round.stages.all(round.label, "estimates")):
        then = edition.as_of(stage).figures.get(key)
        compared = survey.at("compare", first=stage.run_id, second=edition.estimates.run_id)
        rows.append(
            [
                Link(f"Run {stage.run_id}", survey.at("runs", stage.run_id)),
                utc(round.stages.record(stage)["ended_at"]),
                then and then.flagged,
                then and then.se,
                f"revision {revisions[stage.id]}" if stage.id in revisions else None,
                None if stage is edition.estimates else Link("What changed since", compared),
            ]
        )
    columns = ["Made by", "At (UTC)", "Estimate", "SE", "Released as", "Compare"]
    return Table("Versions of this figure", columns, rows)
