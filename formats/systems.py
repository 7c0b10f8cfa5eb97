"""What the field systems' exports have of their own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from .arrow import pc, texts, to_numpy
from .table import TextTable


@dataclass(frozen=True)
class System:
    """``state`` is the column with the review state, and ``time`` tells the latest return."""

    state: str
    rejected: tuple[str, ...] = ()
    usable: tuple[str, ...] | None = None
    unanswered: tuple[str, ...] = ()
    group_separator: str | None = None
    time: str | None = None


SYSTEMS: dict[str, System] = {
    "survey_solutions": System(
        "interview__status",
        usable=("100", "120", "130"),
        unanswered=("-999999999", "-999999999.0", "##N/A##"),
    ),
    "odk": System("ReviewState", ("rejected",), group_separator="-", time="SubmissionDate"),
    "kobo": System(
        "_validation_status",
        ("Not Approved", "validation_status_not_approved"),
        group_separator="/",
        time="_submission_time",
    ),
}


def short_names(names: Sequence[str], system: System | None) -> dict[str, str]:
    """Each name without its groups, unless that would make two names the same."""
    if system is None or system.group_separator is None:
        return {name: name for name in names}
    short = {name: name.rsplit(system.group_separator, 1)[-1] or name for name in names}
    count = Counter(short.values())
    return {name: last if count[last] == 1 else name for name, last in short.items()}


def apply_system(table: TextTable, system: System) -> TextTable:
    """Empty the unanswered cells, and drop a second header row of tags."""
    if len(table):
        first = [value for value in table.cells.slice(0, 1).to_pylist()[0].values() if value]
        if all(value.startswith("#") and value not in system.unanswered for value in first):
            table = table.take(np.arange(1, len(table))).noting(tag_row=int(table.rows[0]))
    codes = texts(system.unanswered)
    columns = [pc.if_else(pc.is_in(column, codes), "", column) for column in table.cells.columns]
    return replace(table, cells=pa.table(columns, names=table.names))


def turned_down(table: TextTable, system: System) -> np.ndarray:
    """For each row, the state for which the system does not count it, or ''."""
    if table.find(system.state) is None:
        return np.full(len(table), "", dtype=object)
    state = table.column(system.state)
    bad = pc.is_in(state, texts(system.rejected))
    if system.usable is not None:
        bad = pc.invert(pc.is_in(state, texts(system.usable)))
    return to_numpy(pc.if_else(bad, state, ""))
