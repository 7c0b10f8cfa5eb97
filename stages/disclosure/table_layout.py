"""Where each record stands in an estimate's table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...methods.arrays import Floats, Ints, Mask, compact
from ...methods.estimation.distribution import by_donors
from ...methods.estimation.domains import Domains
from ...methods.estimation.inequality import Threshold
from ...methods.estimation.statistics import USUAL_LINE
from ...schemas.survey.estimation import Estimate
from ..estimation.breakdown import Breakdown
from ..estimation.estimation_context import EstimationContext, Key


@dataclass(frozen=True)
class Layout:
    """``rows`` numbers the figures: a row for the whole and each domain, a column a category.

    For a question with several answers, ``options`` has the records that chose each. ``context``
    has the records, and the variables as they were defined for this table.
    """

    spec: Estimate
    context: EstimationContext
    keys: list[Key]
    rows: Ints
    inside: Mask
    groups: Breakdown | None
    category: Ints | None
    options: list[Mask] | None = None

    @property
    def level(self) -> str:
        return self.context.dataset.level

    @property
    def domains(self) -> int:
        return len(self.rows) - 1

    @property
    def categories(self) -> int:
        return self.rows[0].size

    def tables(self) -> Iterator[tuple[Ints, Ints]]:
        """Each record's cell or -1, and the cells' ``rows``: for the whole, then for each level."""
        yield np.where(self.inside, 0, -1), self.rows[:1]
        for code in self.groups.partitions if self.groups and self.domains else ():
            if self.groups and self.groups.is_classified:
                used, code = compact(np.append(code, -1) + 1, self.domains + 1)
                yield np.where(self.inside, code[:-1] - 1, -1), self.rows[used[1:]]
            else:
                yield np.where(self.inside, code, -1), self.rows[1:]

    def by_option(self) -> list["Layout"]:
        """Tables in which a record has one category. An option's figure tells both no and yes."""
        if self.options is None or self.category is None:
            return [self]
        return [
            replace(
                self,
                rows=self.rows[:, [at, at]],
                category=np.where(self.category < 0, -1, chosen),
                options=None,
            )
            for at, chosen in enumerate(self.options)
        ]


def layout_of(context: EstimationContext, spec: Estimate, start: int) -> Layout:
    """The figures are numbered from ``start``, in the order of the table of estimates."""
    # A column that is gone is refused here.
    context = context.at(spec)
    groups, inside = context.groups(spec), context.members_of(spec)[0]
    category, options, names = None, None, []
    if spec.variable and spec.kind.variable == "category":
        names = context.categories(spec.variable)
        place = {name: at for at, name in enumerate(names)}
        category = np.array(
            [place.get(t, -1) for t in context.records.texts(spec.variable)], np.intp
        )
        if context.records[spec.variable].variable.separator:
            options = [context.chosen(spec.variable, name) for name in names]
            category = np.where(context.records.texts(spec.variable) == "", -1, 0)
    elif spec.variable and spec.kind.counts_records:
        # The poor are a category, which is protected with the counts.
        y = observed(context, spec)
        options, category = [y < threshold_of(context, spec)], np.where(np.isnan(y), -1, 0)
    labels = ["all", *(groups.labels if groups else [])]
    keys: list[Key] = list(product([spec.name], labels, names or [None]))
    rows = start + np.arange(len(keys)).reshape(len(labels), -1)
    return Layout(spec, context, keys, rows, inside, groups, category, options)


def observed(context: EstimationContext, spec: Estimate) -> Floats:
    """An estimate's variable, without the values that were imputed from other records."""
    assert spec.variable is not None
    return context.records[spec.variable].among_asked.observed


def weight_of(context: EstimationContext, spec: Estimate) -> Floats:
    """The weights of the distribution that an estimate is read from."""
    assert spec.variable is not None
    item, weight = context.records[spec.variable].among_asked, context.estimator(spec).weight
    return by_donors(item, weight, Domains.of(weight != 0))[0]


def threshold_of(context: EstimationContext, spec: Estimate) -> float:
    line = spec.line or USUAL_LINE
    return Threshold.of(observed(context, spec), weight_of(context, spec), line).value
