"""What operators see of a run in Prefect's UI. No single respondent's value may be among it."""

import re
from collections.abc import Sequence

from ..formats.rounding import rounded
from ..methods.estimation.statistics import STATISTICS
from ..stages.core.run import Run
from ..stages.core.stage import Json, Stage
from .prefect_task import flow_run

_FEWEST_RECORDS = 5
_MOST_ROWS = 200


def create_artifact(run: Run, stage: Stage) -> None:
    """Show a stage in Prefect, if it is of a kind that is shown there."""
    shown = {"allocation": _allocation, "responses": _response, "estimates": _estimates}
    if flow_run() and stage.kind in shown:
        shown[stage.kind](run, stage)


def _allocation(run: Run, allocation: Stage) -> None:
    _create(run, "allocation", allocation.table("allocation").to_pylist())


def _response(run: Run, responses: Stage) -> None:
    rates = ("rr1", "rr2", "rr2_weighted")
    rows = [
        {name: row[name] for name in ("domain", "sampled", "returned", "complete", "partial")}
        | {name: "" if row[name] is None else f"{row[name]:.1%}" for name in rates}
        for row in responses.table("response_rates").to_pylist()
    ]
    _create(run, "response rates", rows, f"{responses.summary}.")


def _estimates(run: Run, estimates: Stage) -> None:
    found = estimates.table("estimates").to_pylist()
    rows = [
        {
            "name": row["name"] + (f": {row['category']}" if row["category"] else ""),
            "domain": row["domain"],
            "estimate (SE)": "{} ({})".format(
                *(rounded(row[k], row["se"]) for k in ("estimate", "se"))
            ),
            "interval": " to ".join(
                rounded(row[end], row["se"]) for end in ("lower", "upper") if row[end] is not None
            ),
            "n": row["n"],
            "flag": (row["flag"] or "").replace("_", " "),
        }
        for row in found
        if _rests_on_several(row)
    ]
    hidden = f"{len(found) - len(rows):,} quantile(s) and figure(s) from few units are left out."
    _create(run, "estimates", rows, hidden if len(rows) < len(found) else "")


def _rests_on_several(row: Json) -> bool:
    """Whether a figure shows no one respondent: a quantile does, and a rare category may."""
    statistic = STATISTICS[row["statistic"]]
    if (
        statistic.order_statistic
        or not row["se"]
        or (row["category"] and statistic.shown_as != "share")
    ):
        return False
    share = row["estimate"] if row["category"] else 1
    return row["n"] * share >= _FEWEST_RECORDS and row["df"] > 1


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
        key=re.sub(r"[^a-z0-9]+", "-", f"{run.survey.name} {run.round} {title}".lower()).strip("-"),
        description=f"{title.capitalize()} of {run.survey.name}, round {run.round}, run {run.id}",
    )
