"""The sampled units that have not answered, for whoever chases them."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import texts
from ...formats.numbers import read_numbers
from ...schemas.survey.responses import RESPONDED
from ..core.stage import Stage
from ..selection.second_stage import rows_of
from ..selection.stored_sample import frame_rows
from .fieldwork import Fieldwork


def missing_units(sample: Stage, responses: Stage | None) -> pa.Table:
    """Their ``id``, ``stratum``, ``weight``, ``size`` if any, and ``outcome`` if any came.

    The largest come first: by the frame's size, or else by their probability of selection.
    """
    table, listing = sample.table("sample"), sample.cached(rows_of)
    weight = table["weight"].to_numpy()
    outcome, size = np.full(weight.size, None, dtype=object), np.full(weight.size, np.nan)
    if responses:
        fieldwork = responses.cached(Fieldwork)
        outcome = np.where(fieldwork.returned, fieldwork.outcome, outcome)
    column = getattr(listing.section, "size", None)
    if column and listing.text.find(column):
        size = read_numbers(listing.text, column)[sample.cached(frame_rows)]
        size = np.where(np.isfinite(size), size, np.nan)
    at = np.flatnonzero(~np.isin(outcome, [*RESPONDED, "ineligible"]) & (weight > 0))
    at = at[np.lexsort((weight[at], -np.nan_to_num(size[at])))]
    own = table.select(["id", "stratum", "weight"]).take(at)
    own = own.append_column("size", pa.array(size[at], from_pandas=True))
    return own.append_column("outcome", texts(outcome[at].tolist()))
