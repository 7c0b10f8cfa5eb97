"""The rules for figures that are read from a distribution, and so do not add up."""

import numpy as np
import pyarrow as pa
from scipy import sparse

from ...formats.arrow import pc, to_numpy
from ...methods.arrays import Floats, Ints, Mask, Matrix
from ...methods.disclosure.sensitivity import Contributions, Records, Rules
from ...methods.estimation.distribution import distributions
from ...methods.estimation.domains import Domains
from ..estimation.estimation_context import EstimationContext
from .table_layout import Layout, observed, threshold_of, weight_of


def assess(
    context: EstimationContext, layout: Layout, figures: pa.Table, who: Ints, rules: Rules
) -> tuple[Ints, Mask]:
    """For each of an estimate's figures, its contributors and whether one of them dominates it."""
    spec, y = layout.spec, observed(context, layout.spec)
    code = layout.domain if layout.domains else None
    domains = Domains.of(layout.inside & ~np.isnan(y), code, layout.domains)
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
            dominated = _dominated(weight * y, who, domains, top, rules)
    values = y[domains.record]
    beyond = values <= low[domains.domain], values >= high[domains.domain]
    return np.minimum(*(_contributors(who, domains, part) for part in beyond)), dominated


def _quantiles(y: Floats, weight: Floats, domains: Domains, q: float) -> Floats:
    found = distributions(y, weight, domains)
    return np.array([own.quantile(q) if own.y.size else np.nan for own in found])


def _contributors(who: Ints, domains: Domains, entries: Mask) -> Ints:
    width = int(who.max(initial=0)) + 1
    pairs = np.unique((domains.domain * width + who[domains.record])[entries])
    return np.bincount(pairs // width, minlength=domains.count)


def _dominated(amount: Floats, who: Ints, domains: Domains, entries: Mask, rules: Rules) -> Mask:
    """The p% rule, for each domain's total over some of its entries."""
    at = domains.record[entries]
    reported = np.ones(at.size, dtype=bool)
    records = Records(amount[at], who[at], reported, ~reported)
    contributions = Contributions(records, domains.domain[entries], domains.count, rules)
    return contributions.assess(Matrix(sparse.eye_array(domains.count))).dominated
