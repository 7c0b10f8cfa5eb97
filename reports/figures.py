"""Estimates as readers get them: rounded, marked, and for the public without the withheld ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..formats.rounding import supported_decimals
from ..schemas.formulas.function import WEIGHTS_OFF_BY, Function, parsed_function
from ..schemas.survey.definitions import Definitions
from ..schemas.survey.estimation import Estimate
from ..schemas.survey.publication import Report
from ..schemas.wording import Scale, Wording, Words
from ..stages.core.stage import Json, Stage
from ..stages.disclosure.withheld import Withheld
from ..stages.estimation.estimation_context import Key
from ..stages.guards.guards import CAUTIONS
from .document import Cell, Interval, Number, number, share
from .domains import Domains
from .number_marks import NumberMarks

WITHHELD, NO_ERRORS = "withheld", "precision withheld"
_SIGNS = {"caution": "*", "unreliable": "**", "few units": "\u2020", NO_ERRORS: "\u2021"}


@dataclass(frozen=True, slots=True)
class Figure:
    """``estimate``, ``interval`` and ``se`` are in its ``scale``, such as thousand euros.

    ``exact`` is the estimate as it is stored. ``reason`` is why the public does not get it,
    ``error_reason`` why it gets only the estimate, and ``listed`` whether it gets the row.
    """

    name: str
    domain: str
    category: str | None
    category_label: str | None
    scale: Scale
    shown_as: str
    marks: Sequence[str] = ()
    exact: float | None = None
    estimate: Number | None = None
    interval: Interval | None = None
    se: Number | None = None
    cv: Number | None = None
    n: int | None = None
    flags: Sequence[str] = ()
    reason: str | None = None
    error_reason: str | None = None
    listed: bool = True

    @property
    def value(self) -> Cell:
        return self.estimate or (WITHHELD if self.reason == WITHHELD else "n/a")

    @property
    def in_percent(self) -> bool:
        """Whether it is a share, or a difference of shares."""
        return self.shown_as in ("share", "points")

    @property
    def signs(self) -> str:
        return "".join(_SIGNS.get(mark, "") for mark in self.marks)

    @property
    def flagged(self) -> Cell:
        """The value with its signs, for a table that has no column for them."""
        return replace(self.estimate, suffix=self.signs) if self.estimate else self.value

    @property
    def bounds(self) -> Cell:
        """The interval, or why there is none."""
        return self.interval or next((mark for mark in self.marks if mark not in _SIGNS), None)

    def written(self, value: float | None, decimals: int) -> Number | None:
        """A value in the data's own unit, rounded there and then put in the figure's."""
        percent, points = self.in_percent, self.shown_as == "points"
        return number(value, decimals, percent=percent, points=points, power=self.scale.power)

    def like(self, value: float | None) -> Number | None:
        """Another value in the data's own unit, written as the estimate is."""
        assert self.estimate is not None
        return self.written(value, self.estimate.decimals - self.scale.power)

    def difference(self, value: float | None) -> Number | None:
        """A difference in the data's own unit, with one digit more than the estimate has."""
        assert self.estimate is not None
        power, points = self.scale.power, self.estimate.percent
        decimals = self.estimate.decimals + 1 - power
        return number(value, decimals, signed=True, points=points, power=power)

    @property
    def title(self) -> str:
        return self.name if self.category is None else f"{self.name}: {self.category_label}"

    @property
    def title_and_unit(self) -> str:
        return with_unit(self.title, self.scale)


def with_unit(text: str, scale: Scale) -> str:
    return f"{text} ({scale})" if str(scale) else text


def figures_of(
    estimates: Stage, publication: Stage | None, settings: Report, wording: Wording, *, public: bool
) -> dict[Key, Figure]:
    """In the order of the estimates, and within each in that of the code lists."""
    specs = {spec.name: spec for spec in estimates.settings.estimates}
    scales = {name: wording.scale(spec) for name, spec in specs.items()}
    declared = estimates.upstream("responses").settings
    definitions = Definitions(declared.variables, declared.levels)
    kinds = {name: _shown_as(spec, definitions, scales[name]) for name, spec in specs.items()}
    marks = NumberMarks.of(settings)
    rows, found = estimates.table("estimates").to_pylist(), defaultdict[str, list[Figure]](list)
    for row, fate in zip(rows, _fates(publication, len(rows)), strict=True):
        name, category = row["name"], row["category"]
        label = category and marks.code(wording.of(specs[name].variable or ""), category)
        empty = Figure(name, row["domain"], category, label, scales[name], kinds[name])
        if not public:
            found[name].append(_internal(empty, row, fate, settings))
        elif fate.listed:
            found[name].append(_public(empty, row, fate, settings))
    return {
        (figure.name, figure.domain, figure.category): figure
        for name, own in found.items()
        for figure in _in_order(
            own,
            Domains.of(estimates, specs[name].by, wording, marks),
            wording.of(specs[name].variable or ""),
        )
    }


def _shown_as(spec: Estimate, definitions: Definitions, scale: Scale) -> str:
    """A mean or a ratio of conditions, such as the unemployment rate, is a share too."""
    if spec.formula and not str(scale):
        return _function_shown_as(parsed_function(spec.formula), definitions)
    is_rate = spec.kind.form == "ratio" and all(map(definitions.is_condition, spec.variables))
    return "share" if is_rate and not str(scale) else spec.kind.shown_as


def _function_shown_as(function: Function, definitions: Definitions) -> str:
    """An average of rates is a share, and a difference of them is in percentage points."""
    of_rates = all(
        term.statistic == "mean" and definitions.is_condition(term.variable or "")
        for term in function.terms
    )
    if not (of_rates and function.keeps_scale) or (factors := function.factors) is None:
        return "amount"
    if (factors < 0).any():
        return "points"
    return "share" if abs(factors.sum() - 1) <= WEIGHTS_OFF_BY else "amount"


class _Fate(NamedTuple):
    """Why the public does not get a figure or its errors, and whether it gets the row."""

    reason: str | None = None
    error_reason: str | None = None
    listed: bool = True


def _fates(publication: Stage | None, count: int) -> list[_Fate]:
    if publication is None:
        return [_Fate()] * count
    rows, unlisted = publication.table("suppression").to_pylist(), Withheld.by(publication).labels
    return [
        _Fate(row["reason"], None if row["reason"] else row.get("error_reason"), not own)
        for row, own in zip(rows, unlisted, strict=True)
    ]


def _internal(empty: Figure, row: Json, fate: _Fate, settings: Report) -> Figure:
    flags = row["flag"].split("; ") if row["flag"] else []
    return replace(_filled(empty, row, settings), n=row["n"], flags=flags, **fate._asdict())


def _public(empty: Figure, row: Json, fate: _Fate, settings: Report) -> Figure:
    """The public is not told which cells are sensitive themselves, nor how many units any has."""
    if fate.reason:
        return replace(empty, reason=WITHHELD)
    if fate.error_reason and row["estimate"] is not None:
        return _without_errors(empty, row["estimate"])
    return _filled(empty, row, settings)


def _without_errors(empty: Figure, value: float) -> Figure:
    """It is made from the estimate alone, so that its digits and marks tell nothing of the SE."""
    percent, decimals = empty.shown_as == "share", supported_decimals(value, None)
    if empty.shown_as == "count":
        decimals = min(decimals, 0)
    elif percent and round(value, decimals) == 1:
        decimals = _decimals_of_share(value)
    estimate = empty.written(value, decimals)
    return replace(empty, marks=[NO_ERRORS], exact=value, estimate=estimate, error_reason=WITHHELD)


def _decimals_of_share(value: float) -> int:
    """Only a share that is 0% or 100% may read so."""
    return next((k for k in range(3, 12) if 0 < round(value, k) < 1), 3)


def _in_order(figures: list[Figure], domains: Domains, of_categories: Words) -> list[Figure]:
    places = {code: at for at, code in enumerate(of_categories.shown)}
    if not (places or any(own.has_order for own in domains.codes)):
        return figures
    return sorted(
        figures, key=lambda f: (domains.place(f.domain), places.get(f.category or "", len(places)))
    )


def _filled(figure: Figure, row: Json, settings: Report) -> Figure:
    value, se = row["estimate"], row["se"]
    if value is None:
        return replace(figure, marks=["no respondents" if row["n"] == 0 else "not computed"])
    shown_as, power = figure.shown_as, figure.scale.power
    percent, decimals = figure.in_percent, supported_decimals(value, se)
    error = number(se, decimals, points=percent, power=power)
    if shown_as == "count":
        decimals = min(decimals, 0)
    elif percent and not se:
        decimals = _decimals_of_share(abs(value))
    estimate, lower, upper = (
        figure.written(row[key], decimals) for key in ("estimate", "lower", "upper")
    )
    # Unless the figure is exact, a standard error of 0 says only that the sample had no variation.
    error, cv = (None, None) if se == 0 and not _is_exact(row) else (error, share(row["cv"]))
    return replace(
        figure,
        marks=_marks(row, settings),
        exact=value,
        estimate=estimate,
        interval=Interval(lower, upper) if lower and upper else None,
        se=error,
        cv=cv,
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
    write = NumberMarks.of(settings)
    caution, unreliable = (
        write(100 * cv, "g") for cv in (settings.cv_caution, settings.cv_unreliable)
    )
    meanings = {
        # Which check it was could tell that a known unit is dominant, or did not answer.
        "caution": f"the CV is above {caution}%, or a check of the data or "
        "the weights casts doubt on the figure",
        "unreliable": f"the CV is above {unreliable}%",
        "few units": f"it rests on fewer than {write(settings.few_units)} records",
        NO_ERRORS: "its standard error and interval could give away a respondent's answer. It "
        "is rounded to three digits, and may be much less precise than that",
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
    if any(figure.se and figure.se.points for figure in figures):
        notes.append("The SE of a share is in percentage points (pp).")
    if public and any(figure.reason for figure in figures):
        notes.append("Withheld: not published, so that no respondent's answer can be worked out.")
    return notes
