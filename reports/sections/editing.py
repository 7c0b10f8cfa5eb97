"""The section on editing, which only the internal report has."""

from collections import Counter
from collections.abc import Iterator

from ...formats.arrow import pc
from ...formats.rounding import supported_decimals
from ...schemas.wording import Scale
from ...stages.core.kind import exported
from ...stages.core.stage import Json
from ..document import Cell, Number, Part, Section, Table, number, share
from ..edition import Edition
from ..figures import with_unit

_MOST_ROWS = 50
_METHODS = {
    "correction": "Corrected",
    "unit_error": "Unit error",
    "blank": "Blanked",
    "localise": "Blanked as fewest",
    "deduction": "Deduced",
    "prorate": "Prorated",
    "zero": "Taken as 0",
    "previous": "From last round",
    "ratio": "By ratio",
    "mean": "By mean",
    "nearest": "Nearest donor",
    "hot_deck": "Random donor",
    "conditional_bias": "Outlier",
    "winsorise": "Winsorised",
}


def editing(edition: Edition) -> Section:
    parts = [_review(edition), _changes(edition), _outliers(edition)]
    return Section("Editing", [part for part in parts if part])


def _review(edition: Edition) -> Part | None:
    if (review := edition.estimates.optional_table("review")) is None:
        return None
    if not (needed := pc.sum(review["needed"]).as_py()):
        return Part("Review", ["No doubtful value could move a figure by a tenth of its SE."])
    text = (
        f"Look at the first {edition.marks(needed)} of {edition.marks(review.num_rows)} doubtful "
        "value(s). Were the rest all wrong, "
        "no figure would move by more than a tenth of its standard error (SE)."
    )
    rows: list[list[Cell]] = [
        [
            unit_name(row),
            variable_name(edition, row["variable"]),
            amount(row["value"]),
            number(row["expected"], supported_decimals(row["expected"] or 0, None)),
            number(row["score"], 1),
            figure_name(edition, row),
            row["doubt"].replace("_", " "),
        ]
        for row in review.slice(0, min(needed, _MOST_ROWS)).to_pylist()
    ]
    columns = ["Unit", "Variable", "Value", "Expected", "Effect in SEs", "On", "Doubt"]
    notes = [f"The table review has the other {edition.marks(review.num_rows - len(rows))}."]
    table = Table("Values to review", columns, rows, notes[: review.num_rows - len(rows)], 2)
    return Part("Review", [text], tables=[table])


def _changes(edition: Edition) -> Part | None:
    stages = [*reversed(edition.estimates.parents()), edition.estimates]
    if not (changed := exported("changed_values", stages)):
        return None
    grouped = changed.group_by(["variable", "method"]).aggregate([([], "count_all")]).to_pylist()
    counts = Counter({(row["variable"], row["method"]): row["count_all"] for row in grouped})
    rows: list[list[Cell]] = [
        [
            edition.phrases.heading(name),
            *(number(counts[name, method] or None) for method in _METHODS),
        ]
        for name in sorted({name for name, _ in counts})
    ]
    note = "The table changed_values has each, with its old value and the reason."
    counted = Table("Changed values", ["Variable", *_METHODS.values()], rows, [note])
    return Part("Changes", tables=[counted, *_corrections(edition)])


def _corrections(edition: Edition) -> Iterator[Table]:
    stage = next((own for own in edition.own_stages if own.kind == "corrections"), None)
    if stage and (given := stage.table("corrections")):
        rows: list[list[Cell]] = [
            [
                unit_name(row),
                variable_name(edition, row["variable"]),
                row["reported"],
                row["value"] or f"{row['confirmed'] or ''} confirmed",
            ]
            + [row[key] for key in ("reason", "user_name", "recorded_at")]
            for row in given.slice(0, _MOST_ROWS).to_pylist()
        ]
        columns = ["Unit", "Variable", "Reported", "Value", "Reason", "By", "Recorded (UTC)"]
        notes = [
            f"The table corrections has the other {edition.marks(given.num_rows - len(rows))}."
        ]
        yield Table("Corrections", columns, rows, notes[: given.num_rows - len(rows)], 2)


def _outliers(edition: Edition) -> Part | None:
    if not (effects := edition.estimates.optional_table("outlier_effects")):
        return None
    rows: list[list[Cell]] = []
    for row in effects.to_pylist():
        figure = edition.figures[row["name"], row["domain"], row["category"]]
        repeated = row["domain"] == "all" and row["name"] not in edition.distinct
        if figure.estimate and row["untreated"] is not None and not repeated:
            without = figure.like(row["untreated"])
            moved = row["estimate"] / row["untreated"] - 1 if row["untreated"] else None
            cells = [without, figure.estimate, share(moved, signed=True), figure.se]
            rows.append([with_unit(figure_name(edition, row), figure.scale), *cells])
    note = (
        "The published SE includes the square of the treatment's effect, which stands for its bias."
    )
    columns = ["Figure", "Without treatment", "Published", "Effect", "SE"]
    return Part("Outliers", tables=[Table("Treatment of outliers", columns, rows, [note])])


def unit_name(row: Json) -> str:
    return row["id"] + (f", {row['member']}" if row["member"] else "")


def amount(value: float) -> Number | None:
    return number(value, supported_decimals(value, 0))


def figure_name(edition: Edition, row: Json) -> str:
    if row["domain"] == "all":
        return row["name"]
    return f"{row['name']}, {edition.domains[row['name']].name(row['domain'])}"


def variable_name(edition: Edition, name: str) -> str:
    """A single unit's values stay in the data's own unit."""
    return with_unit(edition.phrases.heading(name), Scale(edition.wording.of(name).unit))
