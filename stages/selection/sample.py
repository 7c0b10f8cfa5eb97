"""The sample stage: the selected units, or those of a sample that was drawn elsewhere."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import InputError, PurgedError, first_few
from ...formats.blocks import blockwise, taken
from ...methods.arrays import Floats, Ints
from ...methods.designs.design import Design, Recipe, made
from ...methods.designs.selection import Drawn, draw_strata
from ...methods.population import Population
from ...schemas.survey.design import SecondStage, Selection
from ..core.job import Job
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Result, Settings, Stage
from ..core.user_columns import beside
from ..frame.stored_frame import StoredFrame
from .coordination import Origin, first_stage, overlap, round_numbers
from .sample_tables import RandomNumbersTable, SampleTable, sample_table
from .second_stage import rows_of, select_from_listing, within_clusters
from .stored_sample import designs, frame_rows
from .supplied_sample import adopt_sample

_FEWEST_CHUNKS, _MOST_UNITS_A_CHUNK = 16, 1_000_000


class SampleSettings(Settings):
    """A sample that was drawn elsewhere has none of these."""

    selection: Selection | None = None
    round: str | None = None
    second_stage: SecondStage | None = None


class SampleDetails(Details):
    """A coordinated sample has the origin of its ``numbers``, and a redraw its ``reason``."""

    seed: int | None = None
    numbers: Origin | None = None
    reason: str | None = None
    replaces: int | None = None


def sample_settings(run: Run) -> SampleSettings:
    survey, second = run.survey, run.survey.second_stage
    if survey.frame is None:
        return SampleSettings()
    return SampleSettings(
        selection=survey.selection.model_copy(update={"method": survey.design}),
        round=run.round,
        second_stage=second and SecondStage(n=second.n, method=second.method, order=second.order),
    )


def _select(job: Job[SampleSettings, SampleDetails]) -> Result:
    assert job.details is not None
    if listed := job.optional_input("listing"):
        result = select_from_listing(job.input("sample"), listed)
    elif job.settings.selection is None:
        result = adopt_sample(job.input("frame"))
    else:
        result = _draw(job, job.settings.selection)
    return replace(result, details=job.details)


def _draw(job: Job[SampleSettings, SampleDetails], selection: Selection) -> Result:
    settings, details, previous = job.settings, job.details, job.optional_input("sample")
    assert details and details.seed is not None and settings.round
    seed, listing = details.seed, job.input("frame").cached(StoredFrame.of)
    population, own = listing.population, job.input("allocation").cached(designs)
    tables = {}
    if details.numbers is None:
        draw = partial(draw_strata, seed, settings.round)
        samples = [found for chunk in job.mapper(draw, _chunks(population, own)) for found in chunk]
    else:
        samples, tables["random_numbers"] = _coordinated(
            selection.rotation, listing, own, details.numbers, previous
        )
    (rows, pi), cache = _drawn_rows(listing, samples), {}
    if settings.second_stage and listing.section.psu:
        table = within_clusters(settings, listing, rows, pi, seed)
    else:
        table, cache[frame_rows] = sample_table(listing, rows, pi, 1 / pi), rows
    drew = [drawn.size for drawn, _ in samples]
    units = f"clusters with {table.num_rows:,} rows" if listing.section.psu else "units"
    summary = f"{sum(drew):,} {units} by {selection.method}, seed {seed}"
    if previous is not None:
        with suppress(PurgedError):
            summary += (
                f", {overlap(table, previous):.0%} of them in round {previous.settings.round}"
            )
    empty = [repr(name) for name, count in zip(population.strata, drew, strict=True) if count == 0]
    warnings = [f"No unit was selected in {first_few(empty)}. modified_poisson prevents that."]
    return Result(
        summary, {"sample": table} | tables, warnings=warnings if empty else [], cache=cache
    )


def _chunks(
    population: Population, own: Sequence[Design | Recipe]
) -> Iterator[list[tuple[str, Design]]]:
    """The strata with their designs, in chunks of about as many units."""
    ends = np.cumsum(population.count())
    chunk = (ends - 1) // min(ends[-1] // _FEWEST_CHUNKS + 1, _MOST_UNITS_A_CHUNK)
    for strata in np.split(np.arange(ends.size), np.flatnonzero(np.diff(chunk)) + 1):
        yield [(population.strata[h], made(own[h])) for h in strata]


def _drawn_rows(listing: StoredFrame, samples: Sequence[Drawn]) -> tuple[Ints, Floats]:
    """The rows of the strata's drawn units, and their probabilities."""
    population = listing.population
    pairs = zip(population.members, samples, strict=True)
    units = np.concatenate([members[drawn] for members, (drawn, _) in pairs]).astype(np.intp)
    # The last stands for the rows that are excluded.
    is_drawn, unit_of_row = np.zeros(population.size.size + 1, dtype=bool), population.unit_of_row
    is_drawn[units] = True
    rows = np.flatnonzero(blockwise(lambda at: is_drawn[unit_of_row[at]], unit_of_row.size))
    pi, order = np.concatenate([pi for _, pi in samples]), np.argsort(units)
    return rows, pi[order][np.searchsorted(units[order], taken(unit_of_row, rows))]


def _coordinated(
    rotation: float,
    listing: StoredFrame,
    own: Sequence[Design | Recipe],
    origin: Origin,
    previous: Stage | None,
) -> tuple[list[Drawn], pa.Table]:
    """Each stratum's sample, and every unit's random numbers."""
    names, members = listing.unit_names(), listing.population.members
    inclusion, samples = np.zeros(len(names)), []
    permanent, numbers = round_numbers(origin, rotation, names, previous)
    for units, design in zip(members, map(made, own), strict=True):
        inclusion[units], drawn = design.inclusion, design._draw_by(numbers[units])
        samples.append((drawn, design.inclusion[drawn]))
    return samples, pa.table(
        {"id": names, "permanent": permanent, "number": numbers, "probability": inclusion}
    )


def _without_empty_cluster(sample: Stage) -> pa.Table:
    table = sample.table("sample")
    return table.drop_columns("cluster") if table["cluster"].null_count == len(table) else table


def _random_numbers(sample: Stage) -> pa.Table:
    if sample.details.numbers is None:
        raise InputError("Only a coordinated sample has random numbers.")
    return first_stage(sample).table("random_numbers")


SAMPLE = StageKind(
    name="sample",
    command="draw",
    doing="Selecting the sample",
    settings=SampleSettings,
    details=SampleDetails,
    # The sample that it reads is the previous round's, or with a listing that of the clusters.
    inputs=[
        Input("frame"),
        Input("allocation"),
        Input("sample", optional=True),
        Input("listing", optional=True),
    ],
    tables=[
        Table("sample", SampleTable, for_export=_without_empty_cluster, by_id=True),
        Table("random_numbers", RandomNumbersTable, for_export=_random_numbers),
    ],
    settings_for=sample_settings,
    # Whatever changes which units a seed selects needs a new version.
    compute={1: _select},
)


def field_list(sample: Stage) -> pa.Table:
    """The sample with its rows of the frame."""
    cells = sample.cached(rows_of).text.take(sample.cached(frame_rows)).cells
    columns = zip(cells.column_names, cells.columns, strict=True)
    return beside(_without_empty_cluster(sample), columns, "frame")
