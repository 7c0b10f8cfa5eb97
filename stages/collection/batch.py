"""A batch: one file of returns, stored as it was read. Matching is a stage of its own."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, texts, to_numpy
from ...formats.reading import InputFile, read_table
from ...formats.table import BrokenRow, TextTable
from ...schemas.survey.responses import Responses
from ..core.stage import Json, Result, Stage
from ..core.user_columns import user_columns_of, with_user_columns


def read_batch(settings: Json, file: InputFile) -> Result:
    """``settings`` has the reading keys, and the columns that are ``needed`` and ``expected``."""
    section = Responses.model_validate(settings["responses"])
    table = read_table(file, section, settings["needed"] + settings["expected"], section.format)
    table.require(settings["needed"])
    broken = table.broken
    blank = pa.table({name: texts([""] * len(broken)) for name in table.names})
    own = {
        "row": pa.array([*table.rows.tolist(), *(row.row for row in broken)], pa.int64()),
        "fault": texts([None] * len(table) + [row.reason for row in broken]),
        "text": texts([None] * len(table) + [row.text for row in broken]),
    }
    stored = with_user_columns(own, pa.concat_tables([table.cells, blank]))
    details = {
        "file": file.name,
        "sha256": file.sha256,
        "columns": table.names,
        "detected": table.detected,
    }
    summary = f"{stored.num_rows:,} rows from {file.name}"
    return Result(summary, {"returns": stored}, details, table.warnings)


def batch_table(batch: Stage) -> TextTable:
    stored, details = batch.table("returns"), batch.details
    whole = pc.is_null(stored["fault"])
    broken = stored.filter(pc.invert(whole)).select(["row", "text", "fault"]).to_pylist()
    stored = stored.filter(whole) if broken else stored
    return TextTable(
        details["file"],
        pa.table(user_columns_of(stored, details["columns"])),
        to_numpy(stored["row"]).astype(np.intp),
        details["detected"],
        tuple(BrokenRow(*row.values()) for row in broken),
    )
