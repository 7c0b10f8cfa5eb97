"""Selection by ranking random numbers."""

import numpy as np

from ..arrays import Floats, Ints


def smallest(rank: Floats, n: int) -> Ints:
    """The positions of the n smallest values. A tie goes to the earlier position."""
    below = np.flatnonzero(rank <= np.partition(rank, n - 1)[n - 1])
    return below if below.size == n else below[np.argsort(rank[below], kind="stable")[:n]]


def pareto_ranks(u: Floats, p: Floats) -> Floats:
    """The odds of each uniform number over the odds of its probability (Rosen 1997)."""
    return u * (1 - p) / ((1 - u) * p)


def accepted_pareto(p: Floats, n: int, rng: np.random.Generator) -> Ints | None:
    """A sample with probability proportional to sum_s (1 - p) prod_s odds, or None.

    In a Pareto sample s whose last unit k has the rank x, (s, k, x) has the density
    prod_s odds * g(x) / (1 + x odds_k). Accepting with probability proportional to
    1 - p_k + p_k x turns the last factor into 1 - p_k.
    """
    rank = pareto_ranks(rng.random(p.size), p)
    x = np.partition(rank, n - 1)[n - 1]
    units = np.flatnonzero(rank <= x)
    last = p[units[np.argmax(rank[units])]]
    accepted = rng.random() * max(1.0, x) < 1 - last + last * x
    return units if accepted and units.size == n else None
