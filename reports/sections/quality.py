"""The section with the quality indicators."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...errors import first_few
from ...stages.core.groups import MISSING, NOT_ASKED
from ..document import Cell, Part, Section, Table, number, share
from ..domains import codes_in
from ..edition import Edition
from .results import by_estimate
from .revisions import revisions

_RATES = {
    "item_nonresponse": "Item nonresponse",
    "imputation": "Imputation rate",
    "imputation_weighted": "Weighted imputation rate",
    "imputed_share": "Imputed share of the total",
    "edit": "Edit rate",
    "edit_weighted": "Weighted edit rate",
}


def quality(edition: Edition) -> Section:
    parts = [
        Part("Sampling error", tables=[_precision(edition)]),
        Part("Other errors", tables=[*[_units(edition)] * edition.is_collected, *_items(edition)]),
        revisions(edition),
    ]
    warnings = list(dict.fromkeys(text for stage in edition.own_stages for text in stage.warnings))
    if not edition.public and (warnings := [*warnings, *_unlabelled(edition)]):
        parts.append(Part("Warnings", points=warnings))
    return Section("Quality", [part for part in parts if part.tables or part.text or part.points])


def _unlabelled(edition: Edition) -> Iterator[str]:
    """The codes in the tables that their variable's list lacks, such as 1 where it has 01."""
    found = defaultdict[str, dict[str, None]](dict)
    for figure in edition.figures.values() if edition.wording.variables else ():
        for name, code in codes_in(edition.specs[figure.name], figure.domain, figure.category):
            listed = edition.wording.of(name).shown
            if listed and code not in listed and code not in (MISSING, NOT_ASKED):
                found[name][repr(code)] = None
    for name, codes in found.items():
        yield f"{name!r} has no label for {first_few([*codes])}, so the tables show the code."


def _precision(edition: Edition) -> Table:
    rows: list[list[Cell]] = []
    some_lack_errors = any(figure.error_reason for figure in edition.figures.values())
    for name, figures in by_estimate(edition).items():
        whole = [f.cv.value for f in figures if f.cv and f.domain == "all"]
        cv = [f.cv.value for f in figures if f.cv and f.domain != "all"]
        spread = [float(np.median(cv)), max(cv)] if cv else [None, None]
        marked = [
            sum(mark in f.marks for f in figures) for mark in ("caution", "unreliable", "few units")
        ]
        counts = [len(figures), *marked, sum(f.reason is not None for f in figures)]
        counts += [sum(f.error_reason is not None for f in figures)] * some_lack_errors
        rows.append([name, *map(share, [max(whole, default=None), *spread]), *map(number, counts)])
    columns = [
        "Estimate",
        "Overall CV",
        "Median domain CV",
        "Worst domain CV",
        "Figures",
        "Caution",
        "Unreliable",
        "Few units",
        "Withheld",
        *["Precision withheld"] * some_lack_errors,
    ]
    note = (
        "The coefficient of variation (CV) is the standard error (SE) over the estimate. "
        "With categories, the overall CV is the greatest of theirs."
    )
    return Table("Precision", columns, rows, [note])


def _units(edition: Edition) -> Table:
    whole = edition.outcomes
    coverage, response = (
        [whole[key], whole[f"{key}_weighted"]] for key in ("over_coverage", "rr2")
    )
    rows = [
        ["Over-coverage", *map(share, coverage)],
        ["Unit nonresponse", *(share(None if rate is None else 1 - rate) for rate in response)],
    ]
    rows += [
        [f"Nonresponse of {name}", share(1 - rate), None]
        for name, rate in edition.level_response_rates.items()
    ]
    note = "Over-coverage is the share of ineligible units among those whose status is known."
    return Table("Over-coverage, unit nonresponse", ["Indicator", "Rate", "Weighted"], rows, [note])


def _items(edition: Edition) -> Iterator[Table]:
    stored = edition.estimates.table("quality")
    found = [r for r in stored.to_pylist() if r["variable"] and r["domain"] == "all"]
    rates = {(row["variable"], row["indicator"]): row["value"] for row in found}
    # With the total, an imputed share would give the public what one large unit is taken to have.
    indicators = [key for key in _RATES if key != "imputed_share" or not edition.public]
    rows = [
        [
            edition.phrases.heading(name),
            *(share(rates.get((name, indicator))) for indicator in indicators),
        ]
        for name in dict.fromkeys(row["variable"] for row in found)
    ]
    if rows:
        yield Table(
            "Item nonresponse and imputation",
            ["Variable", *(_RATES[key] for key in indicators)],
            rows,
            ["The rates are shares of the respondents' records, or of their weights."],
        )
