"""``plan``: which allocation and design to choose."""

import logging
import math
import sys
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import Json, Round, Survey
from .terminal import print_json, print_table, progress, say, warn

_ROWS = 30


def plan(
    survey: Survey,
    variable: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The frame column to judge by.")
    ] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A frame column that makes domains.")
    ] = None,
    simulate: Annotated[
        int | None,
        typer.Option(
            metavar="R", min=2, max=1_000_000, help="Also draw and estimate each R times."
        ),
    ] = None,
    round: Round = None,
    json: Json = False,
) -> None:
    """Compare allocations and designs by their expected precision. Stores no sample."""
    from ..methods.chunks import one_by_one
    from ..reports.output import write
    from ..reports.plan import plan_report
    from ..schemas.survey.file import SurveyFile
    from ..stages.allocation.planning import Plan
    from ..tasks.dask_pool import mapper
    from ..tasks.frame import load_frame
    from ..tasks.rounds import choose_round
    from ..tasks.run import rehearsal

    def tell(doing: str) -> None:
        logging.getLogger(__name__).info(doing, extra={"passing": True})

    file = SurveyFile.load(survey)
    label = choose_round(file, round)
    run = rehearsal(file, label, {})
    with progress():
        frame = load_frame(run)
        planned = Plan(run, frame, variable, by)
        with mapper(file.survey.compute) if simulate else nullcontext(one_by_one) as mapped:
            found = planned.compare(simulate or 0, mapped, tell)
    warn([*run.notes, *frame.warnings, *(f"Left out: {reason}" for reason in found["left_out"])])
    (print_json if json else _print_plan)(found)
    document = plan_report(file.survey.report.title or file.survey.name, label, found)
    try:
        write(document, path := file.output(label, "plan.html"))
    except InputError as error:
        warn([str(error)])
    else:
        print(f"report: {path}", file=sys.stderr)


def _print_plan(found: dict[str, Any]) -> None:
    from ..stages.allocation.planning import best_candidates, judged_by

    own, allocations = found["allocations"][0], found["allocations"]
    say(judged_by(found))
    say("* marks the survey file's choice.")
    _print_candidates(f"Allocations, with {own['design']}", "allocation", allocations)
    names = [f">{row['allocation']}" for row in allocations]
    rows = [
        [name, *(row["n_by_stratum"][name] for row in allocations)] for name in own["n_by_stratum"]
    ]
    print_table("Sample size by stratum", ["stratum", *names], rows, _ROWS)
    if own["cv_by_domain"]:
        domains = sorted(
            own["cv_by_domain"], key=lambda domain: -(own["cv_by_domain"][domain] or 0)
        )
        rows = [[d, *(_percent(row["cv_by_domain"][d]) for row in allocations)] for d in domains]
        print_table("CV by domain, the worst first", ["domain", *names], rows, _ROWS)
    _print_candidates(f"Designs, with the sizes of {own['allocation']}", "design", found["designs"])
    if found["simulated"]:
        _print_simulated(found)

    rows = [
        [round(r["n"]), _percent(r["cv"]), _percent(r["worst_domain_cv"])] for r in found["by_size"]
    ]
    print_table("Other sample sizes", [">n", ">CV", ">worst domain"], rows)
    best, design = best_candidates(found)
    say(f"\nBest allocation: {best['allocation']}. Best design: {design['design']}.")
    if not found["modelled"]:
        say(f"That holds as far as the survey's variable resembles {found['variable']!r}.")


def _print_candidates(title: str, key: str, candidates: list[dict[str, Any]]) -> None:
    costed = any(abs(row["cost"] - row["n"]) > 1e-3 for row in candidates)
    columns = [
        key,
        ">n",
        ">take-all",
        *[">cost"] * costed,
        ">CV",
        ">worst domain",
        ">efficiency over SRS",
        "variance",
    ]
    rows = [
        [
            row[key] + " *" * (row is candidates[0]),
            round(float(row["n"]), 1),
            row["take_all"],
            *[round(float(row["cost"]), 2)] * costed,
            _percent(row["cv"]),
            _percent(max(filter(None, row["cv_by_domain"].values()), default=None)),
            row["efficiency"] and f"{row['efficiency']:,.2f}",
            "exact" if row["exact"] else "approximate",
        ]
        for row in candidates
    ]
    print_table(title, columns, rows)


def _print_simulated(found: dict[str, Any]) -> None:
    columns = [
        "allocation",
        "design",
        "estimator",
        ">bias %",
        ">root MSE %",
        ">coverage %",
        ">cost-adjusted efficiency",
    ]
    rows = []
    for row in found["simulated"]:
        root = math.sqrt(row["mse"])
        rows.append(
            [
                *(row[key] for key in columns[:3]),
                f"{100 * row['bias']:.2f} ({100 * row['bias_se']:.2f})",
                f"{100 * root:.2f} ({50 * row['mse_se'] / (root or 1):.2f})",
                f"{100 * row['coverage']:.1f} ({100 * row['coverage_se']:.1f})",
                row["cost_efficiency"]
                and f"{row['cost_efficiency']:,.2f} ({row['cost_efficiency_se']:,.2f})",
            ]
        )
    print_table(
        f"Simulated {found['replicates']:,} times, with simulation errors in brackets",
        columns,
        rows,
    )


def _percent(value: float | None) -> str | None:
    return None if value is None else f"{value:.2%}"
