"""A list of units read from its file, validated and sorted by id."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import pc, texts, to_numpy
from ...formats.numbers import read_numbers
from ...formats.ordering import sort_order
from ...formats.reading import InputFile, read_table
from ...formats.table import TextTable
from ...methods.arrays import Ints
from ...schemas.survey.design import Frame, GivenSample
from ...schemas.survey.fields import as_list, name_key
from ..core.groups import encode, group
from ..core.stage import Result
from ..core.user_columns import with_user_columns
from ..editing.edit_rules import spellings
from .stored_frame import FrameDetails, StoredFrame


def read_frame(
    section: Frame | GivenSample,
    file: InputFile,
    numbers: Sequence[str] = (),
    codes: Sequence[str] = (),
    missing: Mapping[str, Sequence[str]] | None = None,
) -> Result:
    """Read and validate a list of units.

    ``numbers`` and ``codes`` are further columns that later stages cannot do without. ``missing``
    has the codes for no value that the survey declares, by column.
    """
    named = [*_named_columns(section), *numbers, *codes]
    table = read_table(file, section, named)
    table.require(named)
    subject = f"The {'frame' if isinstance(section, Frame) else 'sample'} {table.source}"
    if len(table) == 0 and not table.broken:
        raise InputError(f"{subject} has no rows.")
    table = _sorted(table, [section.id] if section.id else sorted(table.names))
    _validate(table, section, numbers, codes, missing or {}, subject)

    id_column = table.find(section.id) if section.id else None
    width = len(str(len(table)))
    ids = (
        table.cells[id_column]
        if id_column
        else texts([f"{number + 1:0{width}}" for number in range(len(table))])
    )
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
    return Result(
        summary,
        {"frame": stored},
        details,
        [*table.warnings, *_warnings(listing)],
        {StoredFrame.of: listing},
    )


def _strata(count: int) -> str:
    return "stratum" if count == 1 else "strata"


def _named_columns(section: Frame | GivenSample) -> list[str]:
    names = [section.id, *section.strata, *as_list(section.cluster), *_number_columns(section)]
    return [name for name in names if name]


def _number_columns(section: Frame | GivenSample) -> list[str]:
    if isinstance(section, Frame):
        return [section.size] if section.size else []
    names = (section.weight, section.probability, *section.population_size)
    return [name for name in names if isinstance(name, str)]


def _sorted(table: TextTable, names: Sequence[str]) -> TextTable:
    first = table.column(names[0])
    if pc.all(pc.less(first[:-1], first[1:])).as_py():
        return table
    if len(names) == 1:
        return table.take(sort_order(first))
    keys = [(table.find(name), "ascending") for name in names]
    return table.take(to_numpy(pc.sort_indices(table.cells, sort_keys=keys)))


def _validate(
    table: TextTable,
    section: Frame | GivenSample,
    numbers: Sequence[str],
    codes: Sequence[str],
    missing: Mapping[str, Sequence[str]],
    subject: str,
) -> None:
    # pandera's part for pandas is slow to import, and only this stage needs it.
    from ...schemas import frame_faults

    names = [*_named_columns(section), *numbers, *codes]
    columns: dict[str, object] = {name: table.column(name) for name in names}
    for name in [*_number_columns(section), *numbers]:
        columns[frame_faults.parsed(name)] = read_numbers(table, name)

    def stratum() -> Ints:
        return group({name: table.column(name) for name in section.strata}, len(table)).code

    if isinstance(section, Frame):
        faults = frame_faults.frame_faults(section, numbers, codes)
        if section.psu and section.strata:
            cluster = encode(table.column(section.psu))[1]
            columns[frame_faults.variety(section.psu)] = _variety(cluster, stratum())
    else:
        faults = frame_faults.sample_faults(section)
        for stage, size in enumerate(section.population_size):
            if isinstance(size, str):
                names = [*section.strata, *section.cluster[:stage]]
                code = group({name: table.column(name) for name in names}, len(table)).code
                values = np.unique(read_numbers(table, size), return_inverse=True)[1]
                columns[frame_faults.variety(size)] = _variety(code, values)

    for name in dict.fromkeys([*_number_columns(section), *numbers]):
        if coded := missing.get(name_key(name)):
            faults.append(frame_faults.without_codes(name, spellings(coded)))
    reports = []
    if table.broken:
        shown = first_few([f"row {row.row} {row.reason}" for row in table.broken], 3, "; ")
        reports.append(
            f"  The cells do not fit the header in {len(table.broken):,} row(s): {shown}"
        )
    if len(table):
        reports += frame_faults.find_faults(pa.table(columns).to_pandas(), faults, table.rows)
    if reports:
        raise InputError(
            f"{subject} has {len(reports)} kind(s) of fault.", details="\n".join(reports)
        )


def _variety(group_code: Ints, value: Ints) -> Ints:
    """For each row, how many different values its group has."""
    width = int(value.max(initial=0)) + 1
    return np.bincount(np.unique(group_code * width + value) // width)[group_code]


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
    spelt = Counter(name.casefold() for name in listing.population.strata)
    if alike := [repr(name) for name in listing.population.strata if spelt[name.casefold()] > 1]:
        warnings.append(f"Strata that differ only in case are kept apart: {first_few(alike)}.")
    return warnings
