"""The rules for the rows themselves, which may tell who was sampled or what one of them said."""

import numpy as np

from ...methods.arrays import Ints
from ...methods.estimation.domains import Domains
from ..estimation.breakdown import domains_of
from .distribution_rules import count_contributors
from .table_layout import Layout


def unlisted(layout: Layout, who: Ints, least: int) -> Ints:
    """The rows of the domains and categories that only a few respondents have put there."""
    everyone, found = np.ones(who.size, dtype=bool), np.zeros(layout.rows.shape, dtype=bool)
    if layout.groups and not layout.groups.listed.all():
        few = _contributors(who, domains_of(everyone, layout.groups))[1:] < least
        found[1:][few & ~layout.groups.listed] = True
    if (name := layout.spec.variable) and layout.spec.kind.variable == "category":
        context, column = layout.context, layout.context.records[name]
        for at, category in enumerate(context.categories(name)):
            if category not in (*column.variable.codes, *column.order):
                found[:, at] |= np.unique(who[context.chosen(name, category)]).size < least
    return layout.rows[found]


def _contributors(who: Ints, domains: Domains) -> Ints:
    return count_contributors(who, domains, np.ones(domains.record.size, dtype=bool))
