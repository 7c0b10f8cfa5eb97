"""Poverty and inequality, as Eurostat defines them, with the linearisations of Osier (2009).

Each indicator takes one domain's distribution, and gives its estimate with a value z for each
record, such that the estimate varies as the weighted sum of z.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, Mask
from .distribution import Distribution, by_donors, distributions
from .domains import Domains
from .estimates import Estimates
from .estimator import Estimator
from .linearisation import Item, Linearised

_HEAP_UNITS = 4


@dataclass(frozen=True)
class Indicator:
    """A domain's estimate. ``slope`` is its derivative by the poverty threshold."""

    estimate: float
    z: Floats | float = 0.0
    slope: float = 0.0


@dataclass(frozen=True)
class Threshold:
    """A share of the whole population's median, with a linearised value for every record.

    ``likely`` are the thresholds that other samples might give.
    """

    value: float
    z: Floats
    likely: Floats

    @classmethod
    def of(cls, y: Floats, weight: Floats, line: float) -> Self:
        """T = line M, with z = -line (1[y <= M] - F(M)) / (N f(M))."""
        everyone = Domains.of(~np.isnan(y) & (weight != 0))
        z, (whole,) = np.zeros(y.size), distributions(y, weight, everyone)
        if whole.y.size == 0 or not (median := whole.quantile(0.5)) > 0:
            return cls(np.nan, z, np.zeros(1))
        medians, spread = whole.likely_medians()
        z[everyone.record[whole.at]] = -line * spread * _centred(whole.y <= median, whole)
        # 0.56 times 50 is 28, as it is on paper.
        return cls(float(f"{line * median:.15g}"), z, line * medians)


def poverty_rate(own: Distribution, threshold: Threshold) -> Indicator:
    """F(T), the share below the threshold, with z = (1[y < T] - F(T)) / N and the slope f(T)."""
    poor = own.y < threshold.value
    if poor.all() or not poor.any():
        return Indicator(float(poor[0]))
    return Indicator(
        float(own.w @ poor) / own.size, _centred(poor, own), own.density(threshold.likely)
    )


def poverty_gap(own: Distribution, threshold: Threshold) -> Indicator:
    """1 - P / T, where P is the median of the poor, so that F(P) = F(T) / 2."""
    if (poor := own.below(t := threshold.value)).y.size == 0:
        return Indicator(np.nan)
    median, spread = poor.quantile(0.5), poor.likely_medians()[1]
    z = np.zeros(own.y.size)
    z[: poor.y.size] = spread * _centred(poor.y <= median, poor)
    # A higher threshold also brings in more of the poor, which raises their median.
    rise = spread * own.density(threshold.likely) * own.size / (2 * poor.size)
    return Indicator(1 - median / t, z / t, (median / t - rise) / t)


def gini(own: Distribution) -> Indicator:
    """G = sum w y (2C - w) / (N Y) - 1, with z = (2 (y C + Y - S) - (G + 1)(Y + N y)) / (N Y).

    C and S are the cumulative sums of w and of w y.
    """
    y, w, n = own.y, own.w, own.size
    if not (total := float(w @ y)) > 0:
        return Indicator(np.nan)
    if y[0] == y[-1]:
        return Indicator(0.0)
    c, s = np.cumsum(w), np.cumsum(w * y)
    g = float((w * y) @ (2 * c - w)) / (n * total) - 1
    return Indicator(g, (2 * (y * c + total - s) - (g + 1) * (total + n * y)) / (n * total))


def quintile_ratio(own: Distribution) -> Indicator:
    """R, the total above the 80% quantile over the total up to the 20% quantile.

    With u(a) = (y - q(a)) 1[y <= q(a)] + a q(a), z = (y - u(0.8) - R u(0.2)) over that lower total
    (Langel and Tillé 2011).
    """
    y, (low, high) = own.y, map(own.quantile, (0.2, 0.8))
    bottom, top = (float(own.w @ (y * part)) for part in (y <= low, y > high))
    if not (bottom > 0 and y[-1] > high):
        return Indicator(np.nan)
    u_low, u_high = ((y - q) * (y <= q) + a * q for a, q in ((0.2, low), (0.8, high)))
    z = (y - u_high - top / bottom * u_low) / bottom
    return Indicator(top / bottom, z - own.w @ z / own.size)


def estimate_inequality(
    estimator: Estimator, y: Item, domains: Domains, indicator: Callable[[Distribution], Indicator]
) -> Estimates:
    """An indicator of each domain's own distribution."""
    weight, donors = by_donors(y, estimator.weight)
    domains = domains.where(donors.kept) if donors else domains
    estimate, z, _ = _in_domains(y.values, weight, domains, indicator)
    result = estimator.measure(Linearised(estimate, domains, z, donors=donors))
    losses = -domains.sums(weight * np.minimum(y.values, 0))
    result.lower = np.maximum(result.lower, 0)
    if indicator is gini:
        result.upper = np.where(losses > 0, result.upper, np.minimum(result.upper, 1))
        result.flag(estimate > 1, "negative_values")
    else:
        unit = estimator.unit_of_record[domains.record]
        found = distributions(y.values, weight, domains)
        heaped = [_is_heaped(own, unit, 0.2) or _is_heaped(own, unit, 0.8) for own in found]
        bottom = [
            own.w @ (own.y * (own.y <= own.quantile(0.2))) if own.size else 0 for own in found
        ]
        result.flag(losses > np.array(bottom), "negative_values")
        result.flag(np.array(heaped), "heaped_values")
    result.withhold(np.isnan(estimate), "no_positive_total" if indicator is gini else "empty_fifth")
    result.withhold(domains.sums(weight < 0) > 0, "negative_weights")
    return result


def estimate_poverty(
    estimator: Estimator,
    y: Item,
    domains: Domains,
    line: float,
    indicator: Callable[[Distribution, Threshold], Indicator],
) -> Estimates:
    """An indicator against the threshold of the whole population, whose variance it includes."""
    weight, donors = by_donors(y, estimator.weight)
    domains = domains.where(donors.kept) if donors else domains
    threshold = Threshold.of(y.values, weight, line)
    estimate, z, slope = _in_domains(
        y.values, weight, domains, lambda own: indicator(own, threshold)
    )
    is_rate = indicator is poverty_rate
    # The gap rests on the poor alone, and so do its degrees of freedom.
    unanswered = domains.sizes() == 0
    kept = is_rate | (y.values < threshold.value)
    z, domains = z[kept[domains.record]], domains.where(kept)
    statistic = Linearised(estimate, domains, z, donors=donors, shared=(threshold.z, slope))
    result = estimator.measure(statistic, bounded=is_rate)
    result.deff[:] = np.nan
    if is_rate:
        result.set_logit_interval(estimator.confidence)
        trials, random_share = estimator.effective_units(domains)
        result.set_interval_of_unanimous_shares(trials, random_share, estimator.confidence)
    result.flag(bool(donors and donors.lost.any()), "imputed")
    everyone = Domains.of(~np.isnan(y.values) & (weight != 0))
    (whole,), unit = distributions(y.values, weight, everyone), estimator.unit_of_record
    heaped = np.full(domains.count, _is_heaped(whole, unit[everyone.record], 0.5, (1, line)))
    if not is_rate:
        poor = distributions(y.values, weight, domains)
        heaped |= np.array([_is_heaped(own, unit[domains.record], 0.5) for own in poor])
        result.lower = np.maximum(result.lower, 0)
        may_pass_one = domains.sums(y.values < 0) > 0
        result.upper = np.where(may_pass_one, result.upper, np.minimum(result.upper, 1))
        result.flag(estimate > 1, "negative_values")
    result.flag(heaped, "heaped_values")
    result.withhold(np.isnan(estimate), "nobody_below_threshold")
    result.withhold(unanswered, "no_units")
    everywhere = np.ones(domains.count, dtype=bool)
    result.withhold(everywhere & np.isnan(threshold.value), "no_positive_median")
    result.withhold(everywhere & (weight[~np.isnan(y.values)] < 0).any(), "negative_weights")
    return result


def _in_domains(
    y: Floats, weight: Floats, domains: Domains, indicator: Callable[[Distribution], Indicator]
) -> tuple[Floats, Floats, Floats]:
    """Each domain's estimate, each entry's z, and each domain's slope."""
    estimate, slope = np.full(domains.count, np.nan), np.zeros(domains.count)
    z = np.zeros(domains.record.size)
    for domain, own in enumerate(distributions(y, weight, domains)):
        if own.size > 0:
            found = indicator(own)
            estimate[domain], z[own.at], slope[domain] = found.estimate, found.z, found.slope
    return estimate, z, slope


def _centred(holds: Mask, own: Distribution) -> Floats:
    """The linearised values of the share for which something holds."""
    return (holds - own.w @ holds / own.size) / own.size if not holds.all() else 0.0 * holds


def _is_heaped(own: Distribution, unit: Ints, q: float, scales: Sequence[float] = (1,)) -> bool:
    """Whether several units share a value within reach of a quantile, or of a multiple of it.

    If that value has half the weight of the level's standard error, the estimate moves by jumps,
    which no linearisation describes. ``unit`` is each entry's sampling unit.
    """
    if not own.size > 0:
        return False
    error = np.sqrt(q * (1 - q) / own.effective_size)
    low, high = (own.least_reaching(np.clip(q + k * error, 0, 1)) for k in (-2, 2))
    values, share = own.distinct()
    near = np.any([(k * low <= values) & (values <= k * high) for k in scales], axis=0)
    return any(
        np.unique(unit[own.at[own.y == value]]).size >= _HEAP_UNITS
        for value in values[near & (share > error / 2)]
    )
