"""What the section on methods says of imputation and of outliers."""

from collections.abc import Iterator

import pyarrow as pa

from ...schemas.survey.definitions import FRAME, RETURNS
from ...stages.dataset.variables import Variables
from ..edition import Edition
from ..phrases import listed

_IMPUTED = {
    "zero": "taken as 0",
    "mean": "imputed by their cell's mean",
    "ratio": "imputed by their cell's ratio to {on}",
    "previous": "imputed from the previous round, by their cell's ratio of means",
    "nearest": "imputed from the nearest donor by {on}",
    "hot_deck": "imputed from a random donor of their cell",
}
_TREATED = {
    "conditional_bias": "drawn in by their conditional bias (Beaumont, Haziza and Ruiz-Gazen 2013)",
    "winsorise": "winsorised (Kokic and Bell 1994)",
}


def treatment_methods(edition: Edition) -> Iterator[str]:
    declared = Variables(edition.responses.settings.variables, edition.responses.algorithm)
    linking = [step for own in declared.declared.values() for step in own.impute if step.linked]
    ways, named = dict[str, list[str]](), edition.phrases.named
    for name, method in _methods(edition.estimates.table("imputations")):
        # The table has a level's column with its prefix, and a unit's without one.
        spellings = (name, name.partition(".")[2], f"{RETURNS}.{name}", f"{FRAME}.{name}")
        steps = [*(step for own in spellings for step in declared.of(own).impute), *linking]
        on = next(step.on for step in steps if step.method == method)
        ways.setdefault(name, []).append(_IMPUTED[method].format(on=named(on) if on else ""))
    for way, names in _grouped({name: ", or else ".join(own) for name, own in ways.items()}):
        yield f"Missing values of {named(names)} were {way}."
    changed = edition.estimates.optional_table("changed_values")
    done = [] if changed is None else _methods(changed)
    if prorated := [name for name, method in done if method == "prorate"]:
        yield f"Imputed values of {named(prorated)} were then scaled to their totals."
    treated = _grouped({name: _TREATED[method] for name, method in done if method in _TREATED})
    if treated:
        ways_treated = listed(f"{named(names)} were {way}" for way, names in treated)
        yield (
            f"Outliers of {ways_treated}. That biases a figure, so the square of the treatment's "
            "effect is added to its variance."
        )


def _methods(table: pa.Table) -> list[tuple[str, str]]:
    found = table.group_by(["variable", "method"], use_threads=False).aggregate([])
    return [(row["variable"], row["method"]) for row in found.to_pylist()]


def _grouped(ways: dict[str, str]) -> list[tuple[str, list[str]]]:
    """Each way, with the variables that it was used for."""
    distinct = dict.fromkeys(ways.values())
    return [(way, [name for name, own in ways.items() if own == way]) for way in distinct]
