"""Whether the stored rows and files are those that the bookkeeping names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..formats.reading import InputFile
from ..stages.core.hashing import table_hash
from .archive import load_file
from .connection import reading, rows
from .contents import Content, load_contents
from .purges import purged_files
from .views import stage_tables

# No purge excuses the loss of a table that a kept round has.
_UNPURGED = """
FROM store.contents WHERE content_id NOT IN (
    SELECT content_id FROM store.purged WHERE content_id IS NOT NULL
    EXCEPT SELECT content_id FROM store.stage_tables JOIN store.stages USING (stage_id)
    ANTI JOIN (SELECT survey, round FROM store.runs WHERE command = 'purge') USING (survey, round)
) ORDER BY content_id
"""
_ARCHIVE = """
SELECT sha256, file, numbered FROM (
    SELECT sha256, min(file) AS file FROM (
        SELECT sha256, file FROM store.run_stages WHERE sha256 IS NOT NULL
        UNION ALL SELECT sha256, name FROM store.kept_reports
    ) GROUP BY 1
) FULL JOIN (
    SELECT sha256,
        (min(part), max(part), count(DISTINCT part)) = (0, count(*) - 1, count(*)) AS numbered
    FROM store.files GROUP BY 1
) USING (sha256) ORDER BY sha256
"""


def altered_contents(path: Path) -> tuple[dict[int, str], list[str]]:
    """What is wrong with each table that is not as stored, and rows that belong to none."""
    strays, shapes = [], {}
    with reading(path) as connection:
        contents = rows(connection, _UNPURGED)
        known = {(content["name"], content["content_id"]) for content in contents}
        for name, columns in stage_tables(connection).items():
            cells = "coalesce(len(cells), 0)" if "cells" in columns else "0"
            query = (
                f"SELECT content_id, count(*) AS row_count, max({cells}) AS width "
                f"FROM store.{name} GROUP BY content_id"
            )
            for shape in rows(connection, query):
                shapes[name, shape["content_id"]] = shape
                if (name, shape["content_id"]) not in known:
                    strays.append(
                        f"The table {name!r} has {shape['row_count']:,} row(s) that "
                        "belong to no stage."
                    )
    faults = {}
    for content, table, is_numbered in load_contents(path, contents):
        shape = shapes.get((content["name"], content["content_id"]))
        if fault := _fault(content, table, is_numbered, shape):
            faults[content["content_id"]] = fault
        del table
    return faults, strays


def _fault(
    content: Content, table: pa.Table, is_numbered: bool, shape: dict[str, Any] | None
) -> str | None:
    count, subject = content["row_count"], f"its table {content['name']!r}"
    if (found := shape["row_count"] if shape else 0) != count:
        return f"{subject} has {found:,} rows, and had {count:,} when it was stored"
    regular = shape is None or (is_numbered and shape["width"] <= len(content["cell_columns"]))
    if regular and table_hash(table) == content["sha256"]:
        return None
    return f"{subject} does not match its hash"


def archive_faults(path: Path) -> Iterator[str]:
    with reading(path) as connection:
        files = rows(connection, _ARCHIVE)
    purged = purged_files(path)
    for file in (file for file in files if file["sha256"] not in purged):
        if file["file"] is None:
            yield f"The archive holds a file that no run read, with the hash {file['sha256']}."
        elif not file["numbered"] or intact_file(path, file["sha256"], file["file"]) is None:
            yield f"The archived copy of {file['file']} is missing or altered."


def intact_file(path: Path, sha256: str, name: str) -> InputFile | None:
    """An archived file, or None if it cannot be unpacked or does not match its hash."""
    try:
        file = load_file(path, sha256, name)
    except (OSError, ValueError, pa.ArrowException):
        return None
    return file if file.sha256 == sha256 else None
