"""Totals and ratios of totals, each as a weighted sum of linearised values."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, quotient
from ..imputation.ratio import Imputation
from ..weighting.nonresponse import Reweighting
from .domains import Domains


@dataclass(frozen=True)
class Item:
    """A variable's value for each record, NaN where it is missing and was not imputed."""

    values: Floats
    imputation: Imputation | None = None

    def with_observed(self, values: Floats) -> "Item":
        """The item with other answers, and imputed again from those."""
        if self.imputation is None:
            return Item(values)
        again = replace(self.imputation, y=values)
        return Item(again.values, again)


@dataclass(frozen=True)
class Linearised:
    """Each domain's estimate varies as the weighted sum of ``z`` over its entries.

    ``gradients`` give, for each item, each domain's derivative by the item's total. With
    ``donors``, the records that gave a value have taken over the weight of the others.
    ``shared`` is an estimate that all domains depend on, such as a poverty threshold: its
    linearised value for every record, and each domain's derivative by it.
    """

    estimate: Floats
    domains: Domains
    z: Floats
    gradients: tuple[tuple[Item, Floats], ...] = ()
    donors: Reweighting | None = None
    shared: tuple[Floats, Floats] | None = None


def total(y: Item, weight: Floats, domains: Domains) -> Linearised:
    """sum w y (Horvitz and Thompson 1952)."""
    estimate = domains.sums(weight * y.values)
    return Linearised(estimate, domains, y.values[domains.record], ((y, np.ones(domains.count)),))


def ratio(y: Item, x: Item, weight: Floats, domains: Domains) -> Linearised:
    """R = sum w y / sum w x, with z = (y - R x) / sum w x (Cochran 1977, chapter 6)."""
    top, bottom = domains.sums(weight * y.values), domains.sums(weight * x.values)
    estimate = quotient(top, bottom)
    slope, inverse = np.nan_to_num(estimate), quotient(1.0, bottom, 0.0)
    at, domain = domains.record, domains.domain
    residual = y.values[at] - slope[domain] * x.values[at]
    # A constant y leaves only rounding here, which must not pass for a tiny variance.
    residual[np.abs(residual) <= 1e-13 * np.abs(y.values[at])] = 0
    gradients = ((y, inverse), (x, -slope * inverse))
    return Linearised(estimate, domains, residual * inverse[domain], gradients)
