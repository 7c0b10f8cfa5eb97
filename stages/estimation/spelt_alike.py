"""Warnings of domains, categories and cells that seem to be one, spelt in several ways."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...formats.spellings import alike, kept_apart
from ...schemas.conditions import Condition
from ...schemas.survey.estimation import Estimate

if TYPE_CHECKING:
    from .estimation_context import EstimationContext


def spelt_alike(
    context: "EstimationContext", wanted: Sequence[Estimate], conditions: Sequence[Condition]
) -> Iterator[str]:
    """A warning for each such column. It names the section that can join them."""
    records, fieldwork = context.records, context.fieldwork
    codes: dict[str, set[str]] = defaultdict(set)
    for spec in wanted:
        if groups := context.groups(spec):
            for at, name in enumerate(spec.by):
                codes[name].update(key[at] for key in groups.keys)
        if spec.variable and spec.kind.variable == "category":
            codes[spec.variable].update(context.categories(spec.variable))
    rules = [column.variable.impute for column in records.used()]
    cells = [name for rule in rules if rule for name in rule.cells or ()]
    for name in [*cells, *(name for own in conditions for name, _, _ in own.literals)]:
        codes[name].update(records.texts(name))
    for name, own in codes.items():
        returned = fieldwork.has_batches and records[name].source == "returns"
        section = "responses" if returned else fieldwork.listing.section.key
        yield from kept_apart(name, alike(own), section)
