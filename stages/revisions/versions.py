"""What a figure is made of, in a form that can be switched between versions, record by record."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ...methods.arrays import Floats, Ints, Mask, quotient
from ...methods.estimation.domains import Domains
from ...methods.estimation.linearisation import Item
from ...methods.estimation.point import point_estimates
from ...methods.estimation.statistics import STATISTICS, USUAL_LINE, Estimand
from ...schemas.survey.estimation import Estimate


@dataclass(frozen=True)
class Version:
    """For the records of both versions. One that this version lacks has no weight.

    Attributes:
        values: The variable and the denominator, side by side, before outliers were treated.
        cuts: What that treatment took off them.
        domains: A row with each record's domains, from the whole to the finest, filled up with -1.
        weight: Each record's weight.
    """

    values: Floats
    cuts: Floats
    domains: Ints
    weight: Floats

    @classmethod
    def of(
        cls, estimand: Estimand, weight: Floats, domains: Ints, at: Ints, shape: tuple[int, int]
    ) -> Self:
        """``domains`` and ``at`` are the places of its own domains and records among all.

        ``shape`` has the number of all records, and the most domains that one is in.
        """
        nothing = np.zeros((shape[0], 2))
        found = cls(nothing + np.nan, nothing, np.full(shape, -1), np.zeros(shape[0]))
        for k, item in enumerate([*estimand.items, Item(np.ones(at.size))][:2]):
            found.values[at, k] = item.untreated
            found.cuts[at, k] = 0 if item.cuts is None else item.cuts
        order = np.argsort(estimand.domains.record, kind="stable")
        record, domain = estimand.domains.record[order], estimand.domains.domain[order]
        slot = np.arange(record.size) - np.searchsorted(record, record)
        found.domains[at[record], slot] = domains[domain]
        found.weight[at] = weight
        return found

    def with_values_of(self, other: "Version", rows: Mask) -> "Version":
        """A record whose own codes stay keeps the levels above them, which are a setting."""
        values = np.where(rows[:, None], other.values, self.values)
        recoded = rows & (self._finest != other._finest)
        domains = np.where(recoded[:, None], other.domains, self.domains)
        return replace(self, values=values, domains=domains)

    def is_same(self, other: "Version") -> bool:
        pairs = ((getattr(self, own.name), getattr(other, own.name)) for own in fields(self))
        return all(a is b or np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    def figures(self, spec: Estimate, count: int) -> Floats:
        """Those of ``count`` domains."""
        kept = np.flatnonzero((self.weight != 0) & ~np.isnan(self.values).any(axis=1))
        (y, x), own = (self.values - self.cuts)[kept].T, self.domains[kept].T
        domains = Domains(np.nonzero(own >= 0)[1], own[own >= 0], count)
        estimand = Estimand(domains, domains.only(kept[:0]), Item(y), Item(x), spec.q or 0.5)
        estimand, statistic = replace(estimand, line=spec.line or USUAL_LINE), spec.kind
        if spec.domain_size and statistic.over_known_size:
            statistic = STATISTICS[statistic.over_known_size]
        return point_estimates(statistic, self.weight[kept], estimand) / (spec.domain_size or 1)

    def linearised(self, values: Floats, spec: Estimate, base: "Version") -> Floats:
        """What some values add to the ``base`` version's overall sum or ratio, for each weight."""
        y, x = (np.nan_to_num(values) * self._counts[:, None]).T
        if spec.kind.form == "sum" or spec.domain_size:
            return y / (spec.domain_size or 1)
        top, bottom = (base.weight * base._counts) @ np.nan_to_num(base.values - base.cuts)
        return quotient(y - x * top / (bottom or 1), np.full(y.size, bottom), 0.0)

    @property
    def _finest(self) -> Ints:
        return self.domains[np.arange(self.weight.size), (self.domains >= 0).sum(axis=1) - 1]

    @property
    def _counts(self) -> Mask:
        return (self.domains[:, 0] >= 0) & ~np.isnan(self.values).any(axis=1)
