"""The sample sizes that each stratum can take."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..arrays import Ints
from ..population import Population
from .limit import Limit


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


def roomy_bounds(population: Population, minimum: int) -> Bounds:
    """A variance needs two units drawn at random, beyond the declared take-all ones."""
    bounds = stratum_bounds(population, minimum)
    lower = np.minimum(np.maximum(bounds.lower, bounds.take_all + min(minimum, 2)), bounds.upper)
    return Bounds(bounds.take_all, lower, bounds.upper)


def bounds_for(population: Population, limit: Limit, minimum: int) -> Bounds:
    """The roomy bounds if the limit affords them. A limit that meets no bounds is refused."""
    bounds, roomy = stratum_bounds(population, minimum), roomy_bounds(population, minimum)
    least, most = limit.spent(bounds.lower), limit.spent(bounds.upper)
    if limit.exactly and not least <= (n := round(limit.amount)) <= most:
        raise InputError(
            f"allocation.n = {n} is impossible: the feasible range is {least:.0f} to {most:.0f}.",
            details=_why(bounds, n > most, minimum),
            hint="Choose an n in that range" + (", or use fewer strata." if n < least else "."),
        )
    if not limit.affords(least):
        raise InputError(
            f"allocation.budget = {limit.amount:.12g} is too small: the least is {least:.12g}.",
            details=_why(bounds, False, minimum),
        )
    return roomy if limit.affords(limit.spent(roomy.lower)) else bounds


def _why(bounds: Bounds, too_many: bool, minimum: int) -> str:
    if too_many:
        return f"The frame has only {bounds.upper.sum()} sampling units."
    reason = f"Each stratum needs allocation.min = {minimum} units, or all that it has."
    if take_all := bounds.take_all.sum():
        reason += (
            f" frame.take_all_above takes {take_all} units, and their strata need one more each,"
            " or the other units would have no chance of selection."
        )
    return reason
