"""Units selected within clusters: from the frame, or from a listing that comes later."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import pc, to_numpy
from ...methods.arrays import Floats, Ints
from ...methods.designs.second_stage import subsample
from ...methods.estimation.sample import Sample, Within
from ..core.groups import places
from ..core.stage import Result, Stage
from ..core.user_columns import with_user_columns
from ..frame.stored_frame import StoredFrame
from .sample_tables import sample_table

if TYPE_CHECKING:
    from .sample import SampleSettings


def within_clusters(
    settings: "SampleSettings", listing: StoredFrame, rows: Ints, pi: Floats, seed: int
) -> pa.Table:
    """The sample's table. ``rows`` are those of the drawn clusters, and ``pi`` their chances."""
    section = settings.second_stage
    assert section and settings.round
    units, cluster = np.unique(listing.population.unit_of_row[rows], return_inverse=True)
    rank = listing.row_ranks(section.order)[rows] if section.order else None
    names = listing.unit_names().take(units).to_pylist()
    chosen = subsample(section.method, section.n, names, cluster, rank, seed, settings.round)
    probability = (pi * np.minimum(section.n / np.bincount(cluster), 1)[cluster])[chosen]
    return sample_table(listing, rows[chosen], probability, 1 / probability)


def select_from_listing(first: Stage, listed: Stage) -> Result:
    """Every selected cluster must be listed, or be declared empty, and no other may be listed."""
    own, drawn = listed.cached(StoredFrame.of), first.table("sample")
    clusters = own.text.column(own.section.psu or "")
    at, declared = places(clusters, drawn["id"]), set(listed.settings.empty)
    unlisted = set(drawn["id"].to_pylist()) - set(pc.unique(clusters).to_pylist())
    faults = {
        "are listed, but were not selected": pc.unique(clusters.filter(at < 0)).to_pylist(),
        "were selected, but are not listed": sorted(unlisted - declared),
        "are declared empty, but are listed or were not selected": sorted(declared - unlisted),
    }
    if lines := [
        f"  {len(ids):,} {what}: {first_few([*map(repr, ids)])}"
        for what, ids in faults.items()
        if ids
    ]:
        raise InputError(
            "The listing does not fit the selected clusters.",
            details="\n".join(lines),
            hint="List every selected cluster. Name those without any unit in second_stage.empty.",
        )
    joined = _joined(first.input("frame"), listed)
    pi = to_numpy(drawn["probability"])[at]
    table = within_clusters(first.settings, joined, np.arange(at.size), pi, first.details.seed)
    summary = (
        f"{table.num_rows:,} of {len(own.text):,} listed units, in {drawn.num_rows:,} clusters"
    )
    return Result(summary, {"sample": table})


def rows_of(sample: Stage) -> StoredFrame:
    """The list that a sample's rows come from."""
    if listed := sample.inputs_of("listing"):
        return _joined(sample.input("frame"), listed[0])
    return sample.input("frame").cached(StoredFrame.of)


def with_second_stage(first: Sample, sample: Stage, listed_per_unit: Ints) -> Sample:
    """``first`` has the first stage's weights, and ``listed_per_unit`` its clusters' sizes."""
    section = sample.settings.second_stage
    fraction = np.minimum(section.n / np.maximum(listed_per_unit, 1), 1)
    within = Within(np.arange(first.unit_of_row.size), first.unit_of_row, fraction)
    flags = ["approximate_second_stage"] * (section.method == "systematic")
    return replace(
        first,
        weight=first.weight / fraction[first.unit_of_row],
        within=within,
        flags=(*first.flags, *flags),
    )


def _joined(frame: Stage, listed: Stage) -> StoredFrame:
    """The listed units, each with the columns of its cluster. A stratum is always the frame's."""
    clusters, own = frame.cached(StoredFrame.of), listed.cached(StoredFrame.of)
    at = places(own.text.column(own.section.psu or ""), clusters.ids)
    strata = {clusters.text.find(name) for name in clusters.section.strata}
    cells = {
        name: own.text.cells[name]
        for name in own.text.names
        if clusters.text.find(name) not in strata or not strata
    }
    cells |= {
        n: clusters.text.cells[n].take(at)
        for n in clusters.text.names
        if n in strata or not own.text.find(n)
    }
    detected = dict(own.text.detected)
    if derived := [name for name in clusters.text.detected.get("derived", ()) if name in cells]:
        detected["derived"] = [*detected.get("derived", ()), *derived]
        detected["orders"] = clusters.text.detected["orders"] | detected.get("orders", {})
    details = listed.details.model_copy(update={"columns": list(cells), "detected": detected})
    table = with_user_columns({"id": own.ids}, pa.table(cells).drop_columns([details.id]))
    section = own.section.model_copy(update={"strata": list(clusters.section.strata)})
    return StoredFrame(section, table, details, whole=False)
