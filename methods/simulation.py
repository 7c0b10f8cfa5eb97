"""Monte Carlo: the same design drawn many times, and estimated as a round would."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .allocation.anticipated_variance import AnticipatedVariance
from .arrays import Floats, Ints
from .designs.selection import stratum_stream
from .estimation.domains import Domains
from .estimation.drawn import needing_two_units, sample_of, size_adjustment
from .estimation.estimator import Estimator
from .estimation.linearisation import Item, total
from .variance.design_variance import design_variance
from .variance.strategies import STRATEGIES
from .weighting.collapsing import collapse
from .weighting.nonresponse import Reweighting
from .weighting.weights import Weights


@dataclass(frozen=True)
class Trial:
    """A design with its sizes, and the first of its anticipated totals to estimate."""

    anticipated: AnticipatedVariance
    sizes: Ints
    cost: Floats
    size_adjusted: bool
    seed: int
    confidence: float = 0.95
    single_unit: str = "withhold"


def replicate(trial: Trial, numbers: Sequence[int]) -> Floats:
    """For each replicate: the relative error, 1 if the interval covers, and the cost.

    A replicate depends on its number alone, so they can be shared out in any way. One that gets
    no interval counts as not covering.
    """
    anticipated, scheme = trial.anticipated, trial.anticipated.scheme
    population = scheme.population
    designs = [scheme.design(h, int(n)) for h, n in enumerate(trial.sizes)]
    mean, noise = (
        matrix[:, [0]].toarray().ravel() for matrix in (anticipated.mean, anticipated.noise)
    )
    within = (
        np.zeros(mean.size)
        if anticipated.within is None
        else anticipated.within[:, [0]].toarray().ravel()
    )
    noise = np.maximum(noise - within, 0)
    strategy = STRATEGIES[scheme.method.variances[0]]
    strategy = needing_two_units(strategy) if trial.size_adjusted else strategy
    results = np.empty((len(numbers), 3))
    for result, number in zip(results, numbers, strict=True):
        rng = stratum_stream(trial.seed, f"replicate {number}", scheme.name)
        units = np.concatenate(
            [own[d.draw(rng)] for own, d in zip(population.members, designs, strict=True)]
        )
        y = mean + np.sqrt(noise) * rng.standard_normal(mean.size) if noise.any() else mean
        stratum = population.stratum[units]
        kept = rng.random(units.size) < anticipated.response[stratum]
        result[:] = -y.sum() / mean.sum(), 0, trial.cost[stratum].sum()
        if not kept.any():
            continue
        sample = sample_of(scheme, designs, units)
        weights = Weights(sample.weight).then(
            "size", size_adjustment(sample) if trial.size_adjusted else None
        )
        if not kept.all():
            cells = collapse(stratum, [(name,) for name in population.strata], kept, ~kept, 2)
            weights = weights.then(
                "nonresponse", Reweighting(weights.final, cells, kept, ~kept, anticipated.weighted)
            )
        rows = np.flatnonzero(kept)
        estimator = Estimator(
            sample,
            weights,
            design_variance(sample, strategy, trial.single_unit),
            rows,
            trial.confidence,
        )
        # A second stage is taken as a normal error with its true variance.
        second = within[units[rows]]
        seen = y[units[rows]] + (
            np.sqrt(second) * rng.standard_normal(rows.size) if second.any() else 0
        )
        found = estimator.measure(total(Item(seen), estimator.weight, Domains.of(kept[rows])))
        if second.any():
            found.variance += estimator.weight @ second
            found.set_t_interval(trial.confidence)
        error = found.estimate[0] - y.sum()
        result[0] = error / mean.sum()
        result[1] = found.lower[0] <= y.sum() <= found.upper[0] or abs(result[0]) < 1e-12
    return results


def summarise(results: Floats, reference: float) -> dict[str, float | None]:
    """Each measure with its simulation error.

    ``reference`` is the relative variance times the cost of the design to compare with. The
    cost-adjusted efficiency is that over this design's relative MSE times its mean cost.
    """
    error, covered, cost = results.T
    measures = {"bias": error, "mse": error**2, "coverage": covered, "mean_cost": cost}
    summary: dict[str, float | None] = {}
    for name, values in measures.items():
        summary |= {name: float(values.mean()), f"{name}_se": _error_of_mean(values)}
    mse = np.mean(error**2)
    if mse < 1e-24:
        return summary | {"cost_efficiency": None, "cost_efficiency_se": None}
    efficiency = float(reference / (mse * cost.mean()))
    spread = _error_of_mean(error**2 / mse + cost / cost.mean())
    return summary | {"cost_efficiency": efficiency, "cost_efficiency_se": efficiency * spread}


def _error_of_mean(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(values.size))
