"""The estimates as tables of cells, gathered by the variable that they reveal.

A mean times a count is a total, and a ratio times its denominator is its numerator. So a figure is
tied to a cell of each variable that it helps to work out, and is withheld if any of them is.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from ...methods.arrays import Floats, Ints, Mask, compact
from ...methods.disclosure.tables import Table
from ...schemas.survey.fields import name_key
from ..dataset.typed_column import Status, TypedColumn
from .table_layout import Layout

# Beyond this many dimensions, only the margins that drop or keep a single one are assumed known.
_ALL_MARGINS = 4


@dataclass(frozen=True)
class Tie:
    """Some rows of the estimates, and the cell of a table that each reveals.

    A cell that is only a ``base`` is a figure's domain, which the figure does not reveal.
    """

    rows: Ints
    table: int
    cells: Ints
    base: bool = False


@dataclass
class Measure:
    """A variable, or without a ``name`` the number of records.

    That a record lacks an answer is no secret, so a count of such records alone is ``harmless``.
    """

    name: str | None
    values: Floats
    reported: Mask
    harmless: Mask
    tables: list[Table] = field(default_factory=list)
    ties: list[Tie] = field(default_factory=list)

    @staticmethod
    def of(column: TypedColumn, *, first_algorithm: bool = False) -> "Measure":
        """The 0 of one who was not asked, or who left a blank, is an answer but no secret."""
        reported = _reported(column)
        implied = (column.numbers == 0) & ~reported & (not first_algorithm)
        return Measure(column.name, column.numbers, reported | implied, implied)

    @cached_property
    def is_indicator(self) -> bool:
        """Whether it is a yes or a no, so that its total counts records."""
        given = self.values[self.reported]
        return bool(given.any() and ((given == 0) | (given == 1)).all())

    def add(self, code: Ints, size: int, answered: Mask) -> int:
        """The number of a table, which is added unless it is there already."""
        if self.name is None:
            self.harmless |= ~answered
        return place_among(self.tables, Table(np.where(answered, code, -1), size))


def place_among(tables: list[Table], table: Table) -> int:
    """The number of a table in a list, to which it is added unless it is there already."""
    for number, known in enumerate(tables):
        if known.same_as(table):
            return number
    tables.append(table)
    return len(tables) - 1


def measures(found: Sequence[Layout], *, first_algorithm: bool) -> list[Measure]:
    """Of the tables of one level."""
    everyone, by_key = np.ones(found[0].inside.size, dtype=bool), dict[Hashable, Measure]()
    amounts = [layout for layout in found if not layout.spec.kind.counts_records]
    any_derived = any(column.variable.is_derived for own in amounts for column in _columns(own))

    def identity(column: TypedColumn) -> Hashable:
        """Formulas can give one variable many names, so it is then known by its values."""
        if any_derived:
            return hashlib.sha256(
                np.nan_to_num(column.numbers + 0.0, nan=np.inf).tobytes()
            ).digest()
        return column.source, column.level, name_key(column.name)

    def measure(column: TypedColumn | None) -> Measure:
        if (key := column and identity(column)) not in by_key:
            by_key[key] = (
                Measure.of(column, first_algorithm=first_algorithm)
                if column
                else Measure(None, 1.0 * everyone, everyone, ~everyone)
            )
        return by_key[key]

    counted = [layout for layout in found if layout.spec.kind.counts_records]
    for layout in counted:
        answered = everyone if layout.category is None else layout.category >= 0
        base = layout.spec.kind.form == "sum" and layout.category is not None
        _tie(measure(None), layout, answered, base)
        for part in layout.by_option() if layout.category is not None else ():
            _tie_categories(measure(None), part)
    summed = {
        identity(column)
        for layout in amounts
        if layout.spec.kind.protected_as != "quantile"
        for column in _columns(layout)
    }
    rates = [
        (layout, own)
        for layout in amounts
        if layout.spec.kind.form != "other" and not first_algorithm
        for own in map(measure, _columns(layout))
        if own.is_indicator
    ]
    for layout, own in rates:
        for answer in (1, 0) if layout.spec.kind.is_average else (1,):
            those = replace(layout, inside=layout.inside & (own.values == answer))
            _tie(measure(None), those, np.isin(own.values, (0, 1)))
    for layout in amounts:
        answered = ~np.isnan(np.sum([column.numbers for column in _columns(layout)], axis=0))
        for column in _columns(layout):
            if identity(column) in summed:
                _tie(measure(column), layout, answered)
        if layout.spec.kind.is_average and (counted or rates):
            _tie(measure(None), layout, everyone)
    return list(by_key.values())


def _columns(layout: Layout) -> list[TypedColumn]:
    return [layout.context.records[name] for name in layout.spec.variables]


def _reported(column: TypedColumn) -> Mask:
    """The values that a respondent gave, and so knows."""
    imputed = column.has_status(Status.IMPUTED)
    if column.variable.is_derived:
        whole, part = column.item.magnitudes()
        imputed &= 2 * part >= whole
    return ~np.isnan(column.numbers) & ~imputed & column.asked


def _tie(measure: Measure, layout: Layout, answered: Mask, base: bool = False) -> None:
    """Tie the overall rows and the domains' rows to the cells of their domains."""
    for code, rows in layout.tables():
        cells = np.repeat(np.arange(len(rows)), layout.categories)
        measure.ties.append(Tie(rows.ravel(), measure.add(code, len(rows), answered), cells, base))
    _add_margins(measure, _dimensions(layout), layout.inside, answered)


def _tie_categories(measure: Measure, layout: Layout) -> None:
    assert layout.category is not None
    answered = layout.category >= 0
    for code, rows in layout.tables():
        crossed = np.where(code < 0, -1, code * layout.categories + layout.category)
        table = measure.add(crossed, rows.size, answered)
        measure.ties.append(Tie(rows.ravel(), table, np.arange(rows.size)))
    if dimensions := _dimensions(layout):
        categories = [np.maximum(layout.category, 0)]
        _add_margins(measure, [*dimensions, categories], layout.inside, answered)


def _dimensions(layout: Layout) -> list[list[Ints]]:
    """For each column of a crossed table, the records' codes at each of its levels."""
    names = layout.spec.by if layout.spec.by[1:] and layout.domains else []
    found = (layout.context.groups(layout.spec.model_copy(update={"by": [n]})) for n in names)
    return [groups.partitions for groups in found if groups]


def _add_margins(
    measure: Measure, dimensions: Sequence[list[Ints]], inside: Mask, answered: Mask
) -> None:
    """The margins of a crossed table are taken as known, whether or not they are asked for."""
    count = len(dimensions)
    for kept in range(1, count) if count <= _ALL_MARGINS else (1, count - 1):
        for levels in (own for some in combinations(dimensions, kept) for own in product(*some)):
            placed = np.min(levels, axis=0) >= 0
            code, size = np.zeros(np.count_nonzero(placed), dtype=np.intp), 1
            for own in levels:
                width = int(own.max(initial=0)) + 1
                used, code = compact(code * width + own[placed], size * width)
                size = used.size
            everyone = np.full(placed.size, -1)
            everyone[placed] = code
            measure.add(np.where(inside, everyone, -1), size, answered)
