"""Derived variables, and variables that only some were asked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import pc, texts, to_numpy
from ...formats.spellings import spelling_key
from ...methods.imputation.filling import Filling, merged
from ...schemas.formulas.formula import parsed
from ...schemas.survey.variables import Lookup, Variable
from .evaluation import evaluate
from .patched_text import PatchedText
from .typed_column import Status, TypedColumn, plainly
from .values import ASSUMED, IMPUTED, INCOMPLETE, SUPPLIED, UNDEFINED, Value, as_codes, result

if TYPE_CHECKING:
    from .level import Level


def derive(level: "Level", name: str) -> TypedColumn:
    """A variable from its formula or its lookup, for all rows of its own level."""
    variable, warnings = level.hierarchy.variables.of(name), list[str]()
    if variable.lookup:
        value, warnings = _looked_up(level, name, variable.lookup)
    else:
        value = evaluate(parsed(variable.formula or "").tree, level)
        if value.column is not None and variable.separator is None:
            variable = variable.model_copy(update={"separator": value.column.variable.separator})
    if variable.type is None and (value.text is None or (value.is_text and not variable.lookup)):
        variable = variable.model_copy(update={"type": "category" if value.is_text else "number"})
    written = value.written
    if variable.holds_numbers:
        written = pc.if_else(value.unasked, "", plainly(value.numbers))
    if variable.type == "integer" and (np.nan_to_num(value.finite) % 1 != 0).any():
        raise InputError(
            f"variables.{name} is an integer, but not all its values are whole.", hint="Use round."
        )
    blank = to_numpy(pc.equal(written, ""))
    status = np.select(
        [value.unasked, blank, value.marks & IMPUTED > 0],
        [Status.NOT_ASKED, Status.MISSING, Status.IMPUTED],
        Status.DERIVED,
    )
    of_frame = {own.source for own in level.hierarchy.columns_behind([name])} == {"frame"}
    return TypedColumn(
        name,
        "frame" if of_frame else "returns",
        variable,
        PatchedText(written),
        lambda: np.where(blank, np.nan, np.where(np.isnan(value.finite), np.inf, value.finite)),
        status.astype(np.int8),
        level.name,
        value.order,
        fillings=_donated(level, variable, value) or value.fillings,
        supplied=value.marks & SUPPLIED > 0,
        warnings=(*warnings, *_doubts(name, value, blank & ~value.unasked)),
    )


def _donated(level: "Level", variable: Variable, value: Value) -> tuple[Filling, ...]:
    """A function of one variable that donors filled has its values from those donors too."""
    names = variable.lookup.on if variable.lookup else parsed(variable.formula or "").columns
    if len(names) != 1 or level.find(names[0]).level != level.name:
        return ()
    fillings = level[names[0]].fillings
    if not all(own.is_donated for own in fillings):
        return ()
    y = value.finite if variable.holds_numbers else np.where(value.blank, np.nan, 0)
    return tuple(own.of_function(y) for own in fillings)


def where_asked(level: "Level", column: TypedColumn) -> TypedColumn:
    """The column without the rows for which its ``asked_if`` fails."""
    test = evaluate(parsed(column.variable.asked_if or "").tree, level)
    unasked, given = test.numbers == 0, to_numpy(pc.not_equal(column.written, ""))
    unasked &= ~(given & level.columns.for_rules)
    warnings, zero = list(column.warnings), to_numpy(pc.equal(column.written, "0"))
    dropped = np.count_nonzero(unasked & given & ~zero)
    if dropped and not column.variable.is_derived:
        warnings.append(
            f"{dropped:,} value(s) of {column.name!r} are left out, since its asked_if fails there."
        )
    return replace(
        column,
        text=PatchedText(pc.if_else(unasked, "", column.written)),
        status=np.where(unasked, Status.NOT_ASKED, column.status).astype(np.int8),
        perhaps_unasked=np.isnan(test.numbers),
        fillings=merged([*(own.only(~unasked) for own in column.fillings), *test.fillings]),
        warnings=tuple(warnings),
    )


def _looked_up(level: "Level", name: str, lookup: Lookup) -> tuple[Value, list[str]]:
    """A column of numbers matches its codes however they are written."""
    columns = [level[own] for own in lookup.on]
    parts = [Value.of(column) for column in columns]

    def key(codes: list[str] | tuple[str, ...]) -> tuple[str, ...]:
        pairs = zip(codes, columns, strict=True)
        return tuple(spelling_key(c) if own.variable.holds_numbers else c for c, own in pairs)

    known = {key(row[:-1]): row[-1] for row in level.hierarchy.variables.lookups[name]}
    groups = level.groups(lookup.on)
    values = [known.get(key(codes)) for codes in groups.keys]
    text = texts([value or "" for value in values]).take(groups.code)
    given = ~np.any([part.blank for part in parts], axis=0)
    found = as_codes(result(np.where(given, 0.0, np.nan), parts), text)
    unknown = given & np.array([value is None for value in values], dtype=bool)[groups.code]
    if not unknown.any():
        return found, []
    codes = first_few([repr(groups.names[at]) for at in np.unique(groups.code[unknown])], 10)
    count = np.count_nonzero(unknown)
    return found, [f"{name!r} is missing in {count:,} row(s), since {lookup.file} lacks {codes}."]


def _doubts(name: str, value: Value, missing: np.ndarray) -> Iterator[str]:
    if count := np.count_nonzero(missing & (value.marks & UNDEFINED > 0)):
        yield (
            f"{name!r} is missing in {count:,} row(s), where its formula divides by 0 or takes the "
            "log of 0 or less."
        )
    if count := np.count_nonzero(missing & (value.marks & INCOMPLETE > 0)):
        yield (
            f"{name!r} is missing in {count:,} row(s), where a member lacks a value. Large units "
            "are hit most, so means of the rest are biased. Give the part asked_if or impute."
        )
    if count := np.count_nonzero(~missing & (value.marks & ASSUMED > 0)):
        yield (
            f"In {count:,} row(s), {name!r} takes a value from coalesce, or a zero, for a member "
            "who gave no answer. Impute from donors, if a blank does not mean that there too."
        )
