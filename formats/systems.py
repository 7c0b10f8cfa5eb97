"""What the field systems' exports have of their own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from .arrow import pc, texts, to_numpy
from .table import TextTable


@dataclass(frozen=True)
class System:
    """A field system.

    Attributes:
        title: Its name.
        marks: Columns that no other file has.
        state: The column with the review state.
        key: The column that names a submission, however it is edited.
        link: A roster's column, and the column of its parent that it points to.
        own: Further columns that it adds, and that a frame could have too.
        rejected: The states in which a submission does not count.
        usable: If given, the only states in which it does.
        others: Else, the states that are known to count.
        unanswered: Its codes for no answer.
        group_separators: What stands between a group and a name: the usual, then any other.
        time: The column that tells the latest return.
        roster_prefix: What a roster has before the names of its submission's columns.
    """

    title: str
    marks: tuple[str, ...]
    state: str
    key: str
    link: tuple[str, str]
    own: tuple[str, ...] = ()
    rejected: tuple[str, ...] = ()
    usable: tuple[str, ...] | None = None
    others: tuple[str, ...] = ()
    unanswered: tuple[str, ...] = ()
    group_separators: str = ""
    time: str | None = None
    roster_prefix: str = ""

    def find(self, table: TextTable, name: str | None) -> str | None:
        """A table's name for one of the submission's columns."""
        if name is None:
            return None
        prefixed = None if table.by_first_reader else table.find(self.roster_prefix + name)
        return name if table.find(name) else prefixed

    def adds(self, name: str) -> bool:
        """Whether a column is the system's, and no answer."""
        own = (*self.marks, *self.own, *self.link, self.state, self.key, self.time)
        return name in own or name.startswith("_")


_CHOSEN = ("1", "true")
_DEVICE = ("start", "end", "today", "deviceid", "username", "phonenumber", "audit", "instanceID")
SYSTEMS: dict[str, System] = {
    "survey_solutions": System(
        "Survey Solutions",
        marks=("interview__id", "interview__key", "interview__status"),
        state="interview__status",
        key="interview__id",
        link=("interview__id", "interview__id"),
        own=("assignment__id", "sssys_irnd", "has__errors"),
        usable=("100", "120", "130"),
        unanswered=("-999999999", "-999999999.0", "##N/A##"),
    ),
    "odk": System(
        "ODK",
        marks=("ReviewState", "PARENT_KEY", "SubmitterID", "meta-instanceID"),
        state="ReviewState",
        key="KEY",
        link=("PARENT_KEY", "KEY"),
        own=(*_DEVICE, "Status", "SubmitterName", "DeviceID", "Edits", "FormVersion"),
        rejected=("rejected",),
        others=("edited", "hasIssues", "approved", "received"),
        group_separators="-",
        time="SubmissionDate",
    ),
    "kobo": System(
        "KoboToolbox",
        marks=("_validation_status", "_submission_time", "_parent_index", "_submission__id"),
        state="_validation_status",
        key="_id",
        link=("_parent_index", "_index"),
        own=_DEVICE,
        rejected=("Not Approved", "validation_status_not_approved"),
        others=("Approved", "On Hold", "validation_status_approved", "validation_status_on_hold"),
        group_separators="/.",
        time="_submission_time",
        roster_prefix="_submission_",
    ),
}


def likely_system(names: Sequence[str]) -> str | None:
    """The ``format`` that a table's columns point to."""
    if {"SubmissionDate", "KEY"} <= set(names):
        return "odk"
    return next((key for key, own in SYSTEMS.items() if set(own.marks) & set(names)), None)


def short_names(names: Sequence[str], separator: str) -> dict[str, str]:
    """Each name without its groups, unless that would make two names the same."""
    if not separator:
        return {name: name for name in names}
    short = {name: name.rsplit(separator, 1)[-1] or name for name in names}
    count = Counter(short.values())
    return {name: last if count[last] == 1 else name for name, last in short.items()}


def option_columns(table: TextTable) -> dict[str, str]:
    """The columns of 0 and 1 for the options of a question, each with its question."""
    known, marks = set(table.names), texts(["", "0", *_CHOSEN, "false"])
    cuts = ((name, name.rpartition(mark)[0]) for name in table.names for mark in "/.")
    return {
        name: question
        for name, question in cuts
        if question in known and pc.all(pc.is_in(pc.utf8_lower(table.cells[name]), marks)).as_py()
    }


def with_several_answers(table: TextTable, options: dict[str, str]) -> list[str]:
    """The questions whose words are just the options that their rows have chosen."""
    agrees, chosen = dict.fromkeys(options.values(), True), set()
    for name, question in options.items():
        marked = pc.is_in(pc.utf8_lower(table.cells[name]), texts(_CHOSEN))
        word = rf"(^| ){re.escape(name[len(question) + 1 :])}( |$)"
        said = [bool(re.search(word, cell)) for cell in table.cells[question].to_pylist()]
        agrees[question] &= said == marked.to_pylist()
        chosen |= {question} if any(said) else set()
    return [question for question in agrees if agrees[question] and question in chosen]


def apply_system(table: TextTable, system: System) -> TextTable:
    """Empty the unanswered cells, and drop a second header row of tags."""
    if len(table):
        first = [value for value in table.cells.slice(0, 1).to_pylist()[0].values() if value]
        if all(value.startswith("#") and value not in system.unanswered for value in first):
            table = table.take(np.arange(1, len(table))).noting(tag_row=int(table.rows[0]))
    longer = [f"{code}0" for code in system.unanswered if code.endswith(".0")]
    codes = texts([*system.unanswered, *([] if table.by_first_reader else longer)])
    columns = [pc.if_else(pc.is_in(column, codes), "", column) for column in table.cells.columns]
    return replace(table, cells=pa.table(columns, names=table.names))


def turned_down(table: TextTable, system: System) -> np.ndarray:
    """For each row, the state for which the system does not count it, or ''."""
    if (name := system.find(table, system.state)) is None:
        return np.full(len(table), "", dtype=object)
    state = table.column(name)
    bad = pc.is_in(state, texts(system.rejected))
    if system.usable is not None:
        bad = pc.invert(pc.is_in(state, texts(system.usable)))
    return to_numpy(pc.if_else(bad, state, ""))


def unknown_states(table: TextTable, system: System) -> list[str]:
    """The review states that are not the system's own, and so count."""
    if system.usable is not None or (name := system.find(table, system.state)) is None:
        return []
    return sorted(
        {*pc.unique(table.column(name)).to_pylist()} - {"", *system.rejected, *system.others}
    )


def submissions(table: TextTable, system: System) -> np.ndarray:
    """For each row, what names its submission, or ''.

    The day is part of that, since two servers may number their submissions alike.
    """
    key, time = (system.find(table, name) for name in (system.key, system.time))
    if key is None:
        return np.full(len(table), "", dtype=object)
    # The key of an ODK repeat begins with that of its submission.
    keys = to_numpy(pc.replace_substring_regex(table.column(key), "/.*", ""))
    if time is None:
        return keys
    # A workbook and a text file write one moment differently.
    digits = pc.utf8_slice_codeunits(
        pc.replace_substring_regex(table.column(time), r"\D", ""), 0, 8
    )
    return np.where(keys == "", "", keys + " " + to_numpy(digits))
