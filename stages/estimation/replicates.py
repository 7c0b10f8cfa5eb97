"""The replicates of a round: its weights, and the values that are imputed under them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column
from ...methods.arrays import Floats, Ints, Mask, quotient, sum_by_group
from ...methods.chunks import Mapper, one_by_one
from ...methods.designs.selection import stratum_stream
from ...methods.variance.bootstrap import Bootstrap, jitter
from ...methods.weighting.weights import Scaling, Weights
from ...schemas.survey.definitions import UNITS
from ..core.stage import Stage
from ..dataset.level import Level
from ..weighting.level_steps import LevelSteps
from ..weighting.replicate_weights import calibrated_replicates, supplied_weights
from ..weighting.weighting_steps import WeightingSteps
from .estimation_context import EstimationContext
from .exported_names import exported_names


def replicate_weights(estimates: Stage, count: int, mapper: Mapper) -> Iterable[Floats]:
    """Each element's weight, with every step of weighting redone in each replicate.

    A round always gets the same ones, and they are independent of any other round's. They are
    those of a bootstrap, unless the sample came with its own.
    """
    steps = _steps(estimates)
    if count and steps.fieldwork.sample.replicates:
        return supplied_weights(steps, mapper).weights
    return calibrated_replicates(steps, _resampled(steps, count, _stream(estimates, "")), mapper)


def _resampled(steps: WeightingSteps, count: int, rng: np.random.Generator) -> Iterator[Weights]:
    """Each replicate's weights before calibration.

    They can only be made in turn: how many numbers a level takes depends on the weights so far.
    """
    sample, responded = steps.fieldwork.sample, steps.fieldwork.answered
    bootstrap = Bootstrap(sample)
    # The part of the response variance that resampling without replacement does not show.
    unseen = sample.row_pi * (1 - _response_rate(steps)) / (2 - sample.row_pi)
    shares = _shares(steps)
    for _ in range(count):
        own = steps.refitted(factors := bootstrap.factors(rng))
        weight = own.reweighted(Weights(sample.weight * factors)).final
        weights = Weights(
            _shaken(weight, jitter(unseen * responded, rng), responded, own.cells.code)
        )
        for level, tier in zip(steps.levels, steps.weights.tiers, strict=True):
            weights = _with_level(weights, level, factors, shares[tier.parent], rng)
        yield weights


def _shaken(weight: Floats, factor: Floats, responded: Mask, cell: Ints) -> Floats:
    """The respondents' weights times a factor, with each cell's sum kept."""
    sums = [sum_by_group(cell, own * responded, 0) for own in (weight, weight * factor)]
    return np.where(responded, weight * factor * quotient(sums[0], sums[1], 1.0)[cell], weight)


def _shares(steps: WeightingSteps) -> Floats:
    """Each element's chance of being selected and responding, or 0 with replacement."""
    nesting, of_rows = steps.weights.nesting, steps.fieldwork.sample.row_pi * _response_rate(steps)
    return quotient(of_rows[nesting.row], nesting.factor, 0.0)


def _with_level(
    weights: Weights, level: LevelSteps, counts: Floats, share: Floats, rng: np.random.Generator
) -> Weights:
    """With a level's own steps, and the part of their variance that resampling does not show."""
    tier, start = level.tier(weights.of_elements, counts), weights.of_elements.size
    nested = replace(weights, tiers=(*weights.tiers, tier))
    weight, responded = nested.of_elements[start:], level.rows.responded
    rate = quotient(weights.of_elements[tier.parent], weight, 1.0)
    factor = jitter(responded * share * np.maximum(1 - rate, 0) / (2 - share), rng)
    shaken = quotient(_shaken(weight, factor, responded, level.cells.code), weight, 1.0)
    step = "replicate", Scaling(np.append(np.ones(start), shaken))
    return replace(weights, tiers=(*weights.tiers, replace(tier, steps=(*tier.steps, step))))


def replicate_imputations(
    estimates: Stage, count: int, level: str = UNITS, mapper: Mapper = one_by_one
) -> pa.Table:
    """A row for each of a level's values that came from donors, as each replicate imputes it."""
    context = estimates.cached(EstimationContext.of).at_level(level)
    dataset, steps = context.dataset, _steps(estimates)
    rows, share = Level(dataset.columns, level), _shares(steps)[dataset.elements]
    weights = [own[dataset.elements] for own in replicate_weights(estimates, count, mapper)]
    records, names = [np.zeros(0, dtype=np.intp)], []
    count = len(weights)
    values: list[Floats] = [np.zeros((count, 0))]
    treated = Level(context.treated.columns, level)
    for label, name in exported_names(estimates, level).items():
        column = rows[name]
        if column.level != level or not (column.own_fillings and column.variable.holds_numbers):
            continue
        records.append(at := np.flatnonzero(np.any([f.reach for f in column.own_fillings], axis=0)))
        names += [label] * at.size
        rng = _stream(estimates, label if level == UNITS else name)
        redone = np.tile(treated[name].numbers, (count, 1))
        for own in column.own_fillings:
            imputation, filled = own.imputation, own.imputation.imputed
            for replicate, weight in zip(redone, weights, strict=True):
                again = imputation.redone(weight, share, rng)
                replicate[filled] += again - imputation.values[filled]
        values.append(redone[:, at])
    at = np.concatenate(records)
    columns: dict[str, Column] = {"id": dataset.fieldwork.ids.take(rows.rows[at])}
    if dataset.fieldwork.has_members or level != UNITS:
        columns["member"] = rows.members.take(at)
    columns["variable"] = pa.array(names, pa.string())
    return pa.table(columns | replicate_columns(list(np.hstack(values))))


def imputed_from_donors(estimates: Stage, level: str = UNITS) -> list[str]:
    """The variables whose values differ between replicates, as the microdata name them."""
    records = estimates.cached(EstimationContext.of).at_level(level).records
    return [
        label for label, name in exported_names(estimates, level).items() if records[name].fillings
    ]


def replicate_columns(replicates: list[Floats]) -> dict[str, pa.Array]:
    return {f"rep_{number}": pa.array(own) for number, own in enumerate(replicates, 1)}


def _steps(estimates: Stage) -> WeightingSteps:
    steps = estimates.input_dataset.weighting
    assert steps is not None
    return steps


def _response_rate(steps: WeightingSteps) -> Floats:
    factor = steps.weights.factor("eligibility") * steps.weights.factor("nonresponse")
    return quotient(1.0, factor, 1.0)


def _stream(estimates: Stage, name: str) -> np.random.Generator:
    return stratum_stream(0, f"bootstrap {estimates.round}", name)
