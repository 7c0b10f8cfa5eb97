"""The report of ``plan``."""

from collections.abc import Sequence
from functools import partial

from ..stages.allocation.planning import best_candidates, judged_by
from ..stages.core.stage import Json
from . import charts
from .document import Cell, Chart, Document, Headline, Number, Part, Section, Table, number
from .number_marks import NumberMarks

_MARKS = NumberMarks()
_CV = charts.Axis("CV", _MARKS, percent=True)


def plan_report(title: str, round_label: str, found: Json) -> Document:
    own, (allocation, design) = found["allocations"][0], best_candidates(found)
    cards = [
        Headline(
            "Expected CV",
            f"{own['allocation']} allocation, {own['design']}",
            _cv(own["cv"]),
            f"With a sample of {own['n']:,.0f}",
            "",
        ),
        Headline(
            "Best allocation",
            f"With {own['design']}",
            allocation["allocation"],
            f"CV {_cv(allocation['cv'])}",
            "",
        ),
        Headline(
            "Best design",
            f"With the sizes of {own['allocation']}",
            design["design"],
            f"CV {_cv(design['cv'])}",
            "",
        ),
    ]
    caveat = (
        "A gain of under 1% in variance counts as a tie. The allocation optimal is "
        "flattered, as it is fitted to the column that judges it."
    )
    text = [judged_by(found), caveat, *(f"Left out: {reason}" for reason in found["left_out"])]
    sections = [
        Section("Summary", [Part(text=text)], cards),
        Section("Precision against sample size", [_by_size(found["by_size"], own)]),
        Section(
            "Allocations", [_candidates("allocation", found["allocations"]), _by_stratum(found)]
        ),
        Section("Designs", [_candidates("design", found["designs"])]),
        Section("Simulation", [_simulated(found)] if found["simulated"] else []),
    ]
    return Document(
        title,
        f"Plan for round {round_label}",
        "Expected figures; no sample is stored",
        "Internal version. It holds figures from the frame: do not publish it.",
        [],
        [section for section in sections if section.parts],
        _MARKS,
    )


def _by_size(sizes: Sequence[Json], own: Json) -> Part:
    chosen = min(range(len(sizes)), key=lambda at: abs(sizes[at]["n"] - own["n"]))
    across = charts.Axis("Sample size", _MARKS)
    drawn = [
        Chart(
            f"{caption} The large dot is the survey file's choice.",
            partial(charts.curve, [row["n"] for row in sizes], values, chosen, across, _CV),
        )
        for caption, key in (
            ("The CV of the overall total.", "cv"),
            ("The CV of the worst domain.", "worst_domain_cv"),
        )
        if None not in (values := [row[key] for row in sizes])
    ]
    rows = [
        [
            number(row["n"]),
            _cv(row["cv"]),
            _cv(row["worst_domain_cv"]),
            number(row["take_all"]),
            _cost(row),
        ]
        for row in sizes
    ]
    return Part(
        charts=drawn,
        tables=[
            Table(
                "By size", ["Sample size", "CV", "Worst domain", "Take-all", "Cost"], rows, labels=0
            )
        ],
    )


def _candidates(key: str, candidates: Sequence[Json]) -> Part:
    rows = [
        [
            row[key] + " (yours)" * (row is candidates[0]),
            _cv(row["cv"]),
            _cv(max(filter(None, row["cv_by_domain"].values()), default=None)),
            number(row["efficiency"], 2),
            number(row["n"]),
            number(row["take_all"]),
            _cost(row),
            "exact" if row["exact"] else "approximate",
        ]
        for row in candidates
    ]
    columns = [
        key.capitalize(),
        "CV",
        "Worst domain",
        "Efficiency",
        "Sample",
        "Take-all",
        "Cost",
        "Variance",
    ]
    note = "Efficiency is the variance of a simple random sample of the same size, over this one."
    points = [charts.Point(row[key], row["cv"]) for row in candidates]
    chart = Chart(
        f"The CV under each {key}. The dashed line is the survey file's choice.",
        partial(charts.intervals, points, _CV, candidates[0]["cv"], from_zero=True),
    )
    return Part(charts=[chart], tables=[Table(f"{key.capitalize()}s", columns, rows, [note])])


def _by_stratum(found: Json) -> Part:
    allocations = found["allocations"]
    names = [row["allocation"] for row in allocations]
    tables = [
        Table(
            title,
            [label, *names],
            [
                [name, *(show(row[key][name]) for row in allocations)]
                for name in allocations[0][key]
            ],
        )
        for title, label, key, show in (
            ("Sample size by stratum", "Stratum", "n_by_stratum", number),
            ("CV by domain", "Domain", "cv_by_domain", _cv),
        )
    ]
    return Part("Strata and domains", tables=[table for table in tables if table.rows])


def _simulated(found: Json) -> Part:
    rows = [
        [
            *(row[key] for key in ("allocation", "design", "estimator")),
            *(
                _cv(value)
                for value in (
                    row["bias"],
                    row["bias_se"],
                    row["mse"] ** 0.5,
                    row["coverage"],
                    row["coverage_se"],
                )
            ),
            number(row["cost_efficiency"], 2),
        ]
        for row in found["simulated"]
    ]
    columns = [
        "Allocation",
        "Design",
        "Estimator",
        "Bias",
        "Its SE",
        "Root MSE",
        "Coverage",
        "Its SE",
        "Efficiency for the cost",
    ]
    text = f"Each candidate was drawn and estimated {found['replicates']:,} times."
    return Part(text=[text], tables=[Table("Simulation", columns, rows, labels=3)])


def _cv(value: float | None) -> Number | None:
    return number(value, 4, percent=True)


def _cost(row: Json) -> Cell:
    return number(row["cost"]) if abs(row["cost"] - row["n"]) > 1e-3 else None
