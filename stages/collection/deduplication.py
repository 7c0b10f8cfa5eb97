"""Which of a unit's returns counts."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Version:
    """A usable row. ``at`` is its place among all rows, and ``place`` names its file and row.

    ``content`` stands for all its cells, and ``answers`` for those that the survey reads.
    """

    at: int
    member: str
    time: str
    batch: int
    responded: bool
    content: Hashable
    answers: Hashable
    place: str


@dataclass(frozen=True)
class Loss:
    """A row that does not count. A ``duplicate`` is an exact repeat of an earlier one."""

    at: int
    kind: str
    reason: str = ""


def deduplicate(versions: Sequence[Version]) -> Iterator[Loss]:
    """The rows of one unit that lose, given in the order in which they came.

    The latest time wins, then the later batch. If that leaves different rows, choosing would
    depend on row order, so none counts until one of them is sent again without the others.
    Apart from that, a repeat changes nothing, and neither do old answers in a row that has
    gained a column.
    """
    first: dict[Hashable, Version] = {}
    last_sent: dict[Hashable, int] = {}
    by_member: dict[str, list[Version]] = defaultdict(list)
    for version in versions:
        last_sent[version.content] = version.batch
        if first.setdefault(version.content, version) is version:
            by_member[version.member].append(version)
        else:
            yield Loss(version.at, "duplicate")

    winners = []
    for candidates in by_member.values():
        best = _latest(candidates)
        resent = max(last_sent[version.content] for version in best)
        best = [version for version in best if last_sent[version.content] == resent]
        for version in candidates:
            if version not in best:
                yield _superseded(version, best[0], last_sent[version.content] > resent)
        if len(best) == 1:
            winners += best
        else:
            yield from _tie(best)

    # A row without a member speaks for the whole unit, so it competes with the members' rows.
    whole = [version for version in winners if not version.member]
    members = [version for version in winners if version.member]
    if whole and members:
        best = _latest(winners)
        if best == whole:
            yield from (_superseded(version, whole[0]) for version in members)
        elif whole[0] not in best:
            yield _superseded(whole[0], best[0])
        elif not whole[0].responded:
            yield from _tie(winners)
        else:
            yield Loss(whole[0].at, "no_member", "has no member, unlike the unit's other rows")


def _latest(candidates: Sequence[Version]) -> list[Version]:
    """Times decide only if all of them have one."""
    timed = all(version.time for version in candidates)
    came = {
        version.answers: version.batch for version in sorted(candidates, key=lambda v: -v.batch)
    }
    ranks = [(v.time if timed else "", came[v.answers], v.batch) for v in candidates]
    top = max(ranks)
    return [version for version, rank in zip(candidates, ranks, strict=True) if rank == top]


def _superseded(version: Version, winner: Version, resent: bool = False) -> Loss:
    reason = f"superseded by {winner.place}"
    if resent:
        remedy = "sending it again does not restore it, but responses.withdrawn can"
        return Loss(version.at, "superseded_repeat", f"{reason}; {remedy}")
    if version.responded and not winner.responded:
        return Loss(version.at, "superseded_response", f"{reason}, which is no response")
    return Loss(version.at, "superseded", reason)


def _tie(candidates: Sequence[Version]) -> Iterator[Loss]:
    for version in candidates:
        other = candidates[candidates[0] is version]
        remedy = "send the right one in a later file, or set responses.time"
        yield Loss(
            version.at, "tie", f"conflicts with {other.place}, and neither is later: {remedy}"
        )
