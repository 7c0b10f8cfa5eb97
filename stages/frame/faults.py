"""What makes a list of units unusable."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...formats.blocks import blocks, in_blocks
from ...formats.error_cells import errors_in
from ...formats.numbers import read_numbers
from ...formats.table import TextTable
from ...methods.arrays import Ints
from ...methods.chunks import Mapper
from ...schemas.survey.design import Frame, GivenSample
from ...schemas.survey.fields import as_list, name_key
from ..core.groups import encode, group
from ..editing.edit_rules import spellings

if TYPE_CHECKING:
    from ...schemas.frame_faults import Block


def named_columns(section: Frame | GivenSample) -> list[str]:
    names = [section.id, *section.strata, *as_list(section.cluster), *number_columns(section)]
    return [name for name in names if name]


def number_columns(section: Frame | GivenSample) -> list[str]:
    if isinstance(section, Frame):
        return [section.size] if section.size else []
    names = (section.weight, section.probability, *section.finite_population)
    return [name for name in names if isinstance(name, str)]


def faults_of(
    table: TextTable,
    section: Frame | GivenSample,
    numbers: Sequence[str],
    codes: Sequence[str],
    missing: Mapping[str, Sequence[str]],
    mapper: Mapper,
) -> dict[str, str]:
    """Each kind of fault in a table that is sorted by id, with its first cases."""
    # pandera's part for pandas is slow to import, and only this stage needs it.
    from ...schemas import frame_faults

    names = [*named_columns(section), *numbers, *codes]
    columns: dict[str, Any] = {name: table.column(name) for name in names}
    for name in [*number_columns(section), *numbers]:
        columns[frame_faults.parsed(name)] = read_numbers(table, name)

    def stratum() -> Ints:
        return group({name: table.column(name) for name in section.strata}, len(table)).code

    if isinstance(section, Frame):
        sizes = columns[frame_faults.parsed(section.size)] if section.size else np.zeros(0)
        faults = frame_faults.frame_faults(section, numbers, codes, in_blocks(sizes))
        if section.psu and section.strata:
            cluster = encode(table.column(section.psu))[1]
            columns[frame_faults.variety(section.psu)] = _variety(cluster, stratum())
    else:
        faults = frame_faults.sample_faults(section)
        for stage, size in enumerate(section.finite_population):
            if isinstance(size, str):
                names = [*section.strata, *section.cluster[:stage]]
                code = group({name: table.column(name) for name in names}, len(table)).code
                values = np.unique(read_numbers(table, size), return_inverse=True)[1]
                columns[frame_faults.variety(size)] = _variety(code, values)

    for name in dict.fromkeys([*number_columns(section), *numbers]):
        if coded := missing.get(name_key(name)):
            faults.append(frame_faults.without_codes(name, spellings(coded)))
    coded = [section.id, *section.strata, *as_list(section.cluster), *codes]
    for name in dict.fromkeys(filter(None, [] if table.by_first_reader else coded)):
        if errors := errors_in(table.column(name)):
            faults.append(frame_faults.without_errors(name, errors))
    reports = {}
    if table.broken:
        shown = first_few(
            [f"{table.row_name(row.row)} {row.reason}" for row in table.broken], 3, "; "
        )
        reports["The cells do not fit the header"] = (
            f"in {len(table.broken):,} row(s): {shown}\n"
            "    Notes go in skip_rows. If rows leave out empty cells, set short_rows = true."
        )
    if len(table):
        checked = _with_neighbours(columns, table.rows)
        found = list(mapper(partial(frame_faults.find_faults, faults), checked))
        reports |= frame_faults.fault_reports(faults, found, table.row_name)
    return reports


def _with_neighbours(columns: Mapping[str, Any], rows: Ints) -> Iterator["Block"]:
    from ...schemas.frame_faults import Block

    for at in blocks(rows.size):
        wider = slice(max(at.start - 1, 0), at.stop + 1)
        own = slice(at.start - wider.start, at.stop - wider.start)
        table = pa.table({name: column[wider] for name, column in columns.items()})
        yield Block(table, rows[wider], own)


def _variety(group_code: Ints, value: Ints) -> Ints:
    """For each row, how many different values its group has."""
    width = int(value.max(initial=0)) + 1
    return np.bincount(np.unique(group_code * width + value) // width)[group_code]
