"""The sample sizes that each stratum can take."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..arrays import Ints
from ..population import Population


@dataclass(frozen=True)
class Bounds:
    """Limits on each n_h. All three count the declared take-all units."""

    take_all: Ints
    lower: Ints
    upper: Ints


def stratum_bounds(population: Population, minimum: int) -> Bounds:
    """min <= n_h <= N_h, with a place beyond the take-all units so that the rest have a chance."""
    upper = population.count()
    take_all = population.count(population.take_all)
    return Bounds(take_all, np.minimum(np.maximum(minimum, take_all + 1), upper), upper)


def bounds_for(population: Population, n: int, minimum: int) -> Bounds:
    """The bounds for a sample of ``n``, which is refused if it cannot meet them.

    A variance needs two units drawn at random. Where ``minimum`` asks for two and ``n`` can
    afford it, every stratum gets two beyond its declared take-all units.
    """
    bounds = stratum_bounds(population, minimum)
    least, most = int(bounds.lower.sum()), int(bounds.upper.sum())
    if not least <= n <= most:
        raise InputError(
            f"allocation.n = {n} is impossible: the feasible range is {least} to {most}.",
            details=_why(bounds, n, minimum),
            hint="Choose an n in that range" + (", or use fewer strata." if n < least else "."),
        )
    roomy = np.minimum(np.maximum(bounds.lower, bounds.take_all + min(minimum, 2)), bounds.upper)
    return Bounds(bounds.take_all, roomy, bounds.upper) if roomy.sum() <= n else bounds


def _why(bounds: Bounds, n: int, minimum: int) -> str:
    if n > bounds.upper.sum():
        return f"The frame has only {bounds.upper.sum()} sampling units."
    reason = f"Each stratum needs allocation.min = {minimum} units, or all that it has."
    if take_all := bounds.take_all.sum():
        reason += (
            f" frame.take_all_above takes {take_all} units, and their strata need one more each,"
            " or the other units would have no chance of selection."
        )
    return reason
