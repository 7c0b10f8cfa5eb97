"""The two files of a round's public figures: FILE.sdmx.csv, and its structure FILE.sdmx.xml."""

import csv
import io
from datetime import UTC, datetime
from pathlib import Path

from ...errors import InputError
from ..edition import Edition
from .data_set import DataSet
from .dimensions import dimensions
from .identifiers import name_id
from .observations import observations

ENDING = ".sdmx.csv"


def is_sdmx(path: Path) -> bool:
    return path.name.lower().endswith(ENDING)


def sdmx_files(edition: Edition, path: Path) -> dict[Path, bytes]:
    """What the structure's file and the data's are to hold."""
    if not edition.public:
        raise InputError("SDMX is written only of the public figures.", hint="Add --public.")
    try:
        from .structure import structure_message
    except ImportError:
        raise InputError(
            "SDMX needs pysdmx with its XML packages, which are not installed.",
            hint="Install the extra [sdmx].",
        ) from None
    data = data_set(edition)
    prepared = edition.release["released_at"] if edition.release else datetime.now(UTC)
    return {path.with_suffix(".xml"): structure_message(data, prepared), path: _csv(data)}


def data_set(edition: Edition) -> DataSet:
    values, settings, survey = list(observations(edition)), edition.settings, edition.stages.survey
    taken = {"STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", *(own.id for own in values)}
    columns = [*dimensions(edition, taken), *values]
    return DataSet(settings.agency, name_id(survey), settings.title or survey, columns)


def _csv(data: DataSet) -> bytes:
    """SDMX-CSV 2.1. Each row replaces the whole observation, so no earlier mark is left on it."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["STRUCTURE", "STRUCTURE_ID", "ACTION", *(own.id for own in data.columns)])
    start = "datastructure", data.structure_id, "R"
    writer.writerows(
        (*start, *row) for row in zip(*(own.values for own in data.columns), strict=True)
    )
    return text.getvalue().encode()
