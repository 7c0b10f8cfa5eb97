"""Where each record stands in an estimate's table."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...methods.arrays import Ints, Mask
from ...schemas.conditions import Condition
from ...schemas.survey.estimation import Estimate
from ..estimation.estimation_context import EstimationContext, Key


@dataclass(frozen=True)
class Layout:
    """``rows`` numbers the figures: a row for the whole and each domain, a column a category."""

    spec: Estimate
    keys: list[Key]
    rows: Ints
    inside: Mask
    domain: Ints
    category: Ints | None

    @property
    def domains(self) -> int:
        return len(self.rows) - 1

    @property
    def categories(self) -> int:
        return self.rows[0].size


def layout_of(context: EstimationContext, spec: Estimate, start: int) -> Layout:
    """The figures are numbered from ``start``, in the order of the table of estimates."""
    groups, inside = context.groups(spec), np.ones(len(context.records), dtype=bool)
    if spec.where:
        inside = Condition(spec.where).test(context.records).holds
    # A column that is gone is refused here.
    for name in spec.variables:
        context.records.texts(name)
    category, names = None, []
    if spec.variable and spec.kind.variable == "category":
        names = context.categories(spec.variable)
        place = {name: at for at, name in enumerate(names)}
        category = np.array(
            [place.get(t, -1) for t in context.records.texts(spec.variable)], np.intp
        )
    labels = ["all", *(groups.labels if groups else [])]
    keys: list[Key] = list(product([spec.name], labels, names or [None]))
    rows = start + np.arange(len(keys)).reshape(len(labels), -1)
    domain = groups.code if groups else np.zeros(inside.size, np.intp)
    return Layout(spec, keys, rows, inside, domain, category)
