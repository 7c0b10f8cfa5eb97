"""The weighted distribution of a variable, which quantiles and inequality are read from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats, Ints, positions_by_group, sum_by_group
from ..weighting.nonresponse import Reweighting
from .domains import Domains
from .linearisation import Item

_TIE = 1e-12
_NORMAL = special.ndtri((np.arange(200) + 0.5) / 200)


@dataclass(frozen=True)
class Distribution:
    """Values ``y`` in rising order, their weights ``w``, and their places ``at`` among others."""

    at: Ints
    y: Floats
    w: Floats

    @cached_property
    def size(self) -> float:
        return float(self.w.sum())

    @cached_property
    def shares(self) -> Floats:
        """The distribution function at each value's place."""
        return np.cumsum(self.w) / (self.size or 1)

    @cached_property
    def effective_size(self) -> float:
        """That of Kish (1965)."""
        return self.size**2 / float(self.w @ self.w)

    def least_reaching(self, q: float) -> float:
        """The least value at which the distribution function reaches q."""
        return float(self.y[self._place(q)])

    def quantile(self, q: float) -> float:
        """The same, or the midpoint to the next value if the function is exactly q there."""
        at = self._place(q)
        tied = self.shares[at] <= q * (1 + _TIE) and at + 1 < self.y.size
        return float(self.y[at] + self.y[at + 1]) / 2 if tied else float(self.y[at])

    def below(self, limit: float) -> "Distribution":
        count = int(np.searchsorted(self.y, limit))
        return Distribution(self.at[:count], self.y[:count], self.w[:count])

    def share_below(self, limits: Floats) -> Floats:
        return np.append(0, self.shares)[np.searchsorted(self.y, limits)]

    def likely_medians(self) -> tuple[Floats, float]:
        """The medians that other samples might give, and 1 over the density at the median.

        They are the quantiles within the median's own error, which is what a bootstrap sees. Equal
        values count as one draw, as the members of a household are.
        """
        error = 0.5 * float(np.linalg.norm(self.distinct()[1]))
        at = np.searchsorted(self.shares, 0.5 + error * _NORMAL).clip(max=self.y.size - 1)
        return self.y[at], _spread(self.y[at]) / error

    def density(self, among: Floats) -> float:
        """The distribution function's slope over some rising values, or 0 if they are the same."""
        width = _spread(among)
        return width and _spread(self.share_below(among)) / width

    def distinct(self) -> tuple[Floats, Floats]:
        """The different values, and each one's share of the weight."""
        values, code = np.unique(self.y, return_inverse=True)
        return values, sum_by_group(code, self.w, values.size) / self.size

    def _place(self, q: float) -> int:
        return min(int(np.searchsorted(self.shares, q * (1 - _TIE))), self.y.size - 1)


def distributions(y: Floats, weight: Floats, domains: Domains) -> list[Distribution]:
    """One for each domain, with places among the entries. Callers refuse negative weights."""
    values, weight = y[domains.record], np.abs(weight[domains.record])
    order = np.argsort(values, kind="stable")
    members = (order[at] for at in positions_by_group(domains.domain[order], domains.count))
    return [Distribution(at, values[at], weight[at]) for at in members]


def by_donors(y: Item, weight: Floats) -> tuple[Floats, Reweighting | None]:
    """The weights for a distribution, with the step that made them if values were imputed.

    Imputed values would narrow it. So in each imputation cell, the donors of about the same x
    take over their weight.
    """
    if (filled := y.imputation) is None:
        return weight, None
    donors = Reweighting(weight, filled.bands, ~np.isnan(filled.y), filled.imputed)
    return weight * donors.factor, donors


def _spread(values: Floats) -> float:
    """The standard deviation, which is exactly 0 for equal values."""
    return float(np.std(values - values[0]))
