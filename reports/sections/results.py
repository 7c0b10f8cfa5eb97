"""The sections with a round's estimates."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from ...schemas.survey.estimation import Estimate
from .. import charts
from ..document import Cell, Chart, Headline, Part, Section, Table, number
from ..edition import Edition
from ..figures import WITHHELD, Figure, legend, with_unit
from ..phrases import capitalised, listed
from .cross_tables import cross_table

_MOST_HEADLINES = 12
_MOST_CATEGORIES = 4
_MOST_CHARTED = 30
_REASONS = {
    "few_contributors": "few",
    "dominant_contributor": "dominance",
    "earlier_release": "as before",
    "secondary": "secondary",
    "no_contributors": "empty",
}
# The marks say these already.
_MARKED = ("no_units", "one_unit")


def by_estimate(edition: Edition) -> dict[str, list[Figure]]:
    found = defaultdict(list)
    for figure in edition.figures.values():
        found[figure.name].append(figure)
    return found


def overall(edition: Edition) -> list[Figure]:
    return [f for f in edition.figures.values() if f.domain == "all" and f.name in edition.distinct]


def leading(edition: Edition) -> list[Figure]:
    """The first overall figures, without those of variables with many categories."""
    figures = overall(edition)
    categories = Counter(figure.name for figure in figures)
    few = [figure for figure in figures if categories[figure.name] <= _MOST_CATEGORIES]
    return (few or figures)[:_MOST_HEADLINES]


def axis_of(edition: Edition, figure: Figure) -> charts.Axis:
    if figure.shown_as == "points":
        title = capitalised(f"{figure.title} (percentage points)")
        return charts.Axis(title, edition.marks, percent=True, points=True)
    percent = figure.shown_as == "share"
    title = f"{figure.title} (per cent)" if percent else figure.title_and_unit
    return charts.Axis(capitalised(title), edition.marks, percent)


def point(figure: Figure, label: str) -> charts.Point:
    assert figure.estimate is not None
    ends = (
        (figure.interval.lower.value, figure.interval.upper.value)
        if figure.interval
        else (None, None)
    )
    return charts.Point(label, figure.estimate.value, *ends, weak=bool(figure.marks))


def headlines(edition: Edition) -> Section:
    """The page has a table of the figures that get no card, and the workbook one of all."""
    figures, first = overall(edition), leading(edition)
    tables = [
        replace(
            figure_table(edition, title, ["Figure"], [[f.title_and_unit] for f in own], own),
            only=only,
        )
        for title, only, own in (
            ("Overall figures", "workbook", figures),
            ("Other overall figures", "page", [f for f in figures if f not in first]),
        )
        if own
    ]
    cards = [card(edition, figure) for figure in first]
    abbreviations = "SE is the standard error, and CV its share of the estimate."
    notes = [*[abbreviations] * any(f.se for f in figures), *_notes(edition, first)]
    return Section("Headline estimates", [Part(tables=tables)], cards, notes)


def card(edition: Edition, figure: Figure) -> Headline:
    write = edition.marks.cell
    facts = {"SE": figure.se, "CV": figure.cv, "Records": number(figure.n)}
    details = [f"{name} {write(value)}" for name, value in facts.items() if value]
    return Headline(
        figure.title,
        edition.phrases.estimate(edition.specs[figure.name], figure.shown_as),
        figure.value,
        f"{edition.interval_name}: {write(figure.interval)}" if figure.interval else "",
        ", ".join(figure.marks),
        str(figure.scale) if figure.estimate else "",
        [*details, *filter(None, [_internal_note(figure)])],
    )


def domains(edition: Edition) -> Section:
    parts = []
    for name, figures in by_estimate(edition).items():
        spec = edition.specs[name]
        if not spec.by and len(figures) <= _MOST_CATEGORIES:
            continue
        drawn = list(_charts(edition, spec, figures)) if len(parts) < _MOST_CHARTED else []
        subject = _subject(edition, spec, figures[0])
        tables = [*cross_table(edition, spec), _domain_table(edition, spec, figures)]
        parts.append(Part(name, [subject], drawn, [replace(t, subject=subject) for t in tables]))
    return Section("Domains", parts)


def _subject(edition: Edition, spec: Estimate, figure: Figure) -> str:
    by = f", by {listed(map(edition.wording.label, spec.by))}" if spec.by else ""
    unit = f", in {figure.scale}" if str(figure.scale) else ""
    return f"{edition.phrases.estimate(spec, figure.shown_as)}{by}{unit}."


def _domain_table(edition: Edition, spec: Estimate, figures: Sequence[Figure]) -> Table:
    names = [*spec.by, *(spec.variables if figures[0].category is not None else [])]
    labels = [
        [
            *edition.domains[spec.name].labels(f.domain),
            *([] if f.category_label is None else [f.category_label]),
        ]
        for f in figures
    ]
    columns, heading = map(edition.phrases.heading, names), with_unit("Estimate", figures[0].scale)
    return figure_table(edition, spec.name, [*columns], labels, figures, heading)


def _charts(edition: Edition, spec: Estimate, figures: Sequence[Figure]) -> Iterator[Chart]:
    """One for each of the first categories, or without domains one of all categories."""
    if not spec.by:
        named = replace(figures[0], category=None)
        yield from _chart(edition, named, figures, [f.category_label or "" for f in figures])
        return
    wholes = [figure for figure in figures if figure.domain == "all"]
    if figures[0].shown_as == "share" and len(wholes) == 2:
        # The other share is the rest.
        wholes = wholes[:1] if str(wholes[1].category_label).lower() == "no" else wholes[1:]
    named = edition.domains[spec.name]
    levels = named.levels([figure.domain for figure in figures if figure.domain != "all"])
    for whole, (level, chosen) in product(wholes[:_MOST_CATEGORIES], levels.items()):
        own = [f for f in figures if f.category == whole.category and f.domain in chosen]
        yield from _chart(edition, whole, own, [named.name(f.domain) for f in own], level)


def _chart(
    edition: Edition,
    whole: Figure,
    figures: Sequence[Figure],
    names: Sequence[str],
    level: str = "",
) -> Iterator[Chart]:
    """One of the parts of a ``whole``, or two if they are too many to name."""
    points = [point(f, name) for f, name in zip(figures, names, strict=True) if f.estimate]
    spec, title = (
        edition.specs[whole.name],
        capitalised(whole.title) + f" at the {level}" * bool(level),
    )
    reference = (
        whole.estimate.value if whole.estimate and spec.by and spec.kind.form != "sum" else None
    )
    shown = {"": points} if points[1:] else {}
    if len(points) > charts.MOST_NAMED:
        highest = sorted(points, key=lambda p: -p.value)[: charts.EXTREMES]
        shown = {f", the {charts.EXTREMES} highest": highest, ", all domains": points}
    for which, some in shown.items():
        left_out = len(figures) - len(points) if some is points else 0
        caption = [
            f"{title}{which}, with {edition.interval_name}s.",
            "The dashed line is the overall figure." * (reference is not None),
            "Hollow dots are flagged."
            * (len(some) <= charts.MOST_NAMED and any(p.weak for p in some)),
            f"Not drawn: {edition.marks(left_out)} with no figure to show." * (left_out > 0),
        ]
        draw = partial(charts.intervals, some, axis_of(edition, whole), reference)
        yield Chart(" ".join(filter(None, caption)), draw)


def figure_table(
    edition: Edition,
    title: str,
    columns: Sequence[str],
    labels: Sequence[Sequence[str]],
    figures: Sequence[Figure],
    heading: str = "Estimate",
) -> Table:
    given = [figure for figure in figures if figure.estimate]
    common = (
        [flag for flag in given[0].flags if all(flag in f.flags for f in given)] if given else []
    )
    rows: list[list[Cell]] = [
        [*label, f.value, f.signs, f.bounds, f.se, f.cv, number(f.n), _internal_note(f, common)]
        for label, f in zip(labels, figures, strict=True)
    ]
    notes = _notes(edition, figures)
    if common:
        notes.append(f"Internal notes on every figure: {', '.join(map(_plain, common))}.")
    names = [heading, "Flag", edition.interval_name, "SE", "CV", "Records", "Internal note"]
    return Table(title, [*columns, *names], rows, notes, len(columns))


def _notes(edition: Edition, figures: Sequence[Figure]) -> list[str]:
    notes = legend(figures, edition.settings, public=edition.public)
    if edition.public:
        return notes
    if any(figure.reason or figure.error_reason for figure in figures):
        notes.append(
            "Not public: withheld from the public version for too few contributors, for a "
            "dominant one, as in the last release, as a secondary cell that protects others, or "
            "so that it does not show as empty."
        )
    if any(figure.error_reason for figure in figures):
        notes.append("Errors not public: the public gets the estimate, but no SE, CV or interval.")
    if not all(figure.listed for figure in figures):
        notes.append("Row not public: the public version has no such row.")
    return notes


def _internal_note(figure: Figure, common: Sequence[str] = ()) -> str:
    flags = [_plain(flag) for flag in figure.flags if flag not in (*common, *_MARKED)]
    if (reason := figure.reason or figure.error_reason) and reason != WITHHELD:
        what = "errors " if figure.error_reason else "" if figure.listed else "row "
        flags.insert(0, f"{what}not public: {_REASONS[reason]}")
    return "; ".join(flags)


def _plain(flag: str) -> str:
    """A flag's name, without its remedy."""
    return flag.split(":")[0].split(" (")[0].replace("_", " ")
