"""What operators see of a run in Prefect's UI. It has no figure that the public would not get."""

import re
from collections.abc import Sequence

from ..methods.disclosure.sensitivity import too_small
from ..stages.core.run import Run
from ..stages.core.stage import Json, Stage
from .prefect_task import flow_run

_MOST_ROWS = 200


def create_artifact(run: Run, stage: Stage) -> None:
    """Show a stage in Prefect, if it is of a kind that is shown there."""
    shown = {"allocation": _allocation, "responses": _response, "publication": _estimates}
    if flow_run() and stage.kind in shown:
        shown[stage.kind](run, stage)


def _allocation(run: Run, allocation: Stage) -> None:
    _create(run, "allocation", allocation.table("allocation").to_pylist())


def _response(run: Run, responses: Stage) -> None:
    """Who answered is confidential too, so strata with few respondents are left out."""
    whole, *strata = responses.table("response_rates").to_pylist()
    counts = [row["complete"] + row["partial"] for row in strata]
    small = too_small(counts, run.survey.confidentiality.min_contributors)
    rates = ("rr1", "rr2", "rr2_weighted")
    rows = [
        {name: row[name] for name in ("domain", "sampled", "returned", "complete", "partial")}
        | {name: "" if row[name] is None else f"{row[name]:.1%}" for name in rates}
        for row in (whole, *(row for row, hidden in zip(strata, small, strict=True) if not hidden))
    ]
    left_out = " Strata with few respondents are left out." if small.any() else ""
    _create(run, "response rates", rows, f"{responses.summary}.{left_out}")


def _estimates(run: Run, publication: Stage) -> None:
    """The figures as the public version has them. Only the round's latest are kept.

    Two versions side by side could show a late respondent's value, or a cell that one withholds.
    """
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import ArtifactFilter

    from ..reports.figures import figures_of

    settings = publication.settings
    figures = figures_of(
        publication.input("estimates"), publication, settings.report, settings.wording, public=True
    ).values()
    rows = [
        {
            "name": figure.title_and_unit,
            "domain": figure.domain,
            "estimate": figure.value,
            "SE": figure.se,
            "interval": figure.interval,
            "flag": ", ".join(figure.marks),
        }
        for figure in figures
        if not figure.reason
    ]
    with get_client(sync_client=True) as client:
        same = ArtifactFilter.model_validate({"key": {"any_": [_key(run, "estimates")]}})
        for earlier in client.read_artifacts(artifact_filter=same):
            client.delete_artifact(earlier.id)
    _create(run, "estimates", rows, f"A draft of the public version: {publication.summary}.")


def _key(run: Run, title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", f"{run.survey.name} {run.round} {title}".lower()).strip("-")


def _create(run: Run, title: str, rows: Sequence[Json], note: str = "") -> None:
    from prefect.artifacts import create_markdown_artifact

    def line(cells: Sequence[object]) -> str:
        plain = (
            re.sub(r"([^\w\s.,%=-])", r"\\\1", " ".join(str(c if c is not None else "").split()))
            for c in cells
        )
        return f"| {' | '.join(plain)} |"

    table = [line([*rows[0]]), line(["---"] * len(rows[0]))] if rows else []
    table += [line([*row.values()]) for row in rows[:_MOST_ROWS]]
    more = f"The first {_MOST_ROWS} of {len(rows):,} rows." if rows[_MOST_ROWS:] else ""
    create_markdown_artifact(
        "\n".join([*table, "", f"{note} {more}".strip()]),
        key=_key(run, title),
        description=f"{title.capitalize()} of {run.survey.name}, round {run.round}, run {run.id}",
    )
