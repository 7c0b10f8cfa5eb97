"""The degrees of freedom of a variance: by the design, and by how few units it rests on."""

import numpy as np

from ..arrays import (
    Floats,
    Ints,
    Mask,
    Matrix,
    columns_of,
    compact,
    quotient,
    spread_by_group,
    sum_by_group,
)


def by_design(presence: Matrix, random: Mask, stratum: Ints) -> tuple[Floats, Floats]:
    """How many of each domain's units are ``random``, and its degrees of freedom.

    ``presence`` has a row for each unit and a column for each domain. A stratum gives as many
    degrees as the domain has random units in it, but fewer than it has itself. The sum is at most
    the domain's random units less one. For the whole sample this is the usual units less strata.
    """
    by_stratum = spread_by_group(stratum, random, int(stratum.max(initial=0)) + 1).T
    counts, domains = Matrix(by_stratum @ presence).tocoo(), columns_of(presence)
    (own_stratum, domain), held = counts.coords, counts.data.astype(np.float64)
    own = by_stratum.sum(axis=1)[own_stratum]
    df = sum_by_group(domain, np.minimum(held, own - 1), domains)
    total = sum_by_group(domain, held, domains)
    return total, np.where(total > 1, np.clip(df, 1, np.maximum(total - 1, 1)), 0.0)


def by_concentration(concentration: Floats, most: Floats) -> Floats:
    """2 / (concentration - 1 / (df + 1)), after Satterthwaite (1946), and at ``most`` df.

    Normal residuals give df itself. The result is whole, so that a reader can work out the
    interval from it.
    """
    excess = np.maximum(concentration - 1 / (most + 1), 1e-12)
    # The offset keeps an exact half from rounding either way.
    return np.minimum(np.floor(2 / excess + 0.5001), most)


def concentration(residuals: Matrix, chance: Floats, stratum: Ints, variance: Floats) -> Floats:
    """sum v^2 / (sum v)^2 over the units' parts v of each domain's ``variance``.

    ``residuals`` has the weighted residuals t of the domains' own units, and ``chance`` is 1 - pi,
    with pi the chance of being selected and responding. v = (1 - pi) (t - mean t)^2, as in Hajek
    (1964), is near enough for any design. What it leaves of the variance counts as spread evenly.
    """
    count, strata = columns_of(residuals), int(stratum.max(initial=0)) + 1
    held = np.diff(residuals.indptr)
    c, t, domain = np.repeat(chance, held), residuals.data, residuals.indices
    used, cell = compact(np.repeat(stratum, held) * count + domain, strata * count)
    own_stratum, own_domain = np.divmod(used, count)
    whole = sum_by_group(stratum, chance, strata)[own_stratum]
    mean = quotient(sum_by_group(cell, c * t, used.size), whole, 0.0)
    parts = c * (t - mean[cell]) ** 2
    # As shares of the variance, their squares cannot overflow.
    unit = quotient(1.0, np.fmax(variance, sum_by_group(domain, parts, count)), 0.0)
    parts, of_outsider = parts * unit[domain], mean**2 * unit[own_domain]

    def sums(power: int) -> Floats:
        """The units of a stratum that are outside the domain have t = 0."""
        outside = sum_by_group(stratum, chance**power, strata)[own_stratum]
        outside -= sum_by_group(cell, c**power, used.size)
        inside = sum_by_group(domain, parts**power, count)
        return inside + sum_by_group(own_domain, outside * of_outsider**power, count)

    return sums(2) / np.maximum(sums(1), 1) ** 2
