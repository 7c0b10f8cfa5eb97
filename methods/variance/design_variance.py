"""The variance of a design-weighted sum over a whole sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, Matrix, quotient, spread_by_group
from ..designs.design import Design
from ..estimation.sample import Sample, Within
from ..weighting.weights import Variance
from .forms import Form, Mapped, Residuals, Squares, Sum
from .quadratic import Block, QuadraticForm
from .strategies import Strategy


@dataclass(frozen=True)
class DesignVariance:
    """``lonely`` marks the units that are the only random one of their stratum.

    Such a stratum adds nothing to ``variance`` unless it is ``remedied``. No figure has more than
    ``df`` degrees of freedom.
    """

    variance: Variance
    lonely: Mask
    remedied: bool
    df: float = np.inf


def design_variance(sample: Sample, strategy: Strategy, single_unit: str) -> DesignVariance:
    designs = [own.drawn_by for own in sample.strata if isinstance(own.drawn_by, Design)]
    if strategy.exact and designs:
        designs[0]._prepare(designs)
    blocks = [strategy.block(stratum) for stratum in sample.strata]
    members = [stratum.units for stratum in sample.strata]
    plain = QuadraticForm(blocks, members, sample.units)
    lonely = ~plain.estimable
    remedied = single_unit in REMEDIES and lonely.any() and np.count_nonzero(plain.random) > 1
    form = REMEDIES[single_unit](sample, blocks, plain) if remedied else plain

    expand = Matrix(spread_by_group(sample.unit_of_row, sample.weight, sample.units).T)
    finite_population_share = 1.0 * ~plain.random if strategy.with_replacement else sample.pi
    of_unit = finite_population_share[sample.unit_of_row]
    variance = Variance(Mapped(form, expand), of_unit, of_unit)
    for stage in sample.later_stages:
        both = Sum([variance.form, _later_stage(stage, sample.weight, finite_population_share)])
        finite_population_share = (finite_population_share * stage.fraction)[stage.cluster]
        variance = Variance(both, finite_population_share[stage.unit_of_row], of_unit)
    return DesignVariance(variance, lonely, bool(remedied))


def _later_stage(within: Within, weight: Floats, finite_population_share: Floats) -> Form:
    """pi times each cluster's own variance (Sarndal, Swensson and Wretman 1992, section 4.3).

    The earlier stages' estimators have the rest of it, so a take-all cluster has only this.
    """
    units, clusters = within.cluster.size, within.fraction.size
    m = np.bincount(within.cluster, minlength=clusters)
    squares = Squares(
        (finite_population_share * (1 - within.fraction) * quotient(1.0 * m, m - 1, 0.0))[
            within.cluster
        ]
    )
    ones = spread_by_group(within.cluster, np.ones(units), clusters)
    mean = spread_by_group(within.cluster, 1 / m[within.cluster], clusters)
    expand = Matrix(spread_by_group(within.unit_of_row, weight, units).T)
    return Mapped(Residuals(squares, np.ones(units), -ones, mean), expand)


def _centre(sample: Sample, blocks: list[Block], plain: QuadraticForm) -> Form:
    """A lonely unit adds its squared distance from the mean of all random units."""
    one = np.zeros(sample.units, dtype=np.intp)
    mean = spread_by_group(one, plain.random / np.count_nonzero(plain.random), 1)
    squares = Squares(~plain.estimable * (1 - sample.pi))
    ones = np.ones(sample.units)
    return Sum([plain, Residuals(squares, ones, spread_by_group(one, -ones, 1), mean)])


def _collapse(sample: Sample, blocks: list[Block], plain: QuadraticForm) -> Form:
    """Lonely strata are paired in sorted order, and each pair is taken as one stratum.

    An odd one out joins the last pair. If there is no pair, it joins the nearest stratum that
    has random units (Cochran 1977, section 5A.12).
    """
    lonely = [h for h, block in enumerate(blocks) if not block.estimable]
    if len(lonely) == 1:
        others = [h for h, block in enumerate(blocks) if block.estimable and block.random.any()]
        lonely.append(min(others, key=lambda h: (abs(h - lonely[0]), -h)))
    groups = np.split(np.array(lonely), range(2, len(lonely) - 1, 2))
    alone = sorted(set(range(len(blocks))) - set(lonely))
    kept = [blocks[h] for h in alone]
    members: list[Ints] = [sample.strata[h].units for h in alone]
    for group in groups:
        units = np.concatenate([sample.strata[h].units[blocks[h].random] for h in group])
        kept.append(Block.spread(np.ones(units.size, dtype=bool), 1 - sample.pi[units].mean()))
        members.append(units)
    return QuadraticForm(kept, members, sample.units)


REMEDIES: dict[str, Callable[[Sample, list[Block], QuadraticForm], Form]] = {
    "collapse": _collapse,
    "centre": _centre,
}
