"""The analysts' file: a row for each record, with its weights and bootstrap replicate weights."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column
from ...methods.arrays import Floats, quotient, sum_by_group
from ...methods.designs.selection import stratum_stream
from ...methods.variance.bootstrap import Bootstrap, jitter
from ...methods.weighting.weights import Weights
from ..core.stage import Stage
from ..core.user_columns import beside
from ..dataset.typed_column import Status
from ..weighting.weighting_steps import WeightingSteps
from .estimation_context import EstimationContext


def microdata(estimates: Stage, replicates: int) -> pa.Table:
    """It has the columns of the returns, and those of the frame that the survey uses."""
    dataset, responses = (
        estimates.cached(EstimationContext.of).dataset,
        estimates.upstream("responses"),
    )
    fieldwork, records, steps = dataset.fieldwork, dataset.records, dataset.weighting
    assert steps is not None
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
    from_frame = [name for name in fieldwork.used if not records.sources.is_returned(name)]
    for name in dict.fromkeys([*responses.details.columns, *from_frame]):
        column = records[name]
        # A column that the survey does not use as numbers may hold codes, and stays as written.
        if not column.variable.holds_numbers:
            columns.append((name, column.written))
            continue
        columns.append((name, pa.array(column.numbers, from_pandas=True)))
        for status in (Status.IMPUTED, Status.TREATED):
            if (changed := column.has_status(status)).any():
                columns.append((f"{name}_{status.name.lower()}", pa.array(changed.astype(np.int8))))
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
