"""Quantiles, with the intervals of Woodruff (1952)."""

import numpy as np

from ..arrays import Floats, positions_by_group
from ..weighting.nonresponse import Reweighting
from .domains import Domains
from .estimates import Estimates
from .estimator import Estimator
from .linearisation import Item, Linearised


def quantile(estimator: Estimator, y: Item, q: float, domains: Domains) -> Estimates:
    """The least y at which the weighted distribution function F reaches ``q``.

    The t interval of F at that point, laid around ``q``, is turned into values of y. The
    standard error is the interval's width over 2 t. Imputed values would narrow F, so in each
    imputation cell the donors of about the same x take over their weight.
    """
    donors, weight = None, estimator.weight
    if filled := y.imputation:
        donors = Reweighting(weight, filled.bands, ~np.isnan(filled.y), filled.imputed)
        domains, weight = domains.where(donors.kept), weight * donors.factor
    values, weight = y.values[domains.record], weight[domains.record]
    order = np.argsort(values, kind="stable")
    members = [order[at] for at in positions_by_group(domains.domain[order], domains.count)]
    shares = [np.cumsum(np.abs(weight[at])) for at in members]

    def inverse(levels: Floats) -> Floats:
        found = np.full(domains.count, np.nan)
        for d, (at, share, level) in enumerate(zip(members, shares, levels, strict=True)):
            if at.size and 0 <= level <= 1:
                found[d] = values[at[np.searchsorted(share, level * share[-1] * (1 - 1e-12))]]
        return found

    estimate = inverse(np.full(domains.count, q))
    below = 1.0 * (values <= estimate[domains.domain])
    size = domains.entry_sums(np.abs(weight))[domains.domain]
    level = domains.entry_sums(np.abs(weight) * below / size)[domains.domain]
    z = np.where(np.abs(below - level) > 1e-13, below - level, 0) / size
    result = estimator.measure(Linearised(estimate, domains, z, donors=donors), bounded=True)

    t, measured = result.critical(estimator.confidence), result.variance > 0
    lower, upper = inverse(q - t * result.se), inverse(q + t * result.se)
    result.lower[measured], result.upper[measured] = lower[measured], upper[measured]
    result.variance[measured] = ((upper - lower) / (2 * t))[measured] ** 2
    result.withhold_variance(measured & np.isnan(upper - lower), "quantile_beyond_sample")
    result.withhold_variance(measured & (upper == lower), "tied_values")
    result.withhold(domains.entry_sums(weight < 0) > 0, "negative_weights")
    return result
