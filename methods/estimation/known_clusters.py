"""Subpopulations of a simple random sample of clusters (Hossaini and Rezaei Roknabady 2021)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...errors import InputError
from ..arrays import Floats, quotient, sum_by_group
from .estimates import Estimates
from .estimator import Estimator
from .statistics import Estimand


def mean_inverse(population: int, in_domain: int, n: int) -> float:
    """E(1 / n_c | n_c >= 1), where n_c is hypergeometric."""
    k = np.arange(max(1, n - (population - in_domain)), min(n, in_domain) + 1)
    ways = [k, in_domain - k, n - k, population - in_domain - n + k]
    return float(special.softmax(-special.gammaln(np.array(ways) + 1).sum(axis=0)) @ (1 / k))


def known_clusters(
    estimator: Estimator, estimand: Estimand, clusters: Sequence[int] | None, *, ratio: bool
) -> Estimates:
    """Theorem 2.1 in each stratum: N_c times the mean total of the domain's sampled clusters.

    ``clusters`` are each stratum's N_c, take-all clusters included. The variance is
    N_c^2 s^2 (E(1 / n_c) - 1 / N_c). A ``ratio`` applies that to its residuals, which is (2.7).
    Without ``clusters``, N_c is estimated and 1 / n_c stands for its mean, as in the paper.
    """
    sample, record = estimator.sample, estimand.answered().record
    unit = sample.unit_of_row[estimator.row_of_record[record]]
    present = np.bincount(unit, minlength=sample.units) > 0
    weight, factor = 1.0 * present, np.zeros(len(sample.strata))
    groups, unseen, alone = [], [], []
    for h, stratum in enumerate(sample.strata):
        random = stratum.units[stratum.random]
        groups.append(own := random[present[random]])
        size = round(random.size / stratum.pi[stratum.random][0]) if random.size else 0
        known = own.size * size / max(random.size, 1)
        if clusters is not None:
            certain = np.count_nonzero(present[stratum.units]) - own.size
            known = clusters[h] - certain
            if not own.size <= known <= size - (random.size - own.size):
                most = certain + size - (random.size - own.size)
                raise InputError(
                    f"domain_clusters = {clusters[h]} cannot be right for stratum "
                    f"{stratum.name!r}: its sample shows {certain + own.size} to {most}."
                )
        if own.size:
            inverse = (
                1 / own.size if clusters is None else mean_inverse(size, int(known), random.size)
            )
            weight[own], factor[h] = known / own.size, known**2 * (inverse - 1 / known)
        unseen += [stratum.name] * int(own.size == 0 < known)
        alone += [stratum.name] * int(own.size == 1 < known)

    def totals(values: Floats) -> Floats:
        return sum_by_group(unit, values[record], sample.units)

    z = totals(estimand.y.values)
    estimate = np.array([weight @ z])
    if ratio:
        x = totals(
            estimand.denominator.values if estimand.denominator else np.ones(estimator.weight.size)
        )
        inverse_total = quotient(1.0, np.array([weight @ x]))
        estimate *= inverse_total
        z = (z - estimate * x) * inverse_total
    variance = sum(
        f * z[own].var(ddof=1) for f, own in zip(factor, groups, strict=True) if own.size > 1
    )
    df = sum(max(own.size - 1, 0) for own in groups)
    result = Estimates(
        estimate,
        np.array([variance], dtype=float),
        np.array([float(df)]),
        np.array([record.size]),
        np.array([np.nan]),
    )
    result.set_t_interval(estimator.confidence)
    result.withhold_interval(result.variance == 0, "zero_variance")
    result.withhold_variance(np.array([bool(alone)]), f"one_unit ({' | '.join(alone[:3])})")
    result.withhold(np.isnan(estimate), "zero_denominator")
    result.withhold(np.array([bool(unseen) or record.size == 0]), "no_units")
    return result
