"""A round's response by stratum, its missing units, and its files with their rejects."""

from collections.abc import Callable, Collection

import pyarrow as pa
from fastapi import APIRouter, Request, Response

from ...formats.arrow import pc, texts
from ...formats.blocks import is_among
from ...reports.document import Cell, Part, Table, number, share
from ...reports.sections.editing import amount, unit_name
from ...reports.sections.fieldwork import by_stratum, response_part
from ...reports.sections.strata import Strata
from ...stages.collection.missing_units import missing_units
from ...stages.collection.remedies import remedy
from ...stages.core.stage import Json, Stage
from ..paging import ROWS, Stored
from ..rendering import MARKS, render, utc
from ..surveys import ROUND, OfRound, Round

router = APIRouter()


@router.get(ROUND + "/response")
def response(request: Request, round: OfRound) -> Response:
    responses = round.current("responses")
    rows: list[list[Cell]] = [
        [
            utc(row["matched_at"]),
            number(row["days"], 1),
            number(row["responded"]),
            share(row["rr2"]),
        ]
        for row in reversed(round.status.response(round.label))
    ]
    columns = ["Collected (UTC)", "Days since the draw", "Responded", "Rate"]
    return render(
        request,
        "response.html",
        round=round,
        part=responses and _by_stratum(round, responses),
        over_time=Table("Response over time", columns, rows),
    )


@router.get(ROUND + "/missing")
def missing(request: Request, round: OfRound) -> Response:
    sample = None if round.is_purged else round.current("sample")
    table = sample and _missing(round, sample, round.current("responses"))
    return render(request, "missing.html", round=round, table=table)


@router.get(ROUND + "/files")
def files(request: Request, round: OfRound) -> Response:
    responses = round.current("responses")
    is_collected = responses is not None and responses.inputs_of("batch")
    return render(
        request,
        "files.html",
        round=round,
        patterns=round.survey.path and round.survey.file(whole=False).response_patterns,
        limit=request.app.state.access.max_upload,
        tables=file_tables(round, responses) if responses and is_collected else [],
    )


def file_tables(
    round: Round, responses: Stage, only: Collection[str] | None = None
) -> list[Table | Stored]:
    """What became of the rows of all files, or of those with some names, the latest file first."""
    batches = [
        row
        for row in reversed(responses.table("batches").to_pylist())
        if only is None or row["file"].startswith(tuple(only))
    ]
    counts = ("read", "accepted", "rejected", "duplicates")
    rows: list[list[Cell]] = [[row["file"], *(number(row[k]) for k in counts)] for row in batches]
    counted = Table("Files", ["File", "Rows read", "Accepted", "Rejected", "Duplicates"], rows)
    if round.is_purged or not any(row["rejected"] for row in batches):
        return [counted]
    return [counted, _rejects(responses, [row["file"] for row in batches])]


def _rejects(responses: Stage, files: list[str]) -> Stored:
    """Those of units without an accepted return come first."""
    rejects, accepted = responses.table("rejects"), responses.table("responses")
    rejects = rejects.filter(is_among(rejects["file"], files))
    counting = accepted["file"].take(pc.index_in(rejects["id"], accepted["id"].combine_chunks()))
    rejects = rejects.append_column("counting", counting)

    def cells(row: Json) -> list[Cell]:
        return [
            f"{row['file']}, row {row['row']}",
            unit_name(row),
            f"{row['kind'].replace('_', ' ').capitalize()}: {row['reason']}",
            remedy(row["kind"], row["reason"]),
            row["counting"],
        ]

    columns = ["Row", "Unit", "Reason", "Remedy", "The unit's accepted return"]
    ordered = rejects.take(pc.sort_indices(counting.is_valid())).drop_columns("batch")
    return Stored(Table("Rejected rows", columns, []), ordered, cells)


def _by_stratum(round: Round, responses: Stage) -> Part:
    whole, *strata = responses.table("response_rates").to_pylist()
    columns = responses.input("sample").input("frame").settings.section.strata
    strata, heading = by_stratum(strata, columns) if strata[1:] else [], "Stratum"
    if round.edition:
        named = Strata(round.edition)
        strata, heading = named.labelled(strata, "domain"), named.heading
    if is_long := len(strata) >= ROWS:
        strata.sort(key=lambda row: (row["rr2"] is None, row["rr2"], -row["sampled"]))
    notes = ["The lowest rates come first."] if is_long else []
    return response_part(whole, strata, heading, MARKS, notes)


def _missing(round: Round, sample: Stage, responses: Stage | None) -> Stored:
    units = missing_units(sample, responses)
    rejected = is_among(units["id"], responses.table("rejects")["id"] if responses else [])
    silent = texts(["no return", "return rejected"]).take(pa.array(rejected.astype(int)))
    label: Callable[[str], str] = Strata(round.edition).label if round.edition else str
    strata = pc.unique(units["stratum"])
    labels = texts([label(own) for own in strata.to_pylist()])
    shown = {
        "stratum": labels.take(pc.index_in(units["stratum"], strata)),
        "outcome": pc.coalesce(units["outcome"], silent),
    }

    def cells(row: Json) -> list[Cell]:
        size = None if row["size"] is None else amount(row["size"])
        return [row["id"], row["stratum"], size, number(row["weight"], 2), row["outcome"]]

    size = getattr(sample.input("frame").settings.section, "size", None) or ""
    heading = round.edition.phrases.heading(size) if round.edition else size
    columns = ["Unit", "Stratum", f"Size: {heading}", "Design weight", "Outcome"]
    notes = ["A unit with a weight of 1 was certain to be selected."]
    rows = pa.table({name: shown.get(name, units[name]) for name in units.column_names})
    return Stored(Table("Missing units", columns, [], notes), rows, cells)
