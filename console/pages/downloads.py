"""A round's reports and tables, and the archived files, from the warehouse alone."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import IO, Literal
from urllib.parse import quote

import pyarrow as pa
from fastapi import APIRouter, HTTPException, Request, Response

from ...formats.writing import table_writer
from ...reports.document import Cell, Number, Table
from ...reports.edition import Edition
from ...reports.kept import chosen_reports, kept_content
from ...reports.output import FORMATS, default_name, round_report
from ...stages.core.stage import Json
from ...stages.pipeline import EXPORTS
from ...stages.selection.sample import field_list
from ...warehouse.audit_access import archived_file
from ...warehouse.lineage import export_table
from ...warehouse.purges import kept_reports
from ..links import Link
from ..paging import Stored
from ..rendering import render
from ..surveys import ROUND, SURVEY, OfRound, OfSurvey, Round, RunId

router = APIRouter()
_FIELD_LIST = "field_list"
_FORMATS = {"csv": "CSV", "xlsx": "Excel", "parquet": "Parquet"}


@router.get(ROUND + "/downloads")
def downloads(request: Request, round: OfRound) -> Response:
    return render(
        request, "downloads.html", round=round, reports=_reports(round), tables=_tables(round)
    )


@router.get(ROUND + "/report")
def report(
    round: OfRound,
    public: bool = False,
    revision: int | None = None,
    format: Literal["html", "xlsx"] = "html",
    save: bool = False,
) -> Response:
    warehouse, suffix = round.stages.path, f".{format}"
    if (kept := kept_reports(warehouse, round.survey.name, round.label)) is not None:
        chosen = chosen_reports(kept, round.label, public=public, revision=revision)
        (row,) = (own for own in chosen if own["name"].endswith(suffix))
        name, content = row["name"], kept_content(warehouse, row)
    else:
        edition = Edition.of(round.stages, round.label, public=public, revision=revision)
        name = default_name(edition, suffix, revision)
        content = _written(lambda stream: FORMATS[suffix](round_report(edition), stream))
    if format == "html" and not save:
        return Response(content, media_type="text/html")
    return _attachment(f"{round.survey.name}-{round.label}-{name}", content)


@router.get(ROUND + "/tables/{name}")
def table(
    request: Request,
    round: OfRound,
    name: str,
    run: RunId | None = None,
    format: Literal["csv", "xlsx", "parquet"] | None = None,
) -> Response:
    found = _exported(round, name, run)
    if format:
        path = Path(
            f"{round.survey.name}-{round.label}-{name}{f'-run-{run}' if run else ''}.{format}"
        )
        return _attachment(path.name, _written(table_writer(found, path)[0]))
    shown = Stored(Table("Rows", found.column_names, []), found, _as_stored)
    is_estimated = name in EXPORTS and EXPORTS[name][-1].command == "estimate"
    values = {"table": shown, "links": _links(round, name, run), "is_estimated": is_estimated}
    return render(request, "table.html", round=round, name=name, run=run, **values)


@router.get(SURVEY + "/files/{sha256}")
def archived(survey: OfSurvey, sha256: str) -> Response:
    file = archived_file(survey.warehouse, survey.name, sha256)
    return _attachment(Path(file.name).name, bytes(file.data))


def _exported(round: Round, name: str, run: int | None) -> pa.Table:
    """The analysts' files are left to ``export``, which tells what their users must know."""
    if name == _FIELD_LIST and (sample := round.current("sample")):
        return field_list(sample)
    if name not in EXPORTS:
        raise HTTPException(404, f"The round has no table {name!r}.")
    return export_table(round.stages.path, round.survey.name, name, round.label, run)[0]


def _reports(round: Round) -> Table:
    def row(title: str, public: bool, revision: int | None = None) -> list[Cell]:
        def link(text: str, **more: object) -> Link:
            return Link(text, round.at("report", public=int(public), revision=revision, **more))

        return [title, link("Open"), link("HTML", save=1), link("Excel", format="xlsx")]

    rows, edition = [], round.edition
    if edition and not round.is_purged:
        rows.append(row("Internal, latest figures", False))
    if edition and edition.publication and not edition.release:
        rows.append(row("Public draft, not released", True))
    for release in reversed(edition.releases if edition else []):
        if release["publication_id"]:
            rows.append(row(f"Public, revision {release['revision']}", True, release["revision"]))
        if not round.is_purged:
            rows.append(
                row(f"Internal, revision {release['revision']}", False, release["revision"])
            )
    return Table("Reports", ["Version", "Read", "Report", "Workbook"], rows)


def _tables(round: Round) -> Table:
    names = [_FIELD_LIST] if round.state and not round.is_purged else []
    for name, kinds in EXPORTS.items():
        stages = filter(None, (round.current(kind.name) for kind in kinds))
        stored = (round.stages.record(own)["contents"].get(name) for own in stages)
        if any(own and own["row_count"] for own in stored) and round.offers(name):
            names.append(name)
    rows = [[Link(name, round.at("tables", name)), *_links(round, name)] for name in names]
    notes = [
        "They withhold nothing, so they are not for publication. Empty ones are left out.",
        "In a CSV file, a text that a spreadsheet would run as a formula gets a ' in front.",
    ]
    return Table("Tables", ["Table", "As text", "As a workbook", "Typed"], rows, notes)


def _links(round: Round, name: str, run: int | None = None) -> list[Link]:
    return [
        Link(text, round.at("tables", name, run=run, format=own)) for own, text in _FORMATS.items()
    ]


def _as_stored(row: Json) -> list[Cell]:
    """Numbers have up to six decimals, and texts are as they are."""

    def cell(value: object) -> Cell:
        if isinstance(value, int | float):
            decimals = len(f"{value:.6f}".rstrip("0").partition(".")[2])
            return Number(value, decimals) if decimals or not 0 < abs(value) < 1 else f"{value:.3g}"
        return None if value is None else str(value)

    return [cell(value) for value in row.values()]


def _written(write: Callable[[IO[bytes]], object]) -> bytes:
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def _attachment(name: str, content: bytes) -> Response:
    """A browser saves it, and never shows it, whatever it holds."""
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}"
    headers = {"Content-Disposition": disposition}
    return Response(content, headers=headers, media_type="application/octet-stream")
