"""What the section on methods says of the way from the returns to weighted, complete records."""

from collections.abc import Iterator

from ...formats.arrow import pc
from ..edition import Edition
from ..phrases import listed, quoted
from .treatment_methods import treatment_methods

_CALIBRATIONS = {
    "linear": "linear regression",
    "raking": "raking",
    "logit": "the logit method",
    "ratio": "a ratio",
}


def weighting(edition: Edition) -> Iterator[str]:
    section, table = edition.weights.settings.weighting, edition.weights.table("weights")
    whole, write, named = edition.outcomes, edition.marks, edition.phrases.named
    if edition.is_collected:
        yield (
            f"Of {write(whole['sampled'])} sampled units, {write(whole['responded'])} responded."
        )
    if whole["unknown"]:
        yield "The weight of units of unknown eligibility went to those whose status is known."
    if whole["refusal"] + whole["noncontact"] + whole["other"]:
        columns = section.nonresponse_cells
        by = (
            f" formed by {named(columns)}"
            if columns
            else " formed from the strata" * (columns is None)
        )
        if model := section.response_model:
            by = f" formed by a logistic model of response on {named(model.on)}"
            by += f", and by {named(columns)}" if columns else ""
        by += ", with the take-all units apart" * section.take_all_apart
        cells = pc.count_distinct(table["cell"]).as_py()
        within = f" within {write(cells)} cells{by}" if cells > 1 else ""
        yield (
            f"Respondents took over the weight of nonrespondents{within}, which assumes that "
            f"response{' there' * (cells > 1)} does not depend on the answers."
        )
    yield from _levels(edition)
    if calibrate := section.calibrate:
        margins = [
            *["the number of units"] * calibrate.count,
            *(" by ".join(named([name]) for name in term[::-1]) for term in calibrate.to),
        ]
        source = "from outside the frame" if calibrate.totals else "of the frame"
        bounds = (
            f", with factors between {listed(write(own, 'g') for own in calibrate.bounds)}"
            if calibrate.bounds
            else ""
        )
        count = len(edition.weights.details.margins)
        yield (
            f"The weights were calibrated by {_CALIBRATIONS[calibrate.method]} to {write(count)} "
            f"total{'s' * (count > 1)} {source}: {listed(margins)}{bounds}."
        )
    else:
        yield "The weights were not calibrated."
    if calibrate and calibrate.sigma2:
        yield f"A unit's weight moved less, the greater its {named([calibrate.sigma2])} is."
    if trim := section.trim:
        ends = (("at least", trim.min), ("at most", trim.max))
        limits = listed(f"{end} {write(own, ',g')}" for end, own in ends if own)
        yield (
            f"The weights were held to {limits}, "
            f"with {'those totals' if calibrate else 'their sum'} kept."
        )
    yield from _variables(edition)


def _levels(edition: Edition) -> Iterator[str]:
    write, named = edition.marks, edition.phrases.named
    for name, level in sorted(edition.responses.settings.levels.items()):
        yield f"The {quoted([name])} of a unit start from its weight."
        if level.chosen_from:
            yield f"They were chosen at random, and stand for its {named([level.chosen_from])}."
        if (rate := edition.level_response_rates.get(name, 1)) < 1:
            cells = level.nonresponse_cells
            by = f", within cells formed by {named(cells)}" if cells else ""
            responded = write(rate, ".1%")
            yield f"Of them {responded} responded, and took over the weight of the others{by}."


def _variables(edition: Edition) -> Iterator[str]:
    """A formula is not quoted to the public, since it may name a unit."""
    variables, named = edition.responses.settings.variables, edition.phrases.named
    for name, own in variables.items() if not edition.public else ():
        if own.formula:
            yield f"{named([name])} is {own.formula.strip()}."
        if own.lookup:
            yield f"{named([name])} is looked up by {named(own.lookup.on)} in {own.lookup.file}."
        if own.asked_if:
            yield f"{named([name])} was asked only where {edition.phrases.formula(own.asked_if)}."
    yield from treatment_methods(edition)
