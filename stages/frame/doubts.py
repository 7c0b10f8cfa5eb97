"""What may be wrong with a list of units, although each of its cells is valid."""

from collections.abc import Sequence

from ...errors import first_few
from ...formats.arrow import pc
from ...formats.blocks import taken
from ...formats.numbers import guessed_marks
from ...formats.spellings import alike_in, kept_apart
from ...formats.stray_rows import stray_rows
from ...formats.systems import SYSTEMS, likely_system
from ...formats.table import TextTable
from ...methods.arrays import Ints
from ...schemas.survey.design import Frame, GivenSample
from ...schemas.survey.fields import as_list


def about_rows(table: TextTable, section: Frame | GivenSample) -> tuple[dict[str, str], list[str]]:
    """The fault of totals rows, and warnings of other rows that may be no units."""
    if table.by_first_reader or len(table) == 0:
        return {}, []
    named = table.column(section.id) if section.id else table.cells.column(0)
    classes = [*section.strata, *as_list(section.cluster or [])]
    found = stray_rows(table, section.id, classes)

    def listed(at: Ints) -> str:
        rows = zip(map(table.row_name, table.rows[at]), taken(named, at).to_pylist(), strict=True)
        return first_few([f"{row} ({name!r:.40})" for row, name in rows])

    remedy = f"Rows that are no units go in {section.key}.skip_rows."
    faults = {}
    if found.totals.size:
        cases = f"in {found.totals.size:,} row(s): {listed(found.totals)}\n    {remedy}"
        faults["The amounts are the sum of other rows"] = cases
    doubts = [
        f"{table.source}: {at.size:,} row(s) {what}: {listed(at)}. {remedy}"
        for at, what in (
            (found.likely_totals, "are the sum of other rows, and may be totals"),
            (found.notes, "look like labels or notes"),
        )
        if at.size
    ]
    return faults, doubts


def about_columns(
    table: TextTable, section: Frame | GivenSample, amounts: Sequence[str], codes: Sequence[str]
) -> list[str]:
    """Warnings of guessed marks, of codes that are spelt alike, and of a field system's export."""
    warnings = guessed_marks(table, amounts)
    weighting = [name for name in codes if name not in amounts and not _has_fractions(table, name)]
    design = [section.id, *section.strata, *as_list(section.cluster)]
    for name in dict.fromkeys(filter(None, [*design, *weighting])):
        warnings += kept_apart(name, alike_in(table.column(name)), section.key)
    if isinstance(section, GivenSample) and (system := likely_system(table.names)):
        warnings.append(
            f"{table.source} looks like an export of {SYSTEMS[system].title}. Its codes for no "
            f'answer and its rejected rows are known only in [responses], with format = "{system}".'
        )
    return warnings


def _has_fractions(table: TextTable, name: str) -> bool:
    """Whether a column's first values have fractions, as no code of a margin or a cell has."""
    return bool(
        pc.any(pc.match_substring_regex(table.column(name)[:1000], r"^\d+[.,]\d*[1-9]")).as_py()
    )
