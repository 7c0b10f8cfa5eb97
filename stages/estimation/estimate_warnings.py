"""What the office is told of the variables and conditions that its estimates use."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import did_you_mean, first_few
from ...formats.arrow import pc
from ...formats.numbers import NO_VALUE
from ...formats.spellings import alike, kept_apart
from ...methods.estimation.sample import Sample
from ...schemas.formulas.formula import Condition, Formula
from ...schemas.survey.definitions import FRAME, UNITS, qualified
from ...schemas.survey.estimation import Estimate
from ..dataset.level import Level
from ..dataset.typed_column import TypedColumn
from ..editing.edit_rules import answers_in
from .classifications import classification_for
from .estimation_context import EstimationContext

# A formula, and the level whose own columns its bare names mean first.
Scoped = tuple[Formula, str]


def estimate_warnings(
    context: EstimationContext, wanted: Sequence[Estimate], table: pa.Table
) -> list[str]:
    columns, hierarchy = context.dataset.columns, context.records.hierarchy
    warnings = context.treated.columns.warnings()
    wanted = [part for spec in wanted for part in context.parts(spec)]
    formulas: list[Scoped] = [(Condition(spec.where), UNITS) for spec in wanted if spec.where]
    formulas += [
        (formula, hierarchy.scope_of(own.name) if own.variable.is_derived else own.level)
        for own in columns.used()
        for formula in own.variable.formulas()
    ]
    warnings += _absent_codes(context, formulas)
    warnings += _spelt_alike(context, wanted, formulas)
    warnings += _about_sources(context, wanted, formulas)
    warnings += _about_the_unasked(context, wanted)
    section = context.fieldwork.listing.section
    if getattr(section, "weight", None) and not getattr(section, "finite_population", None):
        warnings += _about_weights_of_one(context.sample)
    flags = Counter(f for text in table["flag"].to_pylist() if text for f in text.split("; "))
    warnings += [
        f"{count:,} figure(s): {flag}." for flag, count in flags.most_common(50) if ": " in flag
    ][:8]
    return list(dict.fromkeys(warnings))


def _column(context: EstimationContext, name: str, scope: str = UNITS) -> TypedColumn:
    """A variable at its own level."""
    return context.dataset.columns[context.records.hierarchy.find(name, scope)]


def _codes(column: TypedColumn) -> set[str]:
    return set(pc.unique(column.written).to_pylist())


def _absent_codes(context: EstimationContext, formulas: Sequence[Scoped]) -> Iterator[str]:
    declared = context.dataset.nested
    for formula, scope in formulas:
        for name, text in ((name, text) for name, text, ordered in formula.literals if not ordered):
            column = _column(context, name, scope)
            seen = {*_codes(column), *column.variable.codes, *column.order}
            nested = classification_for(name, replace(context.records, scope=scope), declared)
            seen = {own for code in seen for own in nested.path(code)}
            if not any(text in (value, value.split("T")[0]) for value in seen):
                remedy = did_you_mean(text, seen)
                if text.lower() in NO_VALUE:
                    remedy = f" Among numbers it is missing, unless variables.{name}.codes has it."
                yield f"No respondent has {name} = {text!r}.{remedy}"
        for name, option in formula.options:
            column = _column(context, name, scope)
            seen = {own for cell in _codes(column) for own in answers_in(cell, column.separator)}
            if option not in (*seen, *column.variable.codes):
                remedy = did_you_mean(option, seen) or f" Check variables.{name}.separator."
                yield f"No respondent has {option!r} among the answers to {name}.{remedy}"


def _spelt_alike(
    context: EstimationContext, wanted: Sequence[Estimate], formulas: Sequence[Scoped]
) -> Iterator[str]:
    """Domains, categories and cells that seem to be one. It names the section that joins them."""
    fieldwork, codes = context.fieldwork, defaultdict[tuple[str, str], set[str]](set)
    for spec in wanted:
        own = context.at(spec)
        if groups := own.groups(spec):
            for at, name in enumerate(spec.by):
                # A classification's list tells its codes apart, as 36 and 36.0.
                if not groups.classifications[at].parents:
                    codes[name, UNITS].update(key[at] for key in groups.as_coded.keys)
        if spec.variable and spec.kind.variable == "category":
            codes[spec.variable, UNITS].update(own.categories(spec.variable))
    rules = [(r, own.level) for own in context.dataset.columns.used() for r in own.variable.impute]
    cells = [(name, level) for rule, level in rules for name in rule.cells or ()]
    for key in [*cells, *((name, scope) for own, scope in formulas for name, _, _ in own.literals)]:
        codes[key].update(_codes(_column(context, *key)))
    for (name, scope), own in codes.items():
        column = _column(context, name, scope)
        returned = fieldwork.has_batches and column.source == "returns"
        section = "responses" if returned else fieldwork.listing.section.key
        section = section if column.level == UNITS else f"levels.{column.level}"
        yield from () if column.order else kept_apart(name, alike(own), section)


def _about_sources(
    context: EstimationContext, wanted: Sequence[Estimate], formulas: Sequence[Scoped]
) -> Iterator[str]:
    """The bare names that may not mean the column that was meant."""
    hierarchy = context.records.hierarchy
    names = {(name, UNITS) for spec in wanted for name in (*spec.variables, *spec.by)}
    names |= {(name, scope) for formula, scope in formulas for name in formula.columns}
    amounts = {name for spec in wanted for name in spec.variables}
    amounts |= {name for spec in wanted if spec.where for name in Condition(spec.where).columns}
    found = {name: hierarchy.find(name) for name in sorted(amounts)}
    bare = [name for name in found if not qualified(name, [FRAME])[0]]
    if borrowed := [repr(name) for name in bare if found[name].source == FRAME]:
        yield f"Not in the returns, so taken from the frame: {first_few(borrowed)}."
    for name in sorted({name for spec in wanted for name in spec.variables}):
        behind = hierarchy.columns_behind([name]) if context.fieldwork.has_members else []
        for own in (own for own in behind if own.source == FRAME):
            yield f"{name!r} reads the frame's {own.name!r} once for each member of a unit."
    for name, scope in sorted(names):
        address = hierarchy.find(name, scope)
        for level in (
            hierarchy.lower if address.source != "derived" and address.level == UNITS else ()
        ):
            if hierarchy[level].sources.is_returned(name) and _differs(context, name, level):
                yield (
                    f"{name!r} means the units' column, although {level} has one too, with other "
                    f"values. For that, write {level}.{name}."
                )


def _differs(context: EstimationContext, name: str, level: str) -> bool:
    rows = Level(context.dataset.columns.before or context.dataset.columns, level)
    own = rows.sources.returned_column(name).written
    return bool(
        pc.any(pc.and_(pc.not_equal(own, ""), pc.not_equal(own, rows[name].written))).as_py()
    )


def _about_the_unasked(context: EstimationContext, wanted: Sequence[Estimate]) -> Iterator[str]:
    """A derived variable may leave out more rows than its author has in mind."""
    for spec in wanted:
        if spec.variable and spec.kind.form != "sum" and not spec.denominator:
            column = context.at(spec).records[spec.variable]
            if column.variable.is_derived and not (column.variable.asked_if or column.asked.all()):
                yield (
                    f"Estimate {spec.name!r} leaves out {np.count_nonzero(~column.asked):,} row(s) "
                    f"for which {spec.variable!r} rests on nothing that was asked. To count them, "
                    "use coalesce; to confirm this, give the variable an asked_if."
                )


def _about_weights_of_one(sample: Sample) -> list[str]:
    """Without population sizes, nothing confirms what a weight of 1 means."""
    if certain := int(np.count_nonzero(sample.row_pi == 1)):
        return [
            f"{certain:,} row(s) with a weight of 1 count as take-all, and add no variance. If the "
            "weights are only relative, scale them so that none is 1."
        ]
    if (sample.weight == 1).all():
        return ["Every weight is 1, so the rows count as random. A census needs a probability."]
    return []
