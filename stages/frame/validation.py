"""A list of units read from its file, validated and sorted by id."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc, row_numbers, texts, to_numpy
from ...formats.blocks import in_blocks, stacked
from ...formats.cleaning import clean_text, map_distinct
from ...formats.ordering import is_sorted, sort_order, take_rows
from ...formats.parts import is_bundle
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.spellings import joiner
from ...formats.table import TextTable
from ...schemas.survey.design import Frame, GivenSample
from ..core.job import Job
from ..core.stage import Result
from ..core.user_columns import with_user_columns
from ..dataset.variables import Variables
from .derived_columns import with_derived
from .doubts import about_columns, about_rows
from .faults import faults_of, named_columns, number_columns
from .frame_parts import read_parts
from .replicate_columns import replicates_among
from .stored_frame import FrameDetails, StoredFrame
from .stratum_sizes import with_stratum_sizes


def read_frame(
    job: Job[Any, FrameDetails],
    numbers: Sequence[str] = (),
    codes: Sequence[str] = (),
    missing: Mapping[str, Sequence[str]] | None = None,
) -> Result:
    """Read and validate a list of units.

    ``numbers`` and ``codes`` are further columns that later stages cannot do without. ``missing``
    has the codes for no value that the survey declares, by column.
    """
    section: Frame | GivenSample = job.settings.section
    file, replicates = _without_replicates(job)
    named = [*named_columns(section), *numbers, *codes]
    behind = [name for own in job.settings.variables.values() for name in own.reads()]
    request = Request(
        section, named + behind, id=section.id, layout=job.settings.layout, reader=job.algorithm
    )
    in_parts = isinstance(section, Frame) and not request.first_reader and is_bundle(file)
    table = read_parts(file, request, job.mapper) if in_parts else read_table(file, request)
    table = _with_one_spelling(table, section)
    table = _with_derived(table, job)
    if isinstance(section, GivenSample) and job.settings.stratum_sizes:
        table = with_stratum_sizes(table, section, job.settings.stratum_sizes)
    table.require(named)
    subject = f"The {section.key} {table.source}"
    if len(table) == 0 and not table.broken:
        raise InputError(f"{subject} has no rows.")
    totals, doubts = about_rows(table, section)
    table = sorted_by(table, [section.id] if section.id else sorted(table.names))
    if not in_parts and file.cells is None:
        # From here on, a long file takes no more memory than the same rows in parts.
        table = replace(table, cells=stacked(in_blocks(table.cells)))
    if faults := totals | faults_of(table, section, numbers, codes, missing or {}, job.mapper):
        lines = [*(f"{kind} {cases}" for kind, cases in faults.items()), *table.warnings, *doubts]
        raise InputError(
            f"{subject} has {len(faults)} kind(s) of fault. {first_few([*faults], 3, '; ')}.",
            details="\n".join(f"  {line}" for line in lines),
        )
    doubts += about_columns(table, section, [*number_columns(section), *numbers], codes)

    id_column = table.find(section.id) if section.id else None
    ids = table.column(id_column) if id_column else row_numbers(len(table))
    if replicates:
        more = take_rows(pa.table(replicates), table.rows - 1)
        cells = [*table.cells.columns, *more.columns], [*table.names, *replicates]
        table = replace(table, cells=pa.table(*cells))
    stored = with_user_columns(
        {"id": ids}, table.cells.drop_columns([id_column] if id_column else [])
    )
    details = FrameDetails(
        id=id_column, sha256=file.sha256, columns=table.names, detected=table.detected
    )
    listing = StoredFrame(section, stored, details)
    strata, units = listing.population.strata, listing.population.stratum.size
    clusters = f"{units:,} clusters and " if section.psu else ""
    summary = f"{len(table):,} rows in {clusters}{len(strata):,} {_strata(len(strata))}"
    if in_parts:
        summary += f", from {len(table.parts):,} part(s)"
    if skipped := table.detected.get("skipped_rows"):
        summary += f", besides {len(skipped):,} that are skipped"
    return Result(
        summary,
        {"frame": stored},
        details,
        [*table.warnings, *doubts, *_warnings(listing)],
        {StoredFrame.of: listing},
    )


def _without_replicates(job: Job[Any, FrameDetails]) -> tuple[InputFile, dict[str, Column]]:
    """A data frame's replicate weights stay numbers, since writing them out takes seconds."""
    file, section = job.file, job.settings.section
    if file.cells is None or not getattr(section, "replicates", None) or section.reading():
        return file, {}
    names = [name for name in file.cells.column_names if name == clean_text(name)]
    found = {
        name: pc.cast(file.cells[name], pa.float64(), safe=False)
        for name in (replicates_among(section, names) if len({*names}) == len(names) else ())
        if file.cells[name].type == pa.float64() or pa.types.is_integer(file.cells[name].type)
    }
    return replace(file, cells=file.cells.drop_columns(list(found))), found


def _with_derived(table: TextTable, job: Job[Any, FrameDetails]) -> TextTable:
    if not (settings := job.settings).derived:
        return table
    # Until the rows are validated, their numbers in the file stand for their ids.
    stored = with_user_columns({"id": texts(table.rows.astype(str))}, table.cells)
    details = FrameDetails(id=None, sha256="", columns=table.names, detected=table.detected)
    frame = StoredFrame(settings.section, stored, details).with_text(table)
    variables = Variables(settings.variables, job.algorithm, settings.lookups)
    return with_derived(frame, variables, settings.derived).text


def _with_one_spelling(table: TextTable, section: Frame | GivenSample) -> TextTable:
    for name in section.join_spellings:
        column = table.column(name)
        table = table.with_column(name, map_distinct(column, joiner([column])))
    return table


def _strata(count: int) -> str:
    return "stratum" if count == 1 else "strata"


def sorted_by(table: TextTable, names: Sequence[str]) -> TextTable:
    first = table.column(names[0])
    if is_sorted(first, strictly=len(names) > 1):
        return table
    if len(names) == 1:
        return table.take(sort_order(first))
    keys = [(table.find(name), "ascending") for name in names]
    return table.take(to_numpy(pc.sort_indices(table.cells, sort_keys=keys)))


def _warnings(listing: StoredFrame) -> list[str]:
    warnings = []
    section = listing.section
    if isinstance(section, Frame) and (count := int(np.count_nonzero(listing.bad_size))):
        fate = (
            "are excluded, and no estimate covers them"
            if section.bad_size == "exclude"
            else "get the smallest positive size of their stratum"
        )
        warnings.append(f"{count:,} row(s) with a zero, negative or missing size {fate}.")
    return warnings
