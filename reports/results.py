"""The sections with a round's estimates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from ..schemas.estimation import Estimate
from . import charts
from .document import Cell, Chart, Headline, Part, Section, Table, number
from .edition import Edition
from .figures import Figure, domain_values, legend

_MOST_HEADLINES = 12
_MOST_CATEGORIES = 4
_MOST_CHARTED = 30
_REASONS = {
    "few_contributors": "withheld: few contributors",
    "dominant_contributor": "withheld: a dominant contributor",
    "earlier_release": "withheld: as in the last release",
    "secondary": "withheld to protect others",
}


def by_estimate(edition: Edition) -> dict[str, list[Figure]]:
    found = defaultdict(list)
    for figure in edition.figures.values():
        found[figure.name].append(figure)
    return found


def overall(edition: Edition) -> list[Figure]:
    return [figure for figure in edition.figures.values() if figure.domain == "all"]


def leading(edition: Edition) -> list[Figure]:
    """The first overall figures, without those of variables with many categories."""
    own = [[f for f in figures if f.domain == "all"] for figures in by_estimate(edition).values()]
    few = [figure for figures in own if len(figures) <= _MOST_CATEGORIES for figure in figures]
    return (few or overall(edition))[:_MOST_HEADLINES]


def described(spec: Estimate) -> str:
    quantile = "Median" if spec.q == 0.5 else f"{100 * (spec.q or 0):g}% quantile"
    what = {
        "total": f"Total of {spec.variable}",
        "count": f"Number by {spec.variable}" if spec.variable else "Number of units",
        "mean": f"Mean of {spec.variable}",
        "proportion": f"Share by {spec.variable}",
        "ratio": f"Ratio of {spec.variable} to {spec.denominator}",
        "quantile": f"{quantile} of {spec.variable}",
    }[spec.statistic]
    return what + (f", where {spec.where}" if spec.where else "")


def point(figure: Figure, label: str) -> charts.Point:
    assert figure.estimate is not None
    ends = (
        (figure.interval.lower.value, figure.interval.upper.value)
        if figure.interval
        else (None, None)
    )
    return charts.Point(label, figure.estimate.value, *ends, weak=bool(figure.marks))


def headlines(edition: Edition) -> Section:
    cards = [
        Headline(
            figure.title,
            described(edition.specs[figure.name]),
            figure.value,
            f"{edition.interval_name}: {figure.interval}" if figure.interval else "",
            ", ".join(figure.marks) if figure.estimate or not figure.reason else "",
        )
        for figure in leading(edition)
    ]
    figures = overall(edition)
    table = _table(edition, "Overall figures", ["Figure"], [[f.title] for f in figures], figures)
    return Section("Headline estimates", [Part(tables=[table])], cards)


def domains(edition: Edition) -> Section:
    parts = []
    for name, figures in by_estimate(edition).items():
        spec = edition.specs[name]
        if not spec.by and len(figures) <= _MOST_CATEGORIES:
            continue
        columns = [
            *spec.by,
            *([spec.variable] if figures[0].category is not None and spec.variable else []),
        ]
        labels = [
            [
                *(domain_values(spec, f.domain) if spec.by else []),
                *([] if f.category is None else [f.category]),
            ]
            for f in figures
        ]
        by = f", by {' and '.join(spec.by)}" if spec.by else ""
        drawn = list(_charts(edition, spec, figures)) if len(parts) < _MOST_CHARTED else []
        parts.append(
            Part(
                name,
                [f"{described(spec)}{by}."],
                drawn,
                [_table(edition, name, columns, labels, figures)],
            )
        )
    return Section("Domains", parts)


def _charts(edition: Edition, spec: Estimate, figures: Sequence[Figure]) -> Iterator[Chart]:
    """One for each of the first categories, or without domains one of all categories."""
    categories = list(dict.fromkeys(figure.category for figure in figures))
    for category in categories[:_MOST_CATEGORIES] if spec.by else [None]:
        own = [f for f in figures if not spec.by or (f.category == category and f.domain != "all")]
        points = [
            point(f, ", ".join(domain_values(spec, f.domain)) if spec.by else f.category or "")
            for f in own
            if f.estimate
        ]
        if len(points) < 2:
            continue
        whole = edition.figures[spec.name, "all", category].estimate if spec.by else None
        reference = whole.value if whole and spec.statistic not in ("total", "count") else None
        caption = [
            f"{spec.name}{'' if category is None else f': {category}'}, with "
            f"{edition.interval_name}s.",
            "The dashed line is the overall figure." if reference is not None else "",
            "Hollow dots are flagged." if any(p.weak for p in points) else "",
            f"{len(own) - len(points):,} without a figure left out."
            if len(points) < len(own)
            else "",
        ]
        draw = partial(charts.intervals, points, reference, percent=spec.statistic == "proportion")
        yield Chart(" ".join(filter(None, caption)), draw)


def _table(
    edition: Edition,
    title: str,
    columns: Sequence[str],
    labels: Sequence[Sequence[str]],
    figures: Sequence[Figure],
) -> Table:
    given = [figure for figure in figures if figure.estimate]
    common = (
        [flag for flag in given[0].flags if all(flag in f.flags for f in given)] if given else []
    )
    rows: list[list[Cell]] = [
        [
            *label,
            figure.value,
            figure.interval,
            figure.se,
            figure.cv,
            number(figure.n),
            ", ".join(figure.marks),
            "; ".join(
                [
                    *filter(None, [_REASONS.get(figure.reason or "")]),
                    *(_plain(flag) for flag in figure.flags if flag not in common),
                ]
            ),
        ]
        for label, figure in zip(labels, figures, strict=True)
    ]
    notes = legend(figures, edition.settings, public=edition.public)
    notes += [f"Throughout: {', '.join(map(_plain, common))}."] if common else []
    names = [
        *columns,
        "Estimate",
        edition.interval_name,
        "SE",
        "CV",
        "Records",
        "Flag",
        "Internal note",
    ]
    return Table(title, names, rows, notes, len(columns))


def _plain(flag: str) -> str:
    """A flag's name, without its remedy."""
    return flag.split(":")[0].split(" (")[0].replace("_", " ")
