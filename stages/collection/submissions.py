"""A field system's submission counts once, in its latest version."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...formats.rosters import is_roster
from ...formats.systems import System, submissions
from ...formats.table import TextTable
from ...methods.arrays import Ints, Mask
from .combined_batches import Stacked


def follow_submissions(rows: Stacked, tables: Sequence[TextTable], system: System) -> None:
    """Take out the rows that a later export has moved, dropped or rejected."""
    found = rows.all
    key = np.concatenate([submissions(table, system) for table in tables])
    roster = np.array([is_roster(table, system) for table in tables])[rows.batch - 1]
    by_key: dict[str, list[int]] = defaultdict(list)
    for at in np.flatnonzero(key != "").tolist():
        by_key[key[at]].append(at)
    for own in by_key.values():
        last = own[-1]
        latest = [at for at in own if rows.batch[at] == rows.batch[last]]
        # A roster is whole in each export. Any other file may hold just some of a unit's members.
        kept = {(found.id[at], found.member[at] if roster[last] else "") for at in latest}
        rejected = all(found.kind[at] == "review_state" for at in latest)
        for at in own[: -len(latest)]:
            if found.kind[at]:
                continue
            if rejected:
                found.kind[at] = "review_state"
                found.reason[at] = f"was later rejected, in {rows.place(last)}"
            elif (found.id[at], found.member[at] if roster[last] else "") not in kept:
                _supersede(rows, at, last, "a later version of the same submission")
    _one_roster_for_each_unit(rows, key, roster)


def follow_cases(rows: Stacked, tables: Sequence[TextTable]) -> None:
    """Take out the members that a later copy of a CSPro case lacks."""
    found, by_case = rows.all, defaultdict(list[int])
    of_cases = np.array([table.detected.get("format") == "cspro" for table in tables])
    for at in np.flatnonzero(of_cases[rows.batch - 1] & (found.unit >= 0)).tolist():
        by_case[found.unit[at], rows.module[at]].append(at)
    for own in by_case.values():
        latest = [at for at in own if rows.batch[at] == rows.batch[own[-1]]]
        kept = {found.member[at] for at in latest}
        for at in own if any(found.kind[at] == "" for at in latest) else ():
            if found.kind[at] == "" and found.member[at] not in kept:
                _supersede(rows, at, latest[0], "a later copy of the same case")


def _one_roster_for_each_unit(rows: Stacked, key: np.ndarray, roster: Mask) -> None:
    """The members of two interviews of one unit must not be added up."""
    found, by_unit = rows.all, defaultdict(dict[str, list[int]])
    for at in np.flatnonzero(roster & (key != "") & (found.kind == "")).tolist():
        by_unit[found.unit[at], rows.module[at]].setdefault(key[at], []).append(at)
    for interviews in (list(own.values()) for own in by_unit.values() if len(own) > 1):
        ranks = [(found.time[own[0]], rows.batch[own[0]]) for own in interviews]
        best = [own for own, rank in zip(interviews, ranks, strict=True) if rank == max(ranks)]
        for own in interviews:
            if own not in best:
                _supersede(rows, np.array(own), best[0][0], "a later interview")
            elif best[1:]:
                other = rows.place(best[best[0] is own][0])
                found.kind[own] = "tie"
                found.reason[own] = f"conflicts with {other}, another interview: reject one"


def _supersede(rows: Stacked, at: int | Ints, by: int, what: str) -> None:
    rows.all.kind[at] = "superseded"
    rows.all.reason[at] = f"superseded by {rows.place(by)}, {what}"
