"""Types, codes and edit rules applied to a table of answers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column, pc, texts, to_numpy
from ...formats.dates import NOT_A_DATE, read_dates
from ...formats.numbers import read_numbers
from ...formats.table import TextTable
from ...methods.arrays import Floats, Mask
from ...schemas.formulas.formula import Condition
from ...schemas.survey.reading import Reading
from ...schemas.survey.variables import OnError, Rule, Variable

if TYPE_CHECKING:
    from ..dataset.level import Level


@dataclass(frozen=True)
class Breach:
    """The rows that break one rule, what happens to them, and what to tell about each."""

    rows: Mask
    action: OnError
    variables: Sequence[str]
    kind: str
    explain: Callable[[int], str]


@dataclass(frozen=True)
class Edited:
    """Numbers are written plainly, dates as ISO 8601, and missing values as ''."""

    table: TextTable
    breaches: list[Breach] = field(default_factory=list)


def edit_variables(table: TextTable, variables: Mapping[str, Variable], reading: Reading) -> Edited:
    breaches = []
    edited = table
    for name, variable in {table.find(name): v for name, v in variables.items()}.items():
        if name is None:
            continue
        column, found = _edit(table, name, variable, reading)
        found = [breach for breach in found if breach.rows.any()]
        for breach in found:
            if breach.action != "warn":
                column = pc.if_else(breach.rows, "", column)
        edited = edited.with_column(name, column)
        breaches += found
    return Edited(edited, breaches)


def apply_rules(
    edited: Edited, rules: Sequence[Rule], values: Callable[[TextTable], "Level"], among: Mask
) -> Edited:
    """Rules act in their order, so a later one does not see what an earlier one blanked."""
    table, breaches = edited.table, list(edited.breaches)
    for rule in rules:
        if (breach := breach_of(rule, values(table), among)) is None:
            continue
        breaches.append(
            breach := replace(breach, variables=list(filter(table.find, breach.variables)))
        )
        for name in breach.variables if rule.on_error == "blank" else ():
            table = table.with_column(name, pc.if_else(breach.rows, "", table.column(name)))
    return Edited(table, breaches)


def breach_of(rule: Rule, seen: "Level", among: Mask) -> Breach | None:
    """The rows that break a rule, with the columns of their own returns that it concerns."""
    condition = Condition(rule.check)
    if not (rows := seen.test(condition).fails & among).any():
        return None
    broken = np.flatnonzero(rows)
    shown = {name: seen[name].text.take(broken) for name in condition.outside}
    returned = [name for name in rule.blank if seen.sources.is_returned(name)]
    others = [n for n in rule.blank or condition.outside if n not in returned and seen.has(n)]
    behind = seen.hierarchy.columns_behind(others)
    returned += [own.name for own in behind if (own.source, own.level) == ("returns", seen.name)]

    def explain(at: int) -> str:
        place = int(np.searchsorted(broken, at))
        values = ", ".join(f"{name} = {own[place].as_py()}" for name, own in shown.items())
        return f"breaks {rule.check}" + (f": {values}" if values else "")

    action = "warn" if rule.on_error in ("localise", "prorate") else rule.on_error
    return Breach(rows, action, returned, "rule", explain)


def spellings(codes: Sequence[str]) -> list[str]:
    """A column that has passed through floating point has 9.0 for the code 9."""
    return [
        *codes,
        *(code + ending for code in codes if code.lstrip("-").isdigit() for ending in (".0", ",0")),
    ]


def answers_in(cell: str, separator: str | None) -> set[str]:
    """The categories that a cell holds."""
    return {part.strip() for part in (cell.split(separator) if separator else [cell])} - {""}


def without_float_endings(table: TextTable, names: Sequence[str]) -> TextTable:
    """A column in which every value ends in .0 holds whole numbers or codes."""
    for name in names:
        column = table.column(name)
        if all(
            pc.all(pc.match_substring_regex(part, r"^(-?\d+[.,]0)?$")).as_py()
            for part in (column[:20], column)
        ):
            table = table.with_column(name, pc.utf8_slice_codeunits(column, 0, -2))
    return table


def _edit(
    table: TextTable, name: str, variable: Variable, reading: Reading
) -> tuple[Column, list[Breach]]:
    written = table.column(name)
    column = written
    if variable.missing:
        column = pc.if_else(pc.is_in(written, texts(spellings(variable.missing))), "", written)
        table = table.with_column(name, column)

    def breach(rows: Mask, kind: str, expected: str) -> Breach:
        # What has the wrong type cannot be kept, so a mere warning blanks it.
        action = "blank" if kind == "type" and variable.on_error == "warn" else variable.on_error
        return Breach(
            rows,
            action,
            [name],
            kind,
            lambda at: f"{name} is {written[at].as_py()!r:.60}; expected {expected}",
        )

    if variable.holds_numbers:
        x = read_numbers(table, name, reading.decimal)
        x = np.where(np.isin(x, list(_as_numbers(variable.missing))), np.nan, x)
        plain = pc.if_else(np.isfinite(x), pa.array(x + 0.0).cast(pa.string()), "")
        return plain, [breach(*case) for case in _number_cases(x, variable)]
    if variable.type == "date":
        dates = read_dates(table, name, reading.date_order)
        return texts(dates), [breach(dates == NOT_A_DATE, "type", "a date")]
    if not variable.codes:
        return column, []
    unknown = ~to_numpy(pc.is_in(column, texts(["", *variable.codes])))
    for at in np.flatnonzero(unknown).tolist() if variable.separator else ():
        unknown[at] = not answers_in(column[at].as_py(), variable.separator) <= set(variable.codes)
    return column, [breach(unknown, "code", f"one of {', '.join(variable.codes)}")]


def _number_cases(x: Floats, variable: Variable) -> Iterator[tuple[Mask, str, str]]:
    given = np.isfinite(x)
    yield np.isinf(x), "type", "a number"
    if variable.type == "integer":
        yield given & (x != np.floor(x)), "type", "a whole number"
    if variable.min is not None:
        yield given & (x < variable.min), "range", f"at least {variable.min:.15g}"
    if variable.max is not None:
        yield given & (x > variable.max), "range", f"at most {variable.max:.15g}"
    if variable.codes:
        unknown = given & ~np.isin(x, list(_as_numbers(variable.codes)))
        yield unknown, "code", f"one of {', '.join(variable.codes)}"


def _as_numbers(codes: Sequence[str]) -> Iterator[float]:
    for code in codes:
        try:
            yield float(code)
        except ValueError:
            continue
