"""The analysts' file: a row for each record, with its weights and bootstrap replicate weights."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column
from ...methods.arrays import Floats, quotient, sum_by_group
from ...methods.designs.selection import stratum_stream
from ...methods.variance.bootstrap import Bootstrap, jitter
from ...methods.weighting.weights import Weights
from ..core.exports import beside
from ..core.stage import Stage
from ..weighting.weights import WeightingSteps
from .estimates import EstimationContext


def microdata(estimates: Stage, replicates: int) -> pa.Table:
    """It has the columns of the returns, and those of the frame that the survey uses."""
    context, responses = (
        estimates.cached(EstimationContext.of),
        estimates.input("weights").input("responses"),
    )
    fieldwork, steps = context.fieldwork, estimates.input("weights").cached(WeightingSteps.of)
    rows, sample = fieldwork.row_of_record, responses.input("sample").table("sample")
    own: dict[str, Column] = {"id": sample["id"].take(rows)}
    own |= {"member": fieldwork.members} if fieldwork.has_members else {}
    own |= {
        name: sample[name].take(rows)
        for name in ("stratum", "cluster", "probability")
        if sample[name].null_count < len(sample)
    }
    own |= {
        "design_weight": pa.array(fieldwork.design_weight[rows]),
        "weight": pa.array(steps.weights.final[rows]),
    }
    drawn = _replicate_weights(steps, replicates)
    last = {f"rep_{k + 1}": pa.array(weights[rows]) for k, weights in enumerate(drawn)}

    columns: list[tuple[str, Column]] = []
    for name in dict.fromkeys(
        [
            *responses.details["columns"],
            *(n for n in responses.settings["used"] if not fieldwork.answers.is_returned(n)),
        ]
    ):
        if context.items.is_text(name):
            columns.append((name, context.items.column(name)))
            continue
        values, given = context.items.numbers(name), fieldwork.answers.numbers(name)
        columns.append((name, pa.array(values, from_pandas=True)))
        if (filled := np.isnan(given) & ~np.isnan(values)).any():
            columns.append((f"{name}_imputed", pa.array(filled.astype(np.int8))))
    table = beside(pa.table(own | last), columns, "returned")
    return table.select([*(name for name in table.column_names if name not in last), *last])


def _replicate_weights(steps: WeightingSteps, count: int) -> list[Floats]:
    """Nonresponse and calibration are redone in each. The same round always gets the same ones."""
    sample, cells = steps.fieldwork.sample, steps.cells
    bootstrap, rng = Bootstrap(sample), stratum_stream(0, "bootstrap", "")
    factor = steps.weights.factor("eligibility") * steps.weights.factor("nonresponse")
    # The part of the response variance that resampling without replacement does not show.
    finite_population_share = sample.row_pi * (1 - quotient(1.0, factor, 1.0)) / (2 - sample.row_pi)
    responded, found = steps.fieldwork.responded, []
    for number in range(count):
        weight = steps.reweighted(Weights(sample.weight * bootstrap.factors(rng))).final
        shaken = weight * jitter(finite_population_share * responded, rng)
        sums = [sum_by_group(cells.code, w * responded, cells.count) for w in (weight, shaken)]
        shaken = np.where(responded, shaken * quotient(sums[0], sums[1], 1.0)[cells.code], weight)
        try:
            found.append(steps.calibrated(Weights(shaken)).final)
        except InputError as error:
            raise InputError(
                f"In replicate {number + 1}: {error}", details=error.details, hint=error.hint
            ) from None
    return found
