"""Estimates as readers get them: rounded, marked, and for the public without the withheld ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..formats.rounding import supported_decimals
from ..methods.estimation.statistics import STATISTICS
from ..schemas.survey.estimation import Estimate
from ..schemas.survey.publication import Report
from ..stages.core.stage import Json, Stage
from ..stages.estimation.estimation_context import Key
from ..stages.guards.guards import CAUTIONS
from .document import Cell, Interval, Number, number, share

WITHHELD = "withheld"
_SIGNS = {"caution": "*", "unreliable": "**", "few units": "\u2020"}


@dataclass(frozen=True, slots=True)
class Figure:
    """``exact`` is the unrounded estimate, and ``reason`` why the public does not get it."""

    name: str
    domain: str
    category: str | None
    marks: Sequence[str] = ()
    exact: float | None = None
    estimate: Number | None = None
    interval: Interval | None = None
    se: Number | None = None
    cv: Number | None = None
    n: int | None = None
    flags: Sequence[str] = ()
    reason: str | None = None

    @property
    def value(self) -> Cell:
        return self.estimate or (WITHHELD if self.reason else "n/a")

    @property
    def signs(self) -> str:
        return "".join(_SIGNS.get(mark, "") for mark in self.marks)

    @property
    def flagged(self) -> Cell:
        """The value with its signs, for a table that has no column for them."""
        return replace(self.estimate, unit=self.signs) if self.estimate else self.value

    @property
    def bounds(self) -> Cell:
        """The interval, or why there is none."""
        return self.interval or next((mark for mark in self.marks if mark not in _SIGNS), None)

    @property
    def title(self) -> str:
        return self.name if self.category is None else f"{self.name}: {self.category}"


def figures_of(
    estimates: Stage, publication: Stage | None, settings: Report, *, public: bool
) -> dict[Key, Figure]:
    rows = estimates.table("estimates").to_pylist()
    reasons = (
        publication.table("suppression")["reason"].to_pylist()
        if publication
        else [None] * len(rows)
    )
    found = {}
    for row, reason in zip(rows, reasons, strict=True):
        key = row["name"], row["domain"], row["category"]
        # The public is not told which cells are sensitive themselves, nor how many units any has.
        found[key] = (
            Figure(*key, reason=WITHHELD)
            if public and reason
            else _figure(row, reason, settings, public)
        )
    return found


def domain_values(spec: Estimate, label: str) -> list[str]:
    """``a=1, b=2`` as its values, one for each column of ``by``."""
    if label == "all":
        return ["All", *[""] * len(spec.by)][: max(len(spec.by), 1)]
    if len(spec.by) == 1:
        return [label[len(spec.by[0]) + 1 :]]
    found = re.fullmatch(", ".join(f"{re.escape(name)}=(.*?)" for name in spec.by), label, re.S)
    assert found is not None
    return list(found.groups())


def _figure(row: Json, reason: str | None, settings: Report, public: bool) -> Figure:
    key, value, se = (row["name"], row["domain"], row["category"]), row["estimate"], row["se"]
    n, flags = (None, []) if public else (row["n"], row["flag"].split("; ") if row["flag"] else [])
    if value is None:
        return Figure(
            *key, ["no respondents" if row["n"] == 0 else "not computed"], n=n, flags=flags
        )
    shown_as = STATISTICS[row["statistic"]].shown_as
    percent, decimals = shown_as == "share", supported_decimals(value, se)
    error = (
        number(100 * se, decimals - 2, unit=" pp")
        if percent and se is not None
        else number(se, decimals)
    )
    if shown_as == "count":
        decimals = min(decimals, 0)
    elif percent and not se:
        # Only a share that is 0% or 100% may read so.
        decimals = next((k for k in range(3, 12) if 0 < round(value, k) < 1), 3)
    estimate, lower, upper = (
        number(row[k], decimals, percent=percent) for k in ("estimate", "lower", "upper")
    )
    # Unless the figure is exact, a standard error of 0 says only that the sample had no variation.
    error, cv = (None, None) if se == 0 and not _is_exact(row) else (error, share(row["cv"]))
    interval = Interval(lower, upper) if lower and upper else None
    return Figure(
        *key,
        _marks(row, settings),
        value,
        estimate,
        interval,
        error,
        cv,
        n,
        flags,
        reason,
    )


def _is_exact(row: Json) -> bool:
    return row["se"] == 0 and row["lower"] is not None and row["lower"] == row["upper"]


def _marks(row: Json, settings: Report) -> list[str]:
    cv, marks = row["cv"] or 0, []
    if cv > settings.cv_caution or CAUTIONS.keys() & (row["flag"] or "").split("; "):
        marks.append("unreliable" if cv > settings.cv_unreliable else "caution")
    if row["n"] < settings.few_units and not _is_exact(row):
        marks.append("few units")
    if row["lower"] is None:
        marks.append("no interval")
    return marks


def legend(figures: Sequence[Figure], settings: Report, *, public: bool) -> list[str]:
    """What the marks among these figures mean."""
    meanings = {
        # Which check it was could tell that a known unit is dominant, or did not answer.
        "caution": f"the CV is above {100 * settings.cv_caution:g}%, or a check of the data or "
        "the weights casts doubt on the figure",
        "unreliable": f"the CV is above {100 * settings.cv_unreliable:g}%",
        "few units": f"it rests on fewer than {settings.few_units} records",
        "no interval": "the sample cannot show its precision, or calibration fixes it",
        "no respondents": "the sample has none in this domain",
        "not computed": "a value that it needs is missing, or its denominator is 0",
    }
    used = {mark for figure in figures for mark in figure.marks}
    notes = [
        f"{_SIGNS.get(mark, '')} {mark.capitalize()}: {meaning}.".strip()
        for mark, meaning in meanings.items()
        if mark in used
    ]
    if any(f.interval and f.interval.lower.value < 0 < (f.exact or 0) and f.marks for f in figures):
        notes.append("An interval is symmetric, so one from few units may reach below 0.")
    if public and any(figure.reason for figure in figures):
        notes.append("Withheld: not published, so that no respondent's answer can be worked out.")
    return notes
