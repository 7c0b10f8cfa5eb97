"""The tables that set two runs side by side."""

from ..formats.rounding import supported_decimals
from ..reports.document import Cell, Number, Table, number
from ..stages.core.stage import Json
from ..stages.revisions.causes import CAUSES
from .links import Link
from .rendering import utc
from .surveys import Survey


def comparison_tables(survey: Survey, found: Json) -> list[Table]:
    """From what ``compare_runs`` has found."""
    names = [f"Run {run['run_id']}" for run in found["runs"]]
    facts: list[list[Cell]] = [
        [key.capitalize(), *(run[key] for run in found["runs"])]
        for key in ("command", "round", "outcome")
    ]
    facts.append(["Started (UTC)", *(utc(run["started_at"]) for run in found["runs"])])
    files: list[list[Cell]] = [
        [Link(own["file"], survey.at("files", own["sha256"])), f"Run {own['only_in_run']}"]
        for own in found["files"]
    ]
    stages: list[list[Cell]] = [
        [own["kind"].capitalize(), own["before"], own["after"], "; ".join(own["rows"])]
        for own in found["stages"]
        if not own["same"]
    ]
    return [
        Table("The runs", ["Fact", *names], facts),
        Table("Settings that differ", ["Setting"], [[text] for text in found["settings"]]),
        Table("Files that differ", ["File", "Only in"], files),
        Table("Packages that differ", ["Package"], [[text] for text in found["packages"]]),
        Table("Stages that differ", ["Stage", *names, "Rows"], stages),
        _moves(found["estimates"], names),
        _units(found["units"]),
    ]


def _moves(figures: list[Json], names: list[str]) -> Table:
    moved = [m for m in figures if (m["before"], m["se_before"]) != (m["after"], m["se_after"])]
    rows: list[list[Cell]] = [
        [
            _name(move),
            move["domain"],
            *(_amount(move[key], se) for key in ("before", "after", "se_before", "se_after")),
            *(_amount(move.get(key) or None, step, signed=True) for key in ("change", *CAUSES)),
        ]
        for move in moved
        for se in [move["se_after"] or move["se_before"]]
        for step in [abs(move["change"] or 0) / 10]
    ]
    columns = ["Figure", "Domain", *names, *(f"SE in {name.lower()}" for name in names), "Change"]
    causes = [f"By {cause.replace('_', ' ')}" for cause in CAUSES]
    note = (
        f"{len(figures) - len(moved):,} of {len(figures):,} figures did not move. All are as they "
        "are stored: in the data's own unit, and shares as fractions."
    )
    return Table("Estimates that moved", [*columns, *causes], rows, [note], 2)


def _units(units: list[Json]) -> Table:
    rows: list[list[Cell]] = [
        [_name(own), own["id"], own["cause"].replace("_", " "), effect]
        for own in units
        for effect in [_amount(own["effect"], abs(own["effect"]) / 10, signed=True)]
    ]
    return Table("Units that matter most", ["Figure", "Unit", "Cause", "Effect"], rows, labels=2)


def _name(row: Json) -> str:
    return row["name"] + (f": {row['category']}" if row["category"] else "")


def _amount(value: float | None, se: float | None, *, signed: bool = False) -> Number | None:
    return number(value, max(supported_decimals(value or 0, se), 0), signed=signed)
