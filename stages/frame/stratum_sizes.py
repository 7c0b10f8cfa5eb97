"""The population sizes of a given sample's strata, from a file of their own."""

from collections.abc import Callable, Sequence

import numpy as np

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import texts
from ...formats.numbers import open_cases, read_numbers
from ...formats.reading import InputFile
from ...formats.spellings import spelling_key
from ...formats.table import TextTable
from ...schemas.survey.design import GivenSample
from ...schemas.survey.fields import name_key
from ..core.groups import group
from .side_tables import read_side_table

_HINT = "The file of stratum_sizes holds one table, with a row for each stratum and no other."


def read_stratum_sizes(
    section: GivenSample, warn: Callable[[str], None], file: InputFile
) -> list[list[str]]:
    """A row for each stratum: its codes, then its size."""
    names = [*section.strata, str(section.population_size[0])]
    table = read_side_table(section, warn, file, names, _HINT)
    table.require(names)
    written = table.column(names[-1]).to_pylist()
    if not section.decimal and (doubtful := open_cases(written)):
        raise InputError(
            f"{file.name} has a size that can be read in two ways.",
            details=f"  {doubtful[0]}",
            hint='Set sample.decimal = "." or ",".',
        )
    sizes = read_numbers(table, names[-1])
    if (bad := table.rows[~np.isfinite(sizes) | (sizes != np.round(sizes))]).size:
        rows = first_few([*map(str, bad)])
        raise InputError(f"{file.name} has no whole number in row {rows}.", hint=_HINT)
    columns = [table.column(name).to_pylist() for name in section.strata]
    return sorted(map(list, zip(*columns, (f"{size:.0f}" for size in sizes), strict=True)))


def with_stratum_sizes(table: TextTable, section: GivenSample, sizes: list[list[str]]) -> TextTable:
    """The sample with the column that ``population_size`` names."""
    name, joined = str(section.population_size[0]), set(map(name_key, section.join_spellings))
    if table.find(name):
        raise InputError(f"{name!r} is in both {table.source} and {section.stratum_sizes}.")
    table.require(section.strata)

    def label(codes: Sequence[str]) -> str:
        pairs = zip(section.strata, codes, strict=False)
        return ", ".join(spelling_key(c) if name_key(n) in joined else c for n, c in pairs)

    known = {label(row): row[-1] for row in sizes}
    if len(known) < len(sizes):
        raise InputError(f"{section.stratum_sizes} has a stratum more than once.")
    strata = group({own: table.column(own) for own in section.strata}, len(table))
    labels = [label(key) for key in strata.keys]
    if absent := [own for own in labels if own not in known]:
        raise InputError(
            f"{section.stratum_sizes} lacks {len(absent):,} of the sample's strata.",
            details=f"  {first_few([*map(repr, absent)])}.{did_you_mean(absent[0], known)}",
            hint="Add them. If they are only spelt otherwise, set sample.join_spellings.",
        )
    table = table.with_column(name, texts([known[own] for own in labels]).take(strata.code))
    unsampled = [repr(own) for own in sorted(known.keys() - labels) if known[own] != "0"]
    told = (
        f"The sample has no row of the strata {first_few(unsampled)}, so no estimate covers them."
    )
    return table.noting(told) if unsampled else table
