"""The sections on the sample, its response and its weights."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...formats.arrow import to_numpy
from ...methods.designs.selection import DESIGNS
from ...methods.disclosure.sensitivity import too_small
from ...methods.weighting.response_rates import response_rates
from ...schemas.survey.responses import RESPONDED
from ...stages.collection.fieldwork import OUTCOMES
from ...stages.core.groups import places
from ...stages.core.stage import Json
from ...stages.weighting.weighting_steps import STEPS
from .. import charts
from ..document import Cell, Chart, Part, Section, Table, number, share
from ..edition import Edition
from ..number_marks import NumberMarks
from .strata import Strata

_POOLED = "Strata that could give away a respondent are shown together."
_NO_STRATA = "The strata are left out, since their sizes could give away a withheld figure."


def allocation(edition: Edition) -> Section:
    stage = edition.sample.input("allocation")
    strata, named = stage.table("allocation").to_pylist(), Strata(edition)
    counts = ("population", "n", "take_all")
    rows = [_added(strata, counts, stratum="All")]
    if strata[1:] and not hides_counts(edition):
        small = _small_strata(edition)
        shown = [row for row, pooled in zip(strata, small, strict=True) if not pooled]
        rows += named.labelled(shown, "stratum")
        if small.any():
            rows.append(
                _added([strata[at] for at in np.flatnonzero(small)], counts, stratum="Other strata")
            )
    cells = [
        [
            row["stratum"],
            *(number(row[key]) for key in counts),
            share(row["population"] and row["n"] / row["population"]),
        ]
        for row in rows
    ]
    clustered = edition.sample.table("sample")["cluster"].null_count == 0
    notes = [
        f"These are numbers of {'clusters' if clustered else 'units'}. The take-all ones "
        "were certain to be selected."
    ]
    if (selection := stage.settings.selection) and not DESIGNS[selection.method].fixed_size:
        notes.append("The sample's size is random, and this is the size that was aimed at.")
    notes += [_NO_STRATA] * bool(strata[1:] and hides_counts(edition))
    notes += [_POOLED] * (rows[-1]["stratum"] == "Other strata" and edition.public)
    table = Table(
        "Allocation", [named.heading, "Population", "Sample", "Take-all", "Fraction"], cells, notes
    )
    drawn = _allocation_charts(rows[1:], "Clusters" if clustered else "Units", edition.marks)
    return Section("Allocation", [Part(charts=drawn, tables=[table])])


def _allocation_charts(strata: Sequence[Json], units: str, marks: NumberMarks) -> list[Chart]:
    axis = charts.Axis(f"{units} in the sample", marks)
    names, n = [row["stratum"] for row in strata], [row["n"] for row in strata]
    if len(strata) < 2:
        return []
    if len(strata) <= charts.MOST_NAMED:
        certain = [row["take_all"] for row in strata]
        caption = "The sample by stratum." + " The dark parts are take-all." * any(certain)
        return [Chart(caption, partial(charts.bars, names, n, certain, axis))]
    if None in (population := [row["population"] for row in strata]):
        points = [charts.Point(*pair) for pair in zip(names, n, strict=True)]
        draw = partial(charts.intervals, points, axis, unit="strata")
        return [Chart("The sample by stratum.", draw)]
    draw = partial(
        charts.scatter, population, n, charts.Axis(f"{units} in the stratum", marks), axis
    )
    caption = f"The sample in each of {marks(len(strata))} strata, against its population."
    return [Chart(caption, draw)]


def response(edition: Edition) -> Section:
    if not edition.is_collected:
        return Section(
            "Response",
            [
                Part(
                    text=[
                        "No returns were collected: the answers are the columns of the "
                        "frame, or of the sample's own file."
                    ]
                )
            ],
        )
    whole, *strata = edition.responses.table("response_rates").to_pylist()
    named = Strata(edition)
    strata = by_stratum(strata, named.columns)
    small = _are_small(edition, {row["domain"]: row["complete"] + row["partial"] for row in strata})
    pooled = [row for row, is_small in zip(strata, small, strict=True) if is_small]
    strata = [row for row, is_small in zip(strata, small, strict=True) if not is_small]
    strata = named.labelled(strata, "domain")
    if pooled:
        row = _added(pooled, ("sampled", *OUTCOMES), domain="Other strata", rr2_weighted=None)
        rate = response_rates(**{key: np.array([1.0 * row[key]]) for key in OUTCOMES})["rr2"][0]
        strata.append(row | {"rr2": None if np.isnan(rate) else float(rate)})
    strata = [] if hides_counts(edition) or not strata[1:] else strata
    notes = [_POOLED] * bool(pooled and strata)
    part = response_part(whole, strata, named.heading, edition.marks, notes, public=edition.public)
    return Section("Response", [part])


def by_stratum(rates: Sequence[Json], columns: Sequence[str]) -> list[Json]:
    """Rows of response rates, with each ``domain`` named as the allocation names its stratum."""
    prefix = f"{columns[0]}=" if len(columns) == 1 else ""
    return [row | {"domain": row["domain"].removeprefix(prefix)} for row in rates]


def response_part(
    whole: Json,
    strata: Sequence[Json],
    heading: str,
    marks: NumberMarks,
    notes: Sequence[str] = (),
    *,
    public: bool = False,
) -> Part:
    """The table and the charts of some rows of ``response_rates``."""

    def cells(row: Json) -> list[Cell]:
        # The public is not told how many refused, as that may be one known unit.
        detail = [None if public or not whole[key] else number(row[key]) for key in OUTCOMES[1:-1]]
        responded = number(row["complete"] + row["partial"])
        return [
            row["domain"],
            share(row["rr2"]),
            share(row["rr2_weighted"]),
            number(row["sampled"]),
            number(row["sampled"] - row["ineligible"]) if whole["ineligible"] else None,
            responded,
            *detail,
        ]

    table = Table(
        "Response",
        [
            heading,
            "Rate",
            "Weighted",
            "Sampled",
            "Eligible",
            "Responded",
            "Of them partial",
            *map(str.capitalize, OUTCOMES[2:-1]),
        ],
        [cells(row) for row in (whole | {"domain": "All"}, *strata)],
        [
            "The rate is AAPOR's RR2: complete and partial responses over all units that "
            "may be eligible. The second rate is weighted by the design weights. A unit "
            "without an accepted return is a noncontact.",
            *notes,
        ],
    )
    points = [charts.Point(row["domain"], row["rr2"]) for row in strata if row["rr2"] is not None]
    shown = {"Response rates by stratum.": points} if points[1:] else {}
    if len(points) > charts.MOST_NAMED:
        shown[f"The {charts.EXTREMES} lowest."] = sorted(points, key=lambda point: point.value)[
            : charts.EXTREMES
        ]
    axis = charts.Axis("Response rate (per cent)", marks, percent=True)
    drawn = [
        Chart(
            f"{caption} The dashed line is the overall rate.",
            partial(charts.intervals, own, axis, whole["rr2"], unit="strata"),
        )
        for caption, own in shown.items()
    ]
    return Part(charts=drawn, tables=[table])


def weights(edition: Edition) -> Section:
    stored = edition.weights.table("weights")
    steps = {"Design": (weight := to_numpy(stored["design_weight"]))}
    for step in STEPS:
        if ((factor := to_numpy(stored[f"{step}_factor"])) != 1).any():
            weight = weight * factor
            steps[f"After {step}"] = weight[weight != 0]
    kish = [number(w.size * float(w @ w) / float(w.sum()) ** 2, 2) for w in steps.values()]
    notes = [
        "Each step covers the units that still have a weight after it. Kish is 1 plus the squared "
        "CV of the weights."
    ]
    if edition.public:
        # A quartile is one unit's weight, by which a reader with the frame could tell that unit.
        rows = [[name, own] for name, own in zip(steps, kish, strict=True)]
        return Section("Weights", [Part(tables=[Table("Weights", ["Step", "Kish"], rows, notes)])])
    quartiles = [np.quantile(own, [0, 0.25, 0.5, 0.75, 1]).tolist() for own in steps.values()]
    rows = [
        [name, *(number(q, 2) for q in spread), effect, number(w.size), number(float(w.sum()))]
        for (name, w), spread, effect in zip(steps.items(), quartiles, kish, strict=True)
    ]
    spread = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"]
    table = Table("Weights", ["Step", *spread, "Kish", "Units", "Sum"], rows, notes)
    chart = Chart(
        "The weights at each step: their range, quartiles and median.",
        partial(
            charts.boxes,
            list(steps),
            quartiles,
            charts.Axis("Weight (units that one stands for)", edition.marks),
        ),
    )
    return Section("Weights", [Part(charts=[chart], tables=[table])])


def hides_counts(edition: Edition) -> bool:
    """The strata's sizes would give away a count that is withheld."""
    parts = (part for spec in edition.specs.values() for part in spec.parts)
    counted = {part.name for part in parts if part.kind.counts_records}
    withheld = edition.estimates.table("estimates")["name"].filter(edition.withheld.figures)
    return not counted.isdisjoint(withheld.to_pylist())


def _small_strata(edition: Edition) -> np.ndarray:
    strata = edition.sample.input("allocation").table("allocation")["stratum"]
    at = places(edition.sample.table("sample")["stratum"], strata)
    responded = np.isin(to_numpy(edition.weights.table("weights")["outcome"]), RESPONDED)
    counts = np.bincount(at[responded], minlength=len(strata)).tolist()
    return _are_small(edition, dict(zip(strata.to_pylist(), counts, strict=True)))


def _are_small(edition: Edition, respondents: dict[str, int]) -> np.ndarray:
    """The strata that the public sees only together."""
    if not (edition.public and edition.publication):
        return np.zeros(len(respondents), dtype=bool)
    least, strata = edition.publication.settings.confidentiality.min_contributors, Strata(edition)
    unlisted = np.array([strata.is_unlisted(name) for name in respondents], dtype=bool)
    return too_small([*respondents.values()], least) | unlisted


def _added(rows: Sequence[Json], keys: Sequence[str], **more: object) -> Json:
    columns = {key: [row[key] for row in rows] for key in keys}
    return {key: None if None in own else sum(own) for key, own in columns.items()} | more
