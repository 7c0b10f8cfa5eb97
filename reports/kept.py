"""The public reports that a purged round keeps as files, since they cannot be made again."""

from pathlib import Path
from typing import Any

from ..errors import DamagedError, PurgedError
from ..warehouse.integrity import intact_file


def chosen_reports(
    kept: list[dict[str, Any]], label: str, *, public: bool, revision: int | None
) -> list[dict[str, Any]]:
    """Those of a revision, or else the latest."""
    # A draft comes last, as the figures of the round did.
    wanted = revision if revision is not None or not kept else kept[-1]["revision"]
    if chosen := [row for row in kept if public and row["revision"] == wanted]:
        return chosen
    revisions = sorted({row["revision"] for row in kept} - {None})
    raise PurgedError(
        f"Round {label!r} was purged, so this report cannot be made.",
        hint=f"It keeps {'its' if kept else 'no'} public report"
        + (f", of revision {', '.join(map(str, revisions))}" if revisions else "")
        + (": give --public." if kept and not public else ".")
        + " `samplewright export SURVEY estimates` gives its figures.",
    )


def kept_content(warehouse: Path, row: dict[str, Any]) -> bytes:
    if (found := intact_file(warehouse, row["sha256"], row["name"])) is None:
        raise DamagedError(f"The archived copy of {row['name']} is missing or altered.")
    return bytes(found.data)
