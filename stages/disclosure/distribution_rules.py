"""The rules for figures that are read from a distribution, and so do not add up."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, to_numpy
from ...methods.arrays import Floats, Ints, Mask, diagonal
from ...methods.disclosure.sensitivity import Assessment, Contributions, Records, Rules
from ...methods.estimation.distribution import distributions
from ...methods.estimation.domains import Domains
from ..estimation.breakdown import domains_of
from ..estimation.estimation_context import EstimationContext
from .table_layout import Layout, observed, threshold_of, weight_of


def assess(
    context: EstimationContext, layout: Layout, figures: pa.Table, who: Ints, rules: Rules
) -> tuple[Ints, Mask]:
    """For each of an estimate's figures, its contributors and whether one of them dominates it."""
    spec, y = layout.spec, observed(context, layout.spec)
    domains = domains_of(layout.inside & ~np.isnan(y), layout.groups)
    dominated = np.zeros(domains.count, dtype=bool)
    match spec.kind.protected_as:
        case "quantile":
            # A quantile and its bounds are respondents' values.
            ends = (pc.coalesce(figures[end], figures["estimate"]) for end in ("lower", "upper"))
            low, high = map(to_numpy, ends)
        case "median_of_poor":
            domains = domains.where(y < threshold_of(context, spec))
            low = high = _quantiles(y, weight_of(context, spec), domains, 0.5)
        case _:
            weight = weight_of(context, spec)
            low, high = (_quantiles(y, weight, domains, q) for q in (0.2, 0.8))
            # The top fifth begins above its quantile, unless that is the greatest value.
            high = np.minimum(np.nextafter(high, np.inf), _quantiles(y, weight, domains, 1))
            top = y[domains.record] >= high[domains.domain]
            dominated = assess_entries(
                (weight * y)[domains.record] * top, who, domains, rules
            ).dominated
    values = y[domains.record]
    beyond = values <= low[domains.domain], values >= high[domains.domain]
    return np.minimum(*(count_contributors(who, domains, part) for part in beyond)), dominated


def _quantiles(y: Floats, weight: Floats, domains: Domains, q: float) -> Floats:
    found = distributions(y, weight, domains)
    return np.array([own.quantile(q) if own.y.size else np.nan for own in found])


def count_contributors(who: Ints, domains: Domains, entries: Mask) -> Ints:
    """How many each domain has among some of its entries."""
    width = int(who.max(initial=0)) + 1
    pairs = np.unique((domains.domain * width + who[domains.record])[entries])
    return np.bincount(pairs // width, minlength=domains.count)


def assess_entries(amount: Floats, who: Ints, domains: Domains, rules: Rules) -> Assessment:
    """The rules for each domain's total of an ``amount`` for each entry. Zeros are left out."""
    at = np.flatnonzero(amount)
    reported = np.ones(at.size, dtype=bool)
    records = Records(amount[at], who[domains.record[at]], reported, ~reported)
    contributions = Contributions(records, domains.domain[at], domains.count, rules)
    return contributions.assess(diagonal(np.ones(domains.count)))
