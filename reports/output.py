"""A round's report, put together and written to a file."""

from pathlib import Path

from ..errors import InputError
from ..formats.writing import replacing
from . import change, fieldwork, influence, lineage, methods, quality, results
from .document import Document, number, share
from .edition import Edition
from .html import write_html
from .workbook import write_workbook

FORMATS = {".html": write_html, ".xlsx": write_workbook}


def default_name(edition: Edition, suffix: str, revision: int | None = None) -> str:
    kind, version = (
        "report" if suffix == ".html" else "tables",
        "public" if edition.public else "internal",
    )
    return f"{kind}-{version}{f'-revision-{revision}' if revision else ''}{suffix}"


def write(document: Document, path: Path) -> None:
    if (writer := FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path.name} must end in .html for the report, or .xlsx for its tables.")
    with replacing(path) as stream:
        writer(document, stream)


def round_report(edition: Edition) -> Document:
    sections = [
        results.headlines(edition),
        results.domains(edition),
        fieldwork.allocation(edition),
        fieldwork.response(edition),
        fieldwork.weights(edition),
        change.change(edition),
        *([] if edition.public else [influence.influential_units(edition)]),
        quality.quality(edition),
        methods.methods(edition),
        lineage.lineage(edition),
    ]
    whole = edition.responses.table("response_rates").slice(0, 1).to_pylist()[0]
    strata = edition.sample.input("allocation").table("allocation")
    collected = bool(edition.responses.inputs_of("batch"))
    facts = {
        "Strata": number(strata.num_rows) if strata.num_rows > 1 else None,
        "Sampled": number(whole["sampled"]),
        "Responded": number(whole["complete"] + whole["partial"]) if collected else None,
        "Response rate": share(whole["rr2"]) if collected else None,
    }
    return Document(
        edition.settings.title or edition.stages.survey,
        f"Round {edition.round}",
        _status(edition),
        _warning(edition),
        [(name, value) for name, value in facts.items() if value],
        [section for section in sections if section.parts],
    )


def _status(edition: Edition) -> str:
    if (release := edition.release) is None:
        return "Not released" + (
            f"; differs from revision {len(edition.releases)}" if edition.releases else ""
        )
    who = "" if edition.public else f" by {release['user_name']}"
    later = f"; superseded by revision {len(edition.releases)}" * (
        release["revision"] < len(edition.releases)
    )
    return (
        f"Released {release['released_at']:%Y-%m-%d}{who} as revision {release['revision']}{later}"
    )


def _warning(edition: Edition) -> str:
    if not edition.public:
        return "Internal version. It holds confidential figures: do not publish it."
    return (
        "" if edition.release else "Draft of the public version. Do not publish it before release."
    )
