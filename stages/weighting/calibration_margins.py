"""The margins of a calibration, with their totals from the frame or from a file."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...errors import InputError, first_few
from ...formats.blocks import blocks, is_among, taken
from ...formats.numbers import NO_VALUE
from ...methods.arrays import Floats, Ints, Matrix, columns_of, spread_by_group
from ...methods.weighting.calibration import Margins
from ...schemas.survey.definitions import qualified
from ...schemas.survey.design import GivenSample
from ...schemas.survey.estimation import Calibrate
from ...schemas.survey.fields import name_key
from ..collection.fieldwork import Fieldwork
from ..core.groups import NOT_ASKED, Groups
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..editing.edit_rules import spellings
from .known_totals import category_key, known_totals, respelt
from .totals import term_key
from .totals_tables import holds_amounts

_FAR_LARGER = 2


@dataclass(frozen=True)
class _Term:
    """One entry of ``to``: classes, a number to add up in each, or both."""

    columns: Sequence[str]
    classes: Sequence[str]
    number: str | None

    def names(self, labels: Sequence[str]) -> list[str]:
        if not self.classes:
            return [self.number or "the count"]
        return [f"{self.number} in {label}" if self.number else label for label in labels]


def margins(
    section: Calibrate, dataset: Dataset, totals: Stage | None, classes: Sequence[str]
) -> Margins:
    """``classes`` are columns that the survey uses as categories elsewhere.

    The frame's totals count its ineligible units too, so those that the sample found take part.
    A file's totals describe the eligible population, so only respondents do.
    """
    fieldwork = dataset.fieldwork
    if totals is None and isinstance(fieldwork.listing.section, GivenSample):
        raise InputError(
            "A sample drawn elsewhere has no frame to take totals from.",
            hint="Name a file in weighting.calibrate.totals, or in weighting.calibrate.frame.",
        )
    if totals is None and not fieldwork.listing.whole:
        raise InputError(
            "A listing covers only the selected clusters, so it has no totals.",
            hint="Name a file in weighting.calibrate.totals.",
        )
    lower = [n for term in section.to for n in term if qualified(n, fieldwork.levels)[0]]
    if lower and not section.totals:
        raise InputError(
            f"The frame has no totals of {lower[0]!r}.",
            hint="Name a file in weighting.calibrate.totals.",
        )
    parts = []
    for columns in [[]] * section.count + section.to:
        known = None if totals is None else known_totals(totals, columns)
        numbers = [c for c in columns if _is_number(c, columns, fieldwork, classes, known)]
        numbers = [] if totals and totals.details.plain else numbers
        if len(numbers) > 1:
            raise InputError(f"The margin {columns} crosses more than one column of numbers.")
        term = _Term(columns, [c for c in columns if c not in numbers], next(iter(numbers), None))
        parts.append(
            _from_frame(term, fieldwork)
            if known is None
            else _from_file(term, dataset, known, section)
        )
    return Margins(
        [name for part in parts for name in part.names],
        Matrix(sparse.hstack([_for_all_elements(part.x, dataset) for part in parts])),
        np.concatenate([part.totals for part in parts]),
        np.concatenate([part.beyond * np.ones(part.totals.size) for part in parts]),
    )


def _for_all_elements(x: Matrix, dataset: Dataset) -> Matrix:
    """The elements after those that a margin has add nothing to it."""
    hierarchy = dataset.columns.hierarchy
    own = [len(rows) for rows in hierarchy.levels.values() if rows.has_own_weights]
    x.resize((dataset.weight.size + sum(own), columns_of(x)))
    return x


def unit_scales(name: str, dataset: Dataset) -> Floats:
    """Each sampled row's ``sigma2``. It is 1 for a row that takes no part."""
    fieldwork, records = dataset.fieldwork, dataset.records
    found, rows, values = np.ones(len(fieldwork.ids)), records.rows, records.numbers(name)
    if records[name].source == "frame":
        rows = np.flatnonzero(fieldwork.responded | fieldwork.has_outcome("ineligible"))
        values = fieldwork.level(rows).numbers(name)
        values = np.where(fieldwork.responded[rows] | (values > 0), values, 1)
    found[rows] = values
    if (wrong := np.unique(rows[~(values > 0) | (found[rows] != values)])).size:
        ids = fieldwork.ids.take(wrong[:5]).to_pylist()
        raise InputError(
            f"weighting.calibrate.sigma2 needs one positive {name!r} for each unit, which "
            f"{wrong.size:,} respondent(s) lack.",
            details=f"  The first have the ids {first_few(ids)}.",
            hint=f"Correct those returns, or use a variable such as max({name}, 1).",
        )
    return found


def classes_by_use(
    section: Calibrate, dataset: Dataset, totals: Stage | None, classes: Sequence[str]
) -> list[str]:
    """Those of the ``classes`` that calibration would otherwise take as amounts."""
    found = []
    for term in section.to:
        known = None if totals is None else known_totals(totals, term)
        for column in (name for name in term if name in classes):
            # A column that would be refused as ambiguous cannot change its meaning in silence.
            with suppress(InputError):
                if _is_number(column, term, dataset.fieldwork, [], known) and not _is_number(
                    column, term, dataset.fieldwork, classes, known
                ):
                    found.append(column)
    return list(dict.fromkeys(found))


def _is_number(
    column: str,
    term: Sequence[str],
    fieldwork: Fieldwork,
    classes: Sequence[str],
    known: dict[str, float] | None,
) -> bool:
    listing = fieldwork.listing
    if known is not None and len(term) == 1:
        return "" in known
    if known is not None and any(f", {column}=" in f", {category}" for category in known):
        return False
    if (variable := fieldwork.variables.of(column)).type:
        return variable.holds_numbers
    if column == getattr(listing.section, "size", None):
        return True
    if column in [*listing.section.strata, listing.section.psu, *classes]:
        return False
    if known is not None and (fieldwork.variables.derived(column) or not listing.text.find(column)):
        return False
    return holds_amounts(fieldwork.frame_with([column]).text, column)


def _from_frame(term: _Term, fieldwork: Fieldwork) -> Margins:
    listing = fieldwork.frame_with(term.columns)
    groups = listing.groups(term.classes)
    x = listing.numbers(term.number, "Calibration") if term.number else listing.included
    for name, variable in fieldwork.variables.declared.items():
        if term.number and name_key(name) == name_key(term.number) and variable.missing:
            coded = is_among(listing.text.column(name), spellings(variable.missing))
            if count := int(np.count_nonzero(coded & listing.included)):
                raise InputError(
                    f"Calibration needs the frame's {name!r}, which has a code for no "
                    f"value in {count:,} row(s)."
                )
    code, sampled = (taken(own, fieldwork.frame_rows) for own in (groups.code, x))
    largest, totals, beyond = np.zeros((3, groups.count))
    np.maximum.at(largest, code, np.abs(1.0 * sampled) * fieldwork.responded)
    for at in blocks(x.size):
        own, values = groups.code[at], 1.0 * x[at]
        far = np.abs(values) > _FAR_LARGER * largest[own]
        np.add.at(totals, own, values)
        np.add.at(beyond, own[far], values[far])
    matrix = spread_by_group(code, sampled, groups.count)
    return Margins(term.names(groups.labels), matrix, totals, beyond)


def _from_file(
    term: _Term, dataset: Dataset, known: dict[str, float], section: Calibrate
) -> Margins:
    row, groups, x = _observed(term, dataset, of_frame=section.frame is not None)
    if NOT_ASKED not in "".join(known):
        # Those who were not asked are outside the population that the margin divides.
        asked = np.array([NOT_ASKED not in key for key in groups.keys], dtype=bool)[groups.code]
        row, groups, x = row[asked], groups.among(asked), x[asked]
    names = groups.names if term.classes else [""]
    if term_key(term.classes) & term_key(section.join_spellings):
        known, names = respelt(known, groups, term_key(section.join_spellings))
    categories = list(known)
    # NA among numeric codes has become missing in the sample, and still has its total.
    absent = [category for category in categories if category and category.lower() in NO_VALUE]
    names = [name or next(iter(absent), "") for name in names]
    place = {category: at for at, category in enumerate(categories)}
    if unknown := [name for name in names if name not in place]:
        spelt = {category_key(category): category for category in categories}
        near = [repr(spelt[key]) for key in map(category_key, unknown) if key in spelt]
        raise InputError(
            f"The totals file lacks {len(unknown)} category(s) of the margin "
            f"{'*'.join(term.columns)}.",
            details=f"  The sample has {first_few([*map(repr, unknown)], 10)}."
            + (f" The file has {first_few(near, 10)}." if near else ""),
            hint="If those are the same, add the column to weighting.calibrate.join_spellings."
            if near
            else "Add their totals. Every respondent needs a value in each margin.",
        )
    column = np.array([place[name] for name in names], dtype=np.intp)[groups.code]
    matrix = Matrix((x, (row, column)), shape=(row.max(initial=0) + 1, len(categories)))
    labels = (
        [f"{term.classes[0]}={c}" for c in categories] if len(term.classes) == 1 else categories
    )
    return Margins(term.names(labels), matrix, np.array(list(known.values())))


def _observed(term: _Term, dataset: Dataset, *, of_frame: bool) -> tuple[Ints, Groups, Floats]:
    """The elements that count, with their classes and amounts.

    A margin adds up over the lowest level that it reads. With ``responses.member``, that is the
    members if it has a column of the returns.
    """
    fieldwork, named = dataset.fieldwork, f"The margin {'*'.join(term.columns)}"
    if of_frame:
        eligible = fieldwork.responded | fieldwork.has_outcome("ineligible") & (dataset.weight > 0)
        level = fieldwork.level(elements := np.flatnonzero(eligible))
    else:
        dataset = dataset.at(dataset.columns.hierarchy.level_of(term.columns, named))
        level, elements = dataset.records, dataset.record_elements
        if fieldwork.has_members and all(level[name].source == "frame" for name in term.columns):
            level = fieldwork.level(elements := np.flatnonzero(fieldwork.responded))
    groups = level.groups(term.classes)
    x = level.numbers(term.number) if term.number else np.ones(len(level))
    if missing := int(np.count_nonzero(np.isnan(x))):
        raise InputError(
            f"Calibration needs {term.number!r}, which {missing:,} respondent(s) lack."
        )
    return elements, groups, x
