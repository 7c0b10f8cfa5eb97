"""The statistics by name, and what each does about missing values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Protocol

import numpy as np

from ..arrays import Floats, Mask
from .domains import Domains
from .estimates import Estimates
from .estimator import Estimator
from .functions import Function, combined, has_slopes
from .inequality import (
    Incomes,
    estimate_gini,
    estimate_poverty_gap,
    estimate_poverty_rate,
    estimate_quintile_ratio,
)
from .linearisation import Item, Linearised, ratio, total
from .quantiles import quantile

# The poverty threshold as a share of the median, unless another is asked for.
USUAL_LINE = 0.6


@dataclass(frozen=True)
class Estimand:
    """What to estimate. ``undecided`` holds the records that may or may not be in a domain.

    ``remedy`` tells the user how to get a total that is withheld for missing values.
    ``defines_domains`` says that y itself decides who is in them. ``asked`` are the records that
    should have a value, inside the domains or not. A ``function`` has its ``terms``, each a sum
    or, if it has a denominator, a ratio.
    """

    domains: Domains
    undecided: Domains
    y: Item
    denominator: Item | None = None
    q: float = 0.5
    remedy: str = ""
    defines_domains: bool = False
    line: float = USUAL_LINE
    asked: Mask | bool = True
    function: Function | None = None
    terms: tuple["Estimand", ...] = ()

    @property
    def items(self) -> list[Item]:
        return [self.y, self.denominator] if self.denominator else [self.y]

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


def _ratio(estimator: Estimator, estimand: Estimand, *, bounded: bool = False) -> Estimates:
    x = estimand.denominator or Item(np.ones(estimator.weight.size))
    statistic = ratio(estimand.y, x, estimator.weight, estimand.answered())
    result = estimator.measure(statistic, bounded=bounded)
    # The linearised values of one unit add up to 0, whatever weighting does to them later.
    alone = (estimator.unit_counts(statistic.domains) == 1) & (result.variance > 0)
    result.variance[alone] = result.deff[alone] = np.nan
    result.withhold(np.isnan(result.estimate), "zero_denominator")
    return _among_those_that_answered(result, estimand)


def _proportion(estimator: Estimator, estimand: Estimand) -> Estimates:
    result = _ratio(estimator, replace(estimand, denominator=None), bounded=True)
    result.set_logit_interval(estimator.confidence)
    if not estimator.first_algorithm and not estimand.defines_domains:
        trials, random_share = estimator.effective_units(estimand.answered())
        result.set_interval_of_unanimous_shares(trials, random_share, estimator.confidence)
    result.flag((result.estimate < 0) | (result.estimate > 1), "negative_weights")
    return result


def terms_of(estimand: Estimand, weight: Floats) -> list[Linearised]:
    """Those of a function."""
    return [
        ratio(own.y, own.denominator, weight, own.answered())
        if own.denominator
        else total(own.y, weight, own.answered())
        for own in estimand.terms
    ]


def _function(estimator: Estimator, estimand: Estimand) -> Estimates:
    assert estimand.function is not None
    terms = terms_of(estimand, estimator.weight)
    result = estimator.measure(combined(estimand.function, terms))
    result.deff[:] = np.nan
    result.withhold_variance(~has_slopes(estimand.function, terms), "not_smooth")
    result.withhold(np.isnan(result.estimate), "undefined")
    return result


def _quantile(estimator: Estimator, estimand: Estimand) -> Estimates:
    result = quantile(estimator, estimand.y, estimand.q, estimand.answered())
    return _among_the_donors(result, estimand)


def _inequality(
    estimate: Callable[[Incomes], Estimates], estimator: Estimator, estimand: Estimand
) -> Estimates:
    result = estimate(Incomes.of(estimator, estimand.y, estimand.answered()))
    return _among_the_donors(result, estimand)


def _poverty(
    estimate: Callable[[Incomes, float], Estimates], estimator: Estimator, estimand: Estimand
) -> Estimates:
    domains = estimand.answered()
    result = estimate(Incomes.of(estimator, estimand.y, domains), estimand.line)
    # A gap elsewhere still bears on the threshold.
    gaps = (np.isnan(estimand.y.values) & estimand.asked).any() | (estimand.undecided.sizes() > 0)
    result.flag(~np.isnan(result.estimate) & gaps, "answered_only")
    result.withhold(domains.sizes() == 0, "no_units")
    return result


def _among_the_donors(result: Estimates, estimand: Estimand) -> Estimates:
    result = _among_those_that_answered(result, estimand)
    result.flag(result.n < estimand.answered().sizes(), "imputed")
    return result


def _among_those_that_answered(result: Estimates, estimand: Estimand) -> Estimates:
    result.withhold(result.n == 0, "no_units")
    result.flag(estimand.incomplete() | (estimand.undecided.sizes() > 0), "answered_only")
    return result


class Terms(Protocol):
    """What the survey file says of an estimate."""

    @property
    def variable(self) -> str | None: ...
    @property
    def denominator(self) -> str | None: ...
    @property
    def q(self) -> float | None: ...
    @property
    def line(self) -> float | None: ...
    @property
    def formula(self) -> str | None: ...


@dataclass(frozen=True)
class Statistic:
    """All that the survey file, estimation, disclosure control and the report know of a statistic.

    Attributes:
        estimate: Works out the figures of all domains.
        title: What the report calls an estimate of it.
        variable: The kind of variable it takes. Categories are estimated one by one.
        needs_variable: Whether an estimate must name a variable.
        parameters: The keys of an estimate that it needs, and that other statistics refuse.
        options: Those that it may have, and that other statistics refuse.
        form: Whether it is a weighted sum, a ratio of two such sums, or neither.
        shown_as: How the report writes its figures.
        has_unit: Whether they are in the unit of its variable, over that of any denominator.
        of_distribution: Whether it rests on the spread of the values, and so uses none that were
            imputed from other records.
        robust: Whether one extreme value cannot move it far.
        protected_as: Which rule of confidentiality applies: that of its variable's total, of a
            quantile, of the share of the poor, of their median, or of the outer fifths.
        over_known_size: The statistic that, divided by a known ``domain_size``, gives this one.
        intervals: What the report adds about its intervals.
    """

    estimate: Callable[[Estimator, Estimand], Estimates]
    title: Callable[[Terms], str]
    variable: Literal["number", "category"] = "number"
    needs_variable: bool = True
    parameters: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    form: Literal["sum", "ratio", "other"] = "other"
    shown_as: Literal["amount", "count", "share"] = "amount"
    has_unit: bool = False
    of_distribution: bool = False
    robust: bool = False
    protected_as: Literal["total", "quantile", "poor", "median_of_poor", "fifths"] = "total"
    over_known_size: str | None = None
    intervals: str = ""

    @property
    def counts_records(self) -> bool:
        """Whether its figures tell numbers of records. A poverty gap's interval does."""
        return self.variable == "category" or self.protected_as in ("poor", "median_of_poor")

    @property
    def is_average(self) -> bool:
        """Whether it is a sum over the number of records."""
        return self.form == "ratio" and "denominator" not in self.parameters


def _quantile_title(terms: Terms) -> str:
    level = "Median" if terms.q == 0.5 else f"{100 * (terms.q or 0):g}% quantile"
    return f"{level} of {terms.variable}"


def _under_the_line(terms: Terms) -> str:
    return f"under {100 * (terms.line or USUAL_LINE):g}% of the overall median"


STATISTICS: dict[str, Statistic] = {
    "total": Statistic(
        _total, lambda terms: f"Total of {terms.variable}", form="sum", has_unit=True
    ),
    "count": Statistic(
        _count,
        lambda terms: f"Number by {terms.variable}" if terms.variable else "Number of units",
        variable="category",
        needs_variable=False,
        form="sum",
        shown_as="count",
    ),
    "mean": Statistic(
        _ratio,
        lambda terms: f"Mean of {terms.variable}",
        form="ratio",
        has_unit=True,
        over_known_size="total",
    ),
    "proportion": Statistic(
        _proportion,
        lambda terms: f"Share by {terms.variable}",
        variable="category",
        form="ratio",
        shown_as="share",
        intervals=", on the logit scale for shares",
    ),
    "ratio": Statistic(
        _ratio,
        lambda terms: f"Ratio of {terms.variable} to {terms.denominator}",
        parameters=("denominator",),
        form="ratio",
        has_unit=True,
    ),
    "quantile": Statistic(
        _quantile,
        _quantile_title,
        parameters=("q",),
        has_unit=True,
        of_distribution=True,
        robust=True,
        protected_as="quantile",
        intervals="; those of quantiles follow Woodruff (1952)",
    ),
    "poverty_rate": Statistic(
        partial(_poverty, estimate_poverty_rate),
        lambda terms: f"Share with {terms.variable} {_under_the_line(terms)}",
        options=("line",),
        shown_as="share",
        of_distribution=True,
        robust=True,
        protected_as="poor",
        intervals="; those of poverty rates are on the logit scale",
    ),
    "poverty_gap": Statistic(
        partial(_poverty, estimate_poverty_gap),
        lambda terms: f"Relative median gap of {terms.variable} {_under_the_line(terms)}",
        options=("line",),
        shown_as="share",
        of_distribution=True,
        robust=True,
        protected_as="median_of_poor",
    ),
    "gini": Statistic(
        partial(_inequality, estimate_gini),
        lambda terms: f"Gini coefficient of {terms.variable}",
        of_distribution=True,
        protected_as="fifths",
    ),
    "quintile_ratio": Statistic(
        partial(_inequality, estimate_quintile_ratio),
        lambda terms: f"Quintile share ratio (S80/S20) of {terms.variable}",
        of_distribution=True,
        protected_as="fifths",
    ),
    "function": Statistic(
        _function, lambda terms: str(terms.formula), needs_variable=False, parameters=("formula",)
    ),
}
# The keys of an estimate that only some statistics take.
PARAMETERS = tuple(
    dict.fromkeys(key for own in STATISTICS.values() for key in (*own.parameters, *own.options))
)
