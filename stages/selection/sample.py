"""The sample stage, and the way back from a stored sample to its designs."""

from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import pc, to_numpy
from ...methods.arrays import Ints
from ...methods.chunks import Mapper, in_chunks, one_by_one
from ...methods.designs.design import Design
from ...methods.designs.selection import ALGORITHM_VERSION, Scheme, draw_strata
from ...methods.estimation.drawn import sample_of
from ...methods.estimation.sample import Sample
from ..allocation.assumptions import scheme_of
from ..core.exports import beside, exported
from ..core.stage import Json, Result, Stage
from ..frame.stored_frame import StoredFrame
from .coordination import first_stage, overlap, places, round_numbers
from .sample_tables import sample_table
from .second_stage import rows_of, with_second_stage, within_clusters


def select(
    settings: Json,
    allocation: Stage,
    seed: int,
    mapper: Mapper = one_by_one,
    origin: Json | None = None,
    previous: Stage | None = None,
) -> Result:
    """A coordinated sample has the ``origin`` of its numbers, and may follow a ``previous`` one."""
    listing = allocation.input("frame").cached(StoredFrame)
    population, own = listing.population, allocation.cached(designs)
    if origin is None:
        strata = list(zip(population.strata, own, strict=True))
        samples, tables = (
            in_chunks(mapper, partial(draw_strata, seed, settings["round"]), strata),
            {},
        )
    else:
        samples, numbers = _coordinated(settings, listing, own, origin, previous)
        tables = {"random_numbers": numbers}
    pi = np.zeros(population.stratum.size)
    for members, design, drawn in zip(population.members, own, samples, strict=True):
        pi[members[drawn]] = design.inclusion[drawn]

    pi_of_row, cache = np.where(listing.included, pi[population.unit_of_row], 0.0), {}
    if "second_stage" in settings and listing.section.psu:
        table = within_clusters(settings, listing, pi_of_row, seed)
    else:
        cache[frame_rows] = rows = np.flatnonzero(pi_of_row > 0)
        table = sample_table(listing, rows, pi_of_row[rows], 1 / pi_of_row[rows])
    units = f"clusters with {table.num_rows:,} rows" if listing.section.psu else "units"
    summary = f"{np.count_nonzero(pi):,} {units} by {settings['selection']['method']}, seed {seed}"
    if previous is not None:
        summary += f", {overlap(table, previous):.0%} of them in round {previous.settings['round']}"
    drew = population.count(pi > 0)
    empty = [repr(name) for name, count in zip(population.strata, drew, strict=True) if count == 0]
    warnings = [f"No unit was selected in {first_few(empty)}. modified_poisson prevents that."]
    details = {"seed": seed, "algorithm": ALGORITHM_VERSION} | (
        {"numbers": origin} if origin else {}
    )
    return Result(summary, {"sample": table} | tables, details, warnings if empty else [], cache)


def _coordinated(
    settings: Json, listing: StoredFrame, own: list[Design], origin: Json, previous: Stage | None
) -> tuple[list[Ints], pa.Table]:
    """Each stratum's sample, and every unit's random numbers."""
    names, members = listing.unit_names(), listing.population.members
    rotation, inclusion = settings["selection"].get("rotation", 0), np.zeros(len(names))
    permanent, numbers = round_numbers(origin, rotation, names, previous)
    for units, design in zip(members, own, strict=True):
        inclusion[units] = design.inclusion
    samples = [design._draw_by(numbers[units]) for units, design in zip(members, own, strict=True)]
    return samples, pa.table(
        {"id": names, "permanent": permanent, "number": numbers, "probability": inclusion}
    )


def awaits_listing(sample: Stage) -> bool:
    listed = (
        "second_stage" in sample.settings
        and "cluster" not in sample.input("frame").settings["frame"]
    )
    return listed and not sample.inputs_of("listing")


def scheme(allocation: Stage) -> Scheme:
    return scheme_of(allocation.settings, allocation.input("frame").cached(StoredFrame))


def designs(allocation: Stage) -> list[Design]:
    sizes = allocation.table("allocation")["n"].to_pylist()
    return [allocation.cached(scheme).design(h, n) for h, n in enumerate(sizes)]


def frame_rows(sample: Stage) -> Ints:
    """Where each row of a sample stands in its frame or listing. Both are sorted by id."""
    ids = sample.cached(rows_of).ids
    sampled = sample.table("sample")["id"].combine_chunks()
    return np.flatnonzero(to_numpy(pc.is_in(ids, sampled)))


def drawn_sample(sample: Stage) -> Sample:
    frame, listing = sample.input("frame").cached(StoredFrame), sample.cached(rows_of)
    allocation, table = sample.input("allocation"), sample.table("sample")
    unit_of_row, units = frame.population.unit_of_row, None
    if not listing.whole:
        units = unit_of_row[first_stage(sample).cached(frame_rows)]
        unit_of_row = unit_of_row[places(listing.text.column(listing.section.psu or ""), frame.ids)]
    own = unit_of_row[sample.cached(frame_rows)]
    result = sample_of(allocation.cached(scheme), allocation.cached(designs), own, units)
    if "second_stage" in sample.settings:
        listed = np.bincount(unit_of_row[unit_of_row >= 0], minlength=frame.population.size.size)
        result = with_second_stage(
            result, sample, listed[np.unique(own) if units is None else units]
        )
    if not np.allclose(result.weight, to_numpy(table["weight"]), rtol=1e-9, atol=0):
        raise InputError("The stored sample's probabilities do not follow from its stored frame.")
    return result


def field_list(sample: Stage) -> pa.Table:
    """The sample with its rows of the frame."""
    cells = sample.cached(rows_of).text.cells.take(sample.cached(frame_rows))
    columns = zip(cells.column_names, cells.columns, strict=True)
    return beside(exported(sample, "sample"), columns, "frame")
