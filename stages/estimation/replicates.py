"""Bootstrap replicates of a round: its weights, and the values that are imputed under them."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...methods.arrays import Floats, quotient, sum_by_group
from ...methods.designs.selection import stratum_stream
from ...methods.variance.bootstrap import Bootstrap, jitter
from ...methods.weighting.weights import Weights
from ..core.stage import Stage
from ..weighting.weighting_steps import WeightingSteps
from .estimation_context import EstimationContext


def replicate_weights(estimates: Stage, count: int) -> list[Floats]:
    """Each record's weight, with nonresponse and calibration redone in each replicate.

    A round always gets the same ones, and they are independent of any other round's.
    """
    steps = _steps(estimates)
    sample, cells = steps.fieldwork.sample, steps.cells
    bootstrap, rng = Bootstrap(sample), _stream(estimates, "")
    # The part of the response variance that resampling without replacement does not show.
    unseen = sample.row_pi * (1 - _response_rate(steps)) / (2 - sample.row_pi)
    responded, found = steps.fieldwork.responded, []
    for number in range(count):
        weight = steps.reweighted(Weights(sample.weight * bootstrap.factors(rng))).final
        shaken = weight * jitter(unseen * responded, rng)
        sums = [sum_by_group(cells.code, w * responded, cells.count) for w in (weight, shaken)]
        shaken = np.where(responded, shaken * quotient(sums[0], sums[1], 1.0)[cells.code], weight)
        try:
            found.append(steps.calibrated(Weights(shaken)).final[steps.fieldwork.row_of_record])
        except InputError as error:
            raise InputError(
                f"In replicate {number + 1}: {error}", details=error.details, hint=error.hint
            ) from None
    return found


def replicate_imputations(estimates: Stage, count: int) -> pa.Table:
    """A row for each value that was imputed from donors, as each replicate imputes it."""
    context, steps = estimates.cached(EstimationContext.of), _steps(estimates)
    fieldwork, weights = steps.fieldwork, replicate_weights(estimates, count)
    share = (fieldwork.sample.row_pi * _response_rate(steps))[fieldwork.row_of_record]
    records, names = [np.zeros(0, dtype=np.intp)], []
    values: list[Floats] = [np.zeros((count, 0))]
    for name in imputed_from_donors(estimates):
        imputation, rng = context.records[name].imputation, _stream(estimates, name)
        assert imputation is not None
        records.append(at := np.flatnonzero(imputation.imputed))
        names += [name] * at.size
        redone = [imputation.redone(weight, share, rng) for weight in weights]
        values.append(np.reshape(redone, (count, at.size)))
    at = np.concatenate(records)
    columns = {"id": fieldwork.ids.take(fieldwork.row_of_record[at])}
    columns |= {"member": fieldwork.members.take(at)} if fieldwork.has_members else {}
    columns |= {"variable": pa.array(names, pa.string())}
    return pa.table(columns | replicate_columns(list(np.hstack(values))))


def imputed_from_donors(estimates: Stage) -> list[str]:
    """The variables whose imputed values differ between replicates, as the microdata name them."""
    records = estimates.cached(EstimationContext.of).records
    return [name for name in exported_names(estimates) if records[name].imputation]


def exported_names(estimates: Stage) -> list[str]:
    """The columns of the returns, and those of the frame that the survey uses."""
    context = estimates.cached(EstimationContext.of)
    used = [n for n in context.fieldwork.used if not context.records.sources.is_returned(n)]
    return list(dict.fromkeys([*estimates.upstream("responses").details.columns, *used]))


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
