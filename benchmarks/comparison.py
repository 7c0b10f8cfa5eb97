"""One row of the results: our time beside another's, and the target."""

from dataclasses import dataclass

import numpy as np

from .timing import Timed


def header(*, targets: bool) -> str:
    names = ["Work", "Ours", "Beside", "Theirs", "Ratio", *["Target", "Met"] * targets, "Check"]
    return f"| {' | '.join(names)} |\n" + "| --- " * len(names) + "|"


@dataclass(frozen=True)
class Comparison:
    """We may take at ``most`` so many times as long, or must be at ``least`` so many times faster.

    ``most_megabytes`` limits our peak memory. A ``check`` that begins with DIFFER is a failure.
    """

    work: str
    ours: Timed
    peer: str
    theirs: Timed
    most: float | None = None
    least: float | None = None
    most_megabytes: float = np.inf
    check: str = ""
    note: str = ""

    @property
    def is_sound(self) -> bool:
        return not (self.ours.failure or self.check.startswith("DIFFER"))

    def row(self, *, targets: bool) -> str:
        ratio = target = met = ""
        if self.most or self.least:
            target = f"≤ {self.most:g}" if self.most else f"≥ {self.least:g} times faster"
            target += f", {self.most_megabytes:,.0f} MB" if self.most_megabytes < np.inf else ""
        elif self.most_megabytes < np.inf:
            target = f"{self.most_megabytes:,.0f} MB"
        if self.is_sound and not self.theirs.failure:
            slower = self.ours.seconds / self.theirs.seconds
            ratio = (
                f"{1 / slower:,.1f} times faster" if self.least and slower < 1 else f"{slower:,.2f}"
            )
            quick = slower <= (self.most or (1 / self.least if self.least else np.inf))
            met = (
                "yes" if quick and not self.ours.megabytes > self.most_megabytes else "**no**"
            ) * bool(target)
        cells = (
            self.work,
            _shown(self.ours),
            self.peer,
            _shown(self.theirs),
            ratio,
            *(target, met) * targets,
            self.check,
        )
        return f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"


def agreement(
    ours: np.ndarray | None, theirs: np.ndarray | None, tolerance: float, *, absolute: bool = False
) -> str:
    """The greatest difference, relative unless ``absolute``. Nothing if either has no answer."""
    if ours is None or theirs is None:
        return ""
    if ours.shape != theirs.shape:
        return f"DIFFER: {ours.size} and {theirs.size} values"
    gap = float(np.max(np.abs(ours - theirs) / (1 if absolute else np.abs(theirs))))
    if not gap <= tolerance:
        return f"DIFFER by {gap:.0e}"
    return f"agree to {gap:.0e}" if gap else "the same"


def _shown(timed: Timed) -> str:
    if timed.failure:
        return f"fails: {timed.failure}"
    time = f"{timed.seconds:,.2f} s" if timed.seconds >= 1 else f"{1000 * timed.seconds:.3g} ms"
    return time + ("" if np.isnan(timed.megabytes) else f", {timed.megabytes:,.0f} MB")
