"""A round's report, put together and written to a file."""

from pathlib import Path

from ..errors import InputError
from ..formats.writing import replacing
from .document import Document, number, share
from .edition import Edition
from .html import write_html
from .sections import change, editing, fieldwork, influence, lineage, methods, quality, results
from .workbook import write_workbook

FORMATS = {".html": write_html, ".xlsx": write_workbook}


def default_name(edition: Edition, suffix: str, revision: int | None = None) -> str:
    """A draft never takes the place of a released version."""
    version = "public" + "-draft" * (edition.release is None) if edition.public else "internal"
    version += f"-revision-{revision}" if revision else ""
    return f"{'report' if suffix == '.html' else 'tables'}-{version}{suffix}"


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise InputError(
            f"{path.name} must end in .html for the report, or .xlsx for its tables.",
            hint="For SDMX, it ends in .sdmx.csv.",
        )
    return suffix


def write(document: Document, path: Path, *, public: bool = False) -> None:
    writer = FORMATS[format_of(path)]
    with replacing(path, public=public) as stream:
        writer(document, stream)


def round_report(edition: Edition) -> Document:
    sections = [
        results.headlines(edition),
        results.domains(edition),
        fieldwork.allocation(edition),
        fieldwork.response(edition),
        fieldwork.weights(edition),
        change.change(edition),
        *(
            []
            if edition.public
            else [influence.influential_units(edition), editing.editing(edition)]
        ),
        quality.quality(edition),
        methods.methods(edition),
        lineage.lineage(edition),
    ]
    whole, strata = edition.outcomes, edition.sample.input("allocation").table("allocation")
    facts = {
        "Strata": number(strata.num_rows) if strata.num_rows > 1 else None,
        "Sampled": number(whole["sampled"]),
    }
    if edition.is_collected:
        facts["Eligible"] = (
            number(whole["sampled"] - whole["ineligible"]) if whole["ineligible"] else None
        )
        facts |= {"Responded": number(whole["responded"]), "Response rate": share(whole["rr2"])}
    return Document(
        edition.settings.title or edition.stages.survey,
        f"Round {edition.round}",
        _status(edition),
        _warning(edition),
        [(name, value) for name, value in facts.items() if value],
        [section for section in sections if section.parts],
        edition.marks,
        edition.settings.notes,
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
    revised = f" as revision {release['revision']}" * (release["revision"] > 1)
    return f"Released {release['released_at']:%Y-%m-%d}{who}{revised}{later}"


def _warning(edition: Edition) -> str:
    if not edition.public:
        return "Internal version. It holds confidential figures: do not publish it."
    return (
        "" if edition.release else "Draft of the public version. Do not publish it before release."
    )
