"""The list of a survey's stages, and which of them are current.

The warehouse's view ``stages`` has the same rule in SQL, and a test holds the two together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

_DRAWN_FROM = ("frame", "allocation", "listing")


@dataclass(frozen=True)
class Entry:
    """A stage with the ids of its ``inputs``. A batch has the hash of its ``file``."""

    id: int
    round: str
    kind: str
    inputs: Sequence[int]
    file: str | None = None


@dataclass
class Catalogue:
    """Stages are added in the order of their ids. A question about one round reads no other's."""

    _entries: dict[int, Entry] = field(default_factory=dict)
    _of_round: dict[str, tuple[Entry, ...]] = field(default_factory=dict)
    _released: dict[str, int] = field(default_factory=dict)
    _current: dict[str, set[int]] = field(default_factory=dict)

    def copy(self) -> "Catalogue":
        return Catalogue(dict(self._entries), dict(self._of_round), dict(self._released))

    def add(self, entry: Entry) -> None:
        self._entries[entry.id] = entry
        self._of_round[entry.round] = (*self._of_round.get(entry.round, ()), entry)
        self._current.clear()

    def release(self, round_label: str, estimates_id: int) -> None:
        """Note a round's latest release, which later rounds are compared with."""
        self._released[round_label] = estimates_id
        self._current.clear()

    def entries(self, round_label: str | None = None, kind: str | None = None) -> list[Entry]:
        """Those of a round and a kind, or of any, oldest first."""
        own = self._entries.values() if round_label is None else self._of_round.get(round_label, ())
        return [entry for entry in own if kind in (None, entry.kind)]

    def is_current(self, stage_id: int) -> bool:
        """Whether it is the latest of its round, kind and file that can be current."""
        if (label := self._entries[stage_id].round) not in self._current:
            latest = {(own.kind, own.file): own.id for own in self._eligible(label)}
            self._current[label] = set(latest.values())
        return stage_id in self._current[label]

    def _eligible(self, label: str) -> list[Entry]:
        sample, estimates = self._latest(label, "sample"), self._estimates(label)
        needed = self._kinds_behind(estimates) if estimates else set()

        def is_eligible(entry: Entry) -> bool:
            if entry.kind in _DRAWN_FROM:
                return sample is None or entry.id in sample.inputs
            if not entry.inputs:
                return True
            left_out = estimates and entry.id < estimates.id and entry.kind not in needed
            return self._is_on_sample(entry) and not (left_out or self._is_superseded(entry))

        return list(filter(is_eligible, self.entries(label)))

    def _latest(self, label: str, kind: str) -> Entry | None:
        return next(reversed(self.entries(label, kind)), None)

    def _estimates(self, label: str) -> Entry | None:
        """The latest that rest on the round's sample."""
        return next(filter(self._is_on_sample, reversed(self.entries(label, "estimates"))), None)

    def _line(self, entry: Entry) -> list[Entry]:
        """A stage, its parent and so on, up to a sample or to changes against an outdated base."""
        ends = entry.kind in ("frame", "allocation", "sample") or not entry.inputs
        if ends or (entry.kind == "changes" and not any(map(self._is_base, entry.inputs[1:2]))):
            return [entry]
        return [entry, *self._line(self._entries[entry.inputs[0]])]

    def _is_base(self, stage_id: int) -> bool:
        """Whether it is its round's latest release, or without one its latest estimates."""
        label = self._entries[stage_id].round
        latest = self._latest(label, "estimates")
        return stage_id == self._released.get(label, latest and latest.id)

    def _is_on_sample(self, entry: Entry) -> bool:
        last = self._line(entry)[-1]
        return last is self._latest(last.round, "sample")

    def _is_superseded(self, entry: Entry) -> bool:
        """Whether it is, or rests on, estimates that later ones have replaced."""
        pairs = ((e, self._estimates(e.round)) for e in self._line(entry) if e.kind == "estimates")
        return any(latest and own.id < latest.id for own, latest in pairs)

    def _kinds_behind(self, estimates: Entry) -> set[str]:
        """Those of the estimates, their inputs, and so on within the round."""
        found, kinds = {estimates.id}, set[str]()
        for entry in reversed(self.entries(estimates.round)):
            if entry.id in found:
                found.update(entry.inputs)
                kinds.add(entry.kind)
        return kinds
