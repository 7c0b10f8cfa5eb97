"""The steps of weighting, redone in a replicate."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from ...errors import InputError
from ...methods.arrays import Floats, quotient
from ...methods.chunks import Mapper, one_by_one
from ...methods.variance.replication import Replicates
from ...methods.weighting.calibration import split_calibration
from ...methods.weighting.nonresponse import Reweighting
from ...methods.weighting.weights import Scaling, Tier, Weights
from .calibration_step import CalibrationStep
from .weighting_steps import WeightingSteps

_WIDENED = (1, 1.1, 1.25, 1.5, 2, 100)
# The margins travel with each chunk.
_REPLICATES_A_CHUNK = 8


def supplied_weights(steps: WeightingSteps, mapper: Mapper = one_by_one) -> Replicates:
    """The replicates that came with the sample, with each element's final weight in each."""
    supplied = steps.fieldwork.sample.replicates
    assert supplied is not None
    if not (steps.weights.steps or steps.weights.tiers):
        return supplied
    found = calibrated_replicates(steps, _reweighted(steps, supplied), mapper)
    return replace(supplied, weights=list(found))


def _reweighted(steps: WeightingSteps, supplied: Replicates) -> Iterator[Weights]:
    for number, weight in enumerate(supplied.weights):
        if (weight < 0).any():
            raise InputError(
                f"Replicate {number + 1} has negative weights, which cannot be adjusted further."
            )
        own = steps.refitted(quotient(weight, steps.fieldwork.sample.weight, 0.0))
        weights = own.nested(own.reweighted(Weights(weight)))
        done = [step for part in (weights, *weights.tiers) for _, step in part.steps]
        if any(isinstance(step, Reweighting) and step.loses_weight for step in done):
            raise InputError(
                f"In replicate {number + 1}, a cell has nonrespondents but no respondent.",
                hint="Raise weighting.min_respondents, or take coarser cells.",
            )
        yield weights


def calibrated_replicates(
    steps: WeightingSteps, replicates: Iterable[Weights], mapper: Mapper
) -> Iterator[Floats]:
    """Each element's final weight in each replicate. Without margins, workers would not pay."""
    work = partial(_calibrated_chunk, steps.calibration, split_calibration(steps.weights)[0].final)
    numbered = enumerate(map(_bare, replicates))
    chunks = iter(lambda: list(islice(numbered, _REPLICATES_A_CHUNK)), [])
    return chain.from_iterable((mapper if steps.margins else one_by_one)(work, chunks))


def _bare(weights: Weights) -> Weights:
    """The same weights, without what their steps keep for a variance."""
    tiers = (
        Tier(tier.parent, tuple((name, Scaling(step.factor)) for name, step in tier.steps))
        for tier in weights.tiers
    )
    return Weights(weights.final, tiers=tuple(tiers))


def _calibrated_chunk(
    step: CalibrationStep, in_sample: Floats, chunk: list[tuple[int, Weights]]
) -> list[Floats]:
    return [_calibrated(step, in_sample, weights, number) for number, weights in chunk]


def _calibrated(step: CalibrationStep, in_sample: Floats, weights: Weights, number: int) -> Floats:
    """Trimming limits the factors as ``in_sample``, or as little wider as the totals need."""
    scale = quotient(weights.final, in_sample, 1.0)
    *tries, last = _WIDENED if step.section.trim else _WIDENED[:1]
    for wider in tries:
        with suppress(InputError):
            return step.applied(weights, (scale / wider, scale * wider)).of_elements
    try:
        return step.applied(weights, (scale / last, scale * last)).of_elements
    except InputError as error:
        raise InputError(
            f"In replicate {number + 1}: {error}", details=error.details, hint=error.hint
        ) from None
