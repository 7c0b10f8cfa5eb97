"""The statistics by name, and what each does about missing values."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Mask
from .domains import Domains
from .estimates import Estimates
from .estimator import Estimator
from .linearisation import Item, ratio, total
from .quantiles import quantile


@dataclass(frozen=True)
class Estimand:
    """What to estimate. ``undecided`` holds the records that may or may not be in a domain.

    ``remedy`` tells the user how to get a total that is withheld for missing values.
    """

    domains: Domains
    undecided: Domains
    y: Item
    denominator: Item | None = None
    q: float = 0.5
    remedy: str = ""

    def answered(self) -> Domains:
        """The domains without the records that lack a value."""
        return self.domains.where(~self._missing())

    def incomplete(self) -> Mask:
        return self.domains.sums(self._missing()) > 0

    def _missing(self) -> Mask:
        return np.isnan(self.y.values + (self.denominator or self.y).values)


def _total(estimator: Estimator, estimand: Estimand, *, fixed_by_design: bool = False) -> Estimates:
    """Leaving a record out of a total would count it as 0, so the total is withheld."""
    statistic = total(estimand.y, estimator.weight, estimand.answered())
    result = estimator.measure(statistic, fixed_by_design=fixed_by_design)
    result.withhold(result.n == 0, "no_units")
    result.withhold(
        estimand.undecided.sizes() > 0,
        "missing_condition: say in where what a missing value means",
    )
    result.withhold(estimand.incomplete(), f"missing_items: {estimand.remedy}")
    return result


def _count(estimator: Estimator, estimand: Estimand) -> Estimates:
    result = _total(estimator, estimand, fixed_by_design=bool((estimand.y.values == 1).all()))
    result.deff[:] = np.nan
    return result


def _ratio(estimator: Estimator, estimand: Estimand, *, logit: bool = False) -> Estimates:
    x = estimand.denominator or Item(np.ones(estimator.weight.size))
    statistic = ratio(estimand.y, x, estimator.weight, estimand.answered())
    result = estimator.measure(statistic, logit=logit)
    # The linearised values of one unit add up to 0, whatever weighting does to them later.
    alone = (estimator.unit_counts(statistic.domains) == 1) & (result.variance > 0)
    result.variance[alone] = result.deff[alone] = np.nan
    result.withhold(np.isnan(result.estimate), "zero_denominator")
    return _among_those_that_answered(result, estimand)


def _proportion(estimator: Estimator, estimand: Estimand) -> Estimates:
    result = _ratio(estimator, replace(estimand, denominator=None), logit=True)
    result.flag((result.estimate < 0) | (result.estimate > 1), "negative_weights")
    return result


def _quantile(estimator: Estimator, estimand: Estimand) -> Estimates:
    result = quantile(estimator, estimand.y.values, estimand.q, estimand.answered())
    return _among_those_that_answered(result, estimand)


def _among_those_that_answered(result: Estimates, estimand: Estimand) -> Estimates:
    result.withhold(result.n == 0, "no_units")
    result.flag(estimand.incomplete() | (estimand.undecided.sizes() > 0), "answered_only")
    return result


@dataclass(frozen=True)
class Statistic:
    """``variable`` is the kind of variable it takes. Categories are estimated one by one."""

    estimate: Callable[[Estimator, Estimand], Estimates]
    variable: str = "number"


STATISTICS: dict[str, Statistic] = {
    "total": Statistic(_total),
    "count": Statistic(_count, variable="category"),
    "mean": Statistic(_ratio),
    "proportion": Statistic(_proportion, variable="category"),
    "ratio": Statistic(_ratio),
    "quantile": Statistic(_quantile),
}
