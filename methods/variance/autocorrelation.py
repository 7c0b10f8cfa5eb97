"""Knottnerus' variance estimator, which rests on the sampling autocorrelation rho.

Equation numbers are those of Kim (2005). With z = n t, (4.10) is (1 + n rho / (1 - rho)) s_z^2 / n.
"""

import numpy as np

from ...errors import InputError
from ..estimation.sample import Stratum
from .quadratic import Basis, Block


def with_given_rho(stratum: Stratum, rho: float) -> Block:
    n = int(np.count_nonzero(stratum.random))
    if n > 1 and rho < -1 / (n - 1):
        raise InputError(
            f"rho = {rho:g} would make the variance of stratum {stratum.name!r} negative.",
            hint=f"With its {n} units, rho is at least {-1 / (n - 1):.4g}.",
        )
    return Block.spread(stratum.random, 1 + n * rho / (1 - rho))


def with_estimated_rho(stratum: Stratum) -> Block:
    """(4.11), where the part Phi of z is its regression on 1 / p, as y = alpha + beta x implies.

    Put into (4.10), it leaves a quadratic form:
    s_z^2 / n + (s_z^2 rho_omega + sigma_phi^2 (rho_phi - rho_omega)) / (1 - rho_omega).
    A regression that fits noise inflates sigma_phi^2, so it has no further powers of p, and is
    left out with under five units.
    """
    n = int(np.count_nonzero(stratum.random))
    if n < 2:
        return Block.spread(stratum.random, 1.0)
    p, sampled = stratum.population_pi / n, stratum.pi[stratum.random] / n
    # As Phi has the mean 0, the double sum (4.12) is -sum own Phi^2, and rho_omega is -sum own.
    own = p**2 / (1 - 2 * p) * 2 / (1 + (p / (1 - 2 * p)).sum())
    rho_omega = -own.sum()
    spread = (1 + n * rho_omega / (1 - rho_omega)) * n / (n - 1)

    x = 1 / sampled - np.mean(1 / sampled)
    slope = x / (x @ x) if n > 4 and np.ptp(sampled) > 1e-9 * sampled[0] else np.zeros(n)
    gain = -(own + rho_omega * p) @ (1 / p - p.size) ** 2 * n**2 / (1 - rho_omega)
    basis, core = Basis.dense(np.column_stack([np.ones(n), slope])), np.diag([spread / n, -gain])
    return Block(stratum.random, np.full(n, spread), basis, core, shift_invariant=True)
