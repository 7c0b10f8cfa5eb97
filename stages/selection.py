"""The sample stage, and the way back from a stored sample to its designs."""

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..formats.compute import pc, texts, to_numpy
from ..methods.arrays import Floats, Ints, positions_by_group
from ..methods.designs.design import Design
from ..methods.designs.selection import ALGORITHM_VERSION, DESIGNS, stratum_design, stratum_stream
from ..methods.estimation.sample import Sample, Stratum
from .exports import beside, exported
from .listing import Listing
from .stage import Json, Result, Stage


def select(settings: Json, allocation: Stage, seed: int) -> Result:
    listing = allocation.input("frame").derive(Listing)
    population = listing.population
    pi = np.zeros(population.stratum.size)
    for name, members, design in zip(
        population.strata, population.members, allocation.derive(designs), strict=True
    ):
        drawn = design.draw(stratum_stream(seed, settings["round"], name))
        pi[members[drawn]] = design.inclusion[drawn]
    pi_of_row = np.where(listing.included, pi[population.unit_of_row], 0.0)
    rows = np.flatnonzero(pi_of_row)
    table = sample_table(listing, rows, pi_of_row[rows], 1 / pi_of_row[rows])
    units = f"{np.count_nonzero(pi):,} " + (
        f"clusters with {rows.size:,} rows" if listing.section.cluster else "units"
    )
    summary = f"{units} by {settings['selection']['method']}, seed {seed}"
    return Result(summary, {"sample": table}, {"seed": seed, "algorithm": ALGORITHM_VERSION})


def designs(allocation: Stage) -> list[Design]:
    population = allocation.input("frame").derive(Listing).population
    sizes = allocation.table("allocation")["n"].to_pylist()
    method = allocation.settings["design"]
    return [stratum_design(method, population, h, n) for h, n in enumerate(sizes)]


def sample_table(listing: Listing, rows: Ints, probability: Floats, weight: Floats) -> pa.Table:
    population, cluster = listing.population, listing.section.cluster
    stratum = population.stratum[population.unit_of_row[rows]]
    return pa.table(
        {
            "id": listing.ids.take(rows),
            "stratum": texts(population.strata).take(stratum),
            "cluster": listing.text.column(cluster).take(rows)
            if cluster
            else pa.nulls(rows.size, pa.string()),
            "probability": probability,
            "weight": weight,
        }
    )


def frame_rows(sample: Stage) -> Ints:
    """Where each row of a sample stands in its frame. Both are sorted by id."""
    ids = sample.input("frame").derive(Listing).ids
    sampled = sample.table("sample")["id"].combine_chunks()
    return np.flatnonzero(to_numpy(pc.is_in(ids, sampled)))


def drawn_sample(sample: Stage) -> Sample:
    population = sample.input("frame").derive(Listing).population
    allocation, table = sample.input("allocation"), sample.table("sample")
    units, first, unit_of_row = np.unique(
        population.unit_of_row[sample.derive(frame_rows)], return_index=True, return_inverse=True
    )
    stored = to_numpy(table["probability"])[first]
    strata = []
    for name, members, own, design in zip(
        population.strata,
        population.members,
        positions_by_group(population.stratum[units], len(population.strata)),
        allocation.derive(designs),
        strict=True,
    ):
        positions = np.searchsorted(members, units[own])
        strata.append(Stratum(name, own, design.inclusion[positions], design, positions))
    method = DESIGNS[allocation.settings["design"]]
    result = Sample(strata, unit_of_row, to_numpy(table["weight"]), method.variances)
    if not np.allclose(result.pi, stored, rtol=1e-9, atol=0):
        raise InputError("The stored sample's probabilities do not follow from its stored frame.")
    return result


def field_list(sample: Stage) -> pa.Table:
    """The sample with its rows of the frame."""
    cells = sample.input("frame").derive(Listing).text.cells.take(sample.derive(frame_rows))
    columns = zip(cells.column_names, cells.columns, strict=True)
    return beside(exported(sample, "sample"), columns, "frame")
