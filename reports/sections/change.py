"""The section on change over rounds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...formats.rounding import supported_decimals
from ...stages.core.stage import Json
from .. import charts
from ..document import Cell, Chart, Interval, Number, Part, Section, Table, number, share
from ..edition import Edition
from ..figures import NO_ERRORS, WITHHELD, Figure, legend
from ..phrases import capitalised
from .results import axis_of, leading, point

_MOST_ROUNDS = 23
_MOST_CHARTS = 6
_METHODS = {
    "coordinated": "The samples overlap by design, and each change's variance allows for that.",
    "independent": "The two samples are taken as independent.",
}


def change(edition: Edition) -> Section:
    parts = [Part(charts=drawn)] if (drawn := _over_rounds(edition)) else []
    if stage := edition.changes:
        label = stage.settings.base_round
        if base := edition.other_round(label, stage.inputs[1]):
            parts.append(_against(edition, base, stage.table("changes").to_pylist()))
        else:
            parts.append(
                Part(
                    text=[
                        f"There is no comparison with round {label}, which has no "
                        "released public version."
                    ]
                )
            )
    return Section("Change", parts)


def _over_rounds(edition: Edition) -> list[Chart]:
    editions, drawn = [*edition.earlier_rounds(_MOST_ROUNDS), edition], []
    for own in leading(edition)[:_MOST_CHARTS] if editions[1:] else ():
        spec, key = edition.specs[own.name], (own.name, own.domain, own.category)
        alike = [other for other in editions if spec.is_defined_as(other.specs.get(own.name))]
        points = [
            point(f, other.round) for other in alike if (f := other.figures.get(key)) and f.estimate
        ]
        if points[1:]:
            bars = f", with {edition.interval_name}s" * any(p.lower is not None for p in points)
            draw = partial(charts.series, points, axis_of(edition, own))
            drawn.append(Chart(f"{capitalised(own.title)} by round{bars}.", draw))
    return drawn


def _against(edition: Edition, base: Edition, changes: list[Json]) -> Part:
    rows: dict[bool, list[list[Cell]]] = {True: [], False: []}
    shown: list[Figure] = []
    by_key = {(row["name"], row["domain"], row["category"]): row for row in changes}
    for key, now in edition.figures.items():
        row, then, spec = by_key.get(key), base.figures.get(key), edition.specs[now.name]
        if row is None or then is None or not spec.is_defined_as(base.specs.get(now.name)):
            continue
        if (whole := row["domain"] == "all") and now.name not in edition.distinct:
            continue
        labels = [now.title_and_unit, None if whole else edition.domains[now.name].name(now.domain)]
        moved = _cells(row, now, then)
        shown += [now, then]
        rows[whole].append([*labels, *moved[:3], then.flagged, now.flagged, *moved[3:]])
    columns = [
        "Figure",
        "Domain",
        "Change",
        edition.interval_name,
        "Growth",
        base.round,
        edition.round,
        "SE of change",
        "Flag",
    ]
    revision = f"revision {base.release['revision']}" if base.release else "not released"
    notes = ["Within noise: the interval includes 0."]
    if any(figure.in_percent for figure in shown):
        notes.append("Shares change by percentage points (pp).")
    notes += legend(
        [replace(f, se=None) for f in shown if f.signs and (f.interval or f.error_reason)],
        edition.settings,
        public=False,
    )
    tables = [
        Table(f"Change {'overall' if whole else 'by domain'}", columns, own, notes, 2)
        for whole, own in rows.items()
        if own
    ]
    text = f"Against round {base.round} ({revision}). {_METHODS[changes[0]['method']]}"
    return Part(text=[text, *_other_units(edition, base)], tables=tables)


def _other_units(edition: Edition, base: Edition) -> Iterator[str]:
    """Nothing converts between units, so a reader is told where the rounds differ in them."""
    then = base.publication.settings.wording if base.publication else edition.wording
    for name in dict.fromkeys(n for spec in edition.specs.values() for n in spec.variables):
        old, new = then.of(name).unit, edition.wording.of(name).unit
        if old and new and old != new:
            yield (
                f"Round {base.round} gave {edition.phrases.named([name])} in {old}, and this round "
                f"gives it in {new}. The figures are compared as they stand, without conversion."
            )


def _cells(row: Json, now: Figure, then: Figure) -> list[Cell]:
    """The change, its interval, the growth rate, the change's standard error, and flags."""
    # With either round's figure, a change would give the other's, and so would its error.
    if WITHHELD in (now.reason, then.reason):
        return [WITHHELD, *[None] * 4]
    if row["difference"] is None or not (now.estimate and then.estimate):
        return ["n/a", *[None] * 4]
    percent, power = now.in_percent, now.scale.power
    if WITHHELD not in (now.error_reason, then.error_reason):
        return _moved(row, percent, power)
    decimals = min(now.estimate.decimals, then.estimate.decimals) - power
    difference = number(row["difference"], decimals, signed=True, points=percent, power=power)
    return [
        difference,
        None,
        None if percent else share(row["growth"], signed=True),
        None,
        NO_ERRORS,
    ]


def _moved(row: Json, percent: bool, power: int) -> list[Cell]:
    decimals = supported_decimals(row["difference"], row["se"])

    def shown(key: str) -> Number | None:
        return number(row[key], decimals, signed=key != "se", points=percent, power=power)

    difference, lower, upper, se = map(shown, ("difference", "lower", "upper", "se"))
    growth = row["growth"]
    if growth is not None:
        places = min(max(supported_decimals(growth, row["growth_se"]), 2), 4)
        growth = None if percent else number(growth, places, percent=True, signed=True)
    flags = [
        f.replace("_", " ")
        for f in (row["flag"] or "").split("; ")
        if f in ("no_variance", "no_interval", "overlap_ignored", "caution")
    ]
    flags += ["within noise"] if lower and row["lower"] <= 0 <= row["upper"] else []
    interval = Interval(lower, upper) if lower and upper else None
    return [
        difference,
        interval,
        growth,
        se,
        ", ".join(flags),
    ]
