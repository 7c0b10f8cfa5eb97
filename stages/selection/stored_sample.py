"""The way back from a stored sample to its rows of the frame and its designs."""

import numpy as np

from ...errors import InputError
from ...formats.arrow import to_numpy
from ...formats.blocks import is_among, taken
from ...methods.arrays import Ints
from ...methods.designs.design import Design, Recipe
from ...methods.designs.selection import Scheme
from ...methods.estimation.drawn import sample_of
from ...methods.estimation.sample import Sample
from ..allocation.assumptions import scheme_of
from ..core.groups import places
from ..core.stage import Stage
from ..frame.stored_frame import StoredFrame
from .coordination import first_stage
from .second_stage import rows_of, with_second_stage


def awaits_listing(sample: Stage) -> bool:
    """Whether only the clusters are drawn so far."""
    if sample.settings.second_stage is None or sample.inputs_of("listing"):
        return False
    return sample.input("frame").settings.frame.cluster is None


def scheme(allocation: Stage) -> Scheme:
    return scheme_of(allocation.settings, allocation.input("frame").cached(StoredFrame.of))


def designs(allocation: Stage) -> list[Design | Recipe]:
    return allocation.cached(scheme).designs(allocation.table("allocation")["n"].to_pylist())


def frame_rows(sample: Stage) -> Ints:
    """Where each row of a sample stands in its frame or listing. Both are sorted by id."""
    ids = sample.cached(rows_of).ids
    sampled = sample.table("sample")["id"].combine_chunks()
    if len(sampled) == len(ids):
        return np.arange(len(ids))
    return np.flatnonzero(is_among(ids, sampled))


def drawn_sample(sample: Stage) -> Sample:
    frame, listing = sample.input("frame").cached(StoredFrame.of), sample.cached(rows_of)
    allocation, table = sample.input("allocation"), sample.table("sample")
    unit_of_row, units = frame.population.unit_of_row, None
    if not listing.whole:
        units = unit_of_row[first_stage(sample).cached(frame_rows)]
        unit_of_row = unit_of_row[places(listing.text.column(listing.section.psu or ""), frame.ids)]
    own = taken(unit_of_row, sample.cached(frame_rows))
    result = sample_of(allocation.cached(scheme), allocation.cached(designs), own, units)
    if sample.settings.second_stage:
        listed = np.bincount(unit_of_row[unit_of_row >= 0], minlength=frame.population.size.size)
        result = with_second_stage(
            result, sample, listed[np.unique(own) if units is None else units]
        )
    if not np.allclose(result.weight, to_numpy(table["weight"]), rtol=1e-9, atol=0):
        raise InputError("The stored sample's probabilities do not follow from its stored frame.")
    return result
