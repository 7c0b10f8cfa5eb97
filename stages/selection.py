"""The sample stage, and the way back from a stored sample to its designs."""

from functools import partial

import numpy as np
import pyarrow as pa

from ..errors import InputError, first_few
from ..formats.compute import pc, to_numpy
from ..methods.arrays import Ints
from ..methods.chunks import Mapper, in_chunks, one_by_one
from ..methods.designs.design import Design
from ..methods.designs.selection import ALGORITHM_VERSION, Scheme, draw_strata
from ..methods.estimation.drawn import sample_of
from ..methods.estimation.sample import Sample
from .anticipation import scheme_of
from .exports import beside, exported
from .layouts import sample_table
from .listing import Listing
from .stage import Json, Result, Stage


def select(settings: Json, allocation: Stage, seed: int, mapper: Mapper = one_by_one) -> Result:
    listing = allocation.input("frame").derive(Listing)
    population = listing.population
    pi = np.zeros(population.stratum.size)
    strata = list(zip(population.strata, allocation.derive(designs), strict=True))
    samples = in_chunks(mapper, partial(draw_strata, seed, settings["round"]), strata)
    for members, (_, design), drawn in zip(population.members, strata, samples, strict=True):
        pi[members[drawn]] = design.inclusion[drawn]
    pi_of_row = np.where(listing.included, pi[population.unit_of_row], 0.0)
    rows = np.flatnonzero(pi_of_row)
    table = sample_table(listing, rows, pi_of_row[rows], 1 / pi_of_row[rows])
    units = f"{np.count_nonzero(pi):,} " + (
        f"clusters with {rows.size:,} rows" if listing.section.cluster else "units"
    )
    summary = f"{units} by {settings['selection']['method']}, seed {seed}"
    drew = population.count(pi > 0)
    empty = [repr(name) for name, count in zip(population.strata, drew, strict=True) if count == 0]
    warnings = [f"No unit was selected in {first_few(empty)}. modified_poisson prevents that."]
    details = {"seed": seed, "algorithm": ALGORITHM_VERSION}
    return Result(summary, {"sample": table}, details, warnings if empty else [])


def scheme(allocation: Stage) -> Scheme:
    return scheme_of(allocation.settings, allocation.input("frame").derive(Listing))


def designs(allocation: Stage) -> list[Design]:
    sizes = allocation.table("allocation")["n"].to_pylist()
    return [allocation.derive(scheme).design(h, n) for h, n in enumerate(sizes)]


def frame_rows(sample: Stage) -> Ints:
    """Where each row of a sample stands in its frame. Both are sorted by id."""
    ids = sample.input("frame").derive(Listing).ids
    sampled = sample.table("sample")["id"].combine_chunks()
    return np.flatnonzero(to_numpy(pc.is_in(ids, sampled)))


def drawn_sample(sample: Stage) -> Sample:
    population = sample.input("frame").derive(Listing).population
    allocation, table = sample.input("allocation"), sample.table("sample")
    units = population.unit_of_row[sample.derive(frame_rows)]
    result = sample_of(allocation.derive(scheme), allocation.derive(designs), units)
    if not np.allclose(result.weight, to_numpy(table["weight"]), rtol=1e-9, atol=0):
        raise InputError("The stored sample's probabilities do not follow from its stored frame.")
    return result


def field_list(sample: Stage) -> pa.Table:
    """The sample with its rows of the frame."""
    cells = sample.input("frame").derive(Listing).text.cells.take(sample.derive(frame_rows))
    columns = zip(cells.column_names, cells.columns, strict=True)
    return beside(exported(sample, "sample"), columns, "frame")
