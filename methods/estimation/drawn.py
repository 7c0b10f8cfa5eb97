"""From the designs of the strata and the units they drew to a sample that can be estimated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Ints, positions_by_group
from ..designs.design import Design, Recipe, made
from ..designs.selection import Scheme
from ..variance.quadratic import Block
from ..variance.strategies import Strategy
from ..weighting.size_adjustment import SizeAdjustment
from .sample import Sample, Stratum


def sample_of(
    scheme: Scheme, designs: Sequence[Design | Recipe], unit_of_row: Ints, units: Ints | None = None
) -> Sample:
    """``unit_of_row`` gives each sampled row's unit in the population.

    The sampled ``units`` need naming only if some have no rows.
    """
    population = scheme.population
    units = np.unique(unit_of_row) if units is None else units
    unit_of_row = np.searchsorted(units, unit_of_row)
    drawn = positions_by_group(population.stratum[units], len(population.strata))
    strata, pi = [], np.empty(units.size)
    for name, members, own, design in zip(
        population.strata, population.members, drawn, designs, strict=True
    ):
        positions = np.searchsorted(members, units[own])
        pi[own] = made(design).inclusion[positions]
        strata.append(Stratum(name, own, pi[own], design, positions))
    flags = {
        "approximate_probabilities": not scheme.method.kind.exact_inclusion,
        "sorted_frame": scheme.rank is not None,
        "empty_stratum": not scheme.method.fixed_size
        and any(not s.random.any() and s.population_pi.size for s in strata),
    }
    raised = tuple(flag for flag, holds in flags.items() if holds)
    return Sample(strata, unit_of_row, 1 / pi[unit_of_row], scheme.method.variances, raised)


def size_adjustment(sample: Sample) -> SizeAdjustment:
    stratum = np.where(sample.pi < 1, sample.stratum_of_unit, -1)[sample.unit_of_row]
    expected = np.array([own.population_pi.sum() for own in sample.strata])
    return SizeAdjustment(sample.weight, sample.unit_of_row, stratum, expected)


def needing_two_units(strategy: Strategy) -> Strategy:
    """The size-adjusted estimator varies about the stratum's mean, which one unit cannot show."""

    def block(stratum: Stratum) -> Block:
        if np.count_nonzero(stratum.random) == 1:
            return Block.zero(stratum.random, estimable=False)
        return strategy.block(stratum)

    return replace(strategy, block=block)
