"""The respondents' variables, with their gaps filled as the survey file says."""

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc, texts, to_numpy
from ...methods.arrays import Floats, Mask
from ...methods.estimation.linearisation import Item
from ...methods.imputation.ratio import Imputation
from ...methods.weighting.collapsing import collapse
from ...schemas.survey.responses import Impute, Variable
from ..core.groups import group
from ..weighting.weights import WeightingSteps, cell_names

_IMPUTATIONS = pa.schema(
    dict.fromkeys(("id", "member", "variable", "method", "cell"), pa.string())
    | {"value": pa.float64()}
)


class Items:
    """The records' values under one set of weights. It also serves conditions."""

    def __init__(self, steps: WeightingSteps, weight: Floats) -> None:
        self._steps, self._weight = steps, weight
        self._fieldwork = steps.fieldwork
        self._answers = steps.fieldwork.answers
        self._items: dict[str, Item] = {}
        self._filled: dict[str, pa.Table] = {}
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return len(self._answers)

    def item(self, name: str) -> Item:
        if name not in self._items:
            y, rule = self._answers.numbers(name), self._rule(name)
            self._items[name] = (
                self._impute(name, y, rule) if rule and np.isnan(y).any() else Item(y)
            )
        return self._items[name]

    def observed(self, name: str) -> Item:
        """Without values imputed from other records, which would narrow a distribution."""
        item = self.item(name)
        return item if item.imputation is None else Item(item.imputation.y)

    def zeroed(self, name: str) -> Mask:
        """The records whose missing value was taken as 0."""
        rule = self._rule(name)
        return (
            np.isnan(self._answers.numbers(name))
            if rule and rule.method == "zero"
            else np.zeros(len(self), dtype=bool)
        )

    def reported(self, name: str) -> Mask:
        """The records whose value was given, and not imputed."""
        return ~np.isnan(self._answers.numbers(name) if self._rule(name) else self.numbers(name))

    def is_imputed(self, name: str) -> bool:
        return self._rule(name) is not None and self.item(name).imputation is not None

    def column(self, name: str) -> Column:
        if self._rule(name) is None:
            return self._answers.column(name)
        values = self.item(name).values
        return pc.if_else(np.isnan(values), "", pa.array(values).cast(pa.string()))

    def numbers(self, column: str) -> Floats:
        return self.item(column).values

    def texts(self, column: str) -> np.ndarray:
        return to_numpy(self.column(column))

    def is_text(self, column: str) -> bool:
        return self._answers.is_text(column)

    def imputations(self) -> pa.Table:
        """Every value that was filled in for a variable in use."""
        parts = [self._filled[name] for name in sorted(self._filled)]
        return pa.concat_tables([_IMPUTATIONS.empty_table(), *parts])

    def _rule(self, name: str) -> Impute | None:
        return self._fieldwork.variables.get(name, Variable()).impute

    def _impute(self, name: str, y: Floats, rule: Impute) -> Item:
        item, cell = Item(np.nan_to_num(y)), pa.nulls(y.size, pa.string())
        if rule.method != "zero":
            item, cell = self._from_donors(name, y, rule)
        at = np.flatnonzero(np.isnan(y) & ~np.isnan(item.values))
        columns = [
            self._fieldwork.ids.take(self._fieldwork.row_of_record[at]),
            self._fieldwork.members.take(at),
            pa.repeat(name, at.size),
            pa.repeat(rule.method, at.size),
            cell.take(at),
            item.values[at],
        ]
        self._filled[name] = pa.table(columns, schema=_IMPUTATIONS)
        return item

    def _from_donors(self, name: str, y: Floats, rule: Impute) -> tuple[Item, Column]:
        x = np.ones(y.size)
        if rule.on:
            x = self._fieldwork.frame_answers(self._fieldwork.row_of_record).numbers(rule.on)
            if (x < 0).any():
                raise InputError(f"Ratio imputation needs {rule.on!r} without negative values.")
        columns = self._steps.cell_columns if rule.cells is None else rule.cells
        groups = group({column: self._answers.column(column) for column in columns}, y.size)
        minimum = self._steps.section.min_respondents
        unit = self._fieldwork.sample.unit_of_row[self._fieldwork.row_of_record]
        cells = collapse(
            groups.code, groups.keys, ~np.isnan(y) & (x > 0), np.isnan(y), minimum, unit
        )
        names = cell_names(groups, cells)
        if joined := [f"{n:.120}" for n, own in zip(names, cells.joined, strict=True) if own[1:]]:
            self.warnings.append(
                f"To impute {name!r}, cells with fewer than {minimum} donors joined their "
                f"neighbours: {first_few(joined, separator='; ')}."
            )
        imputation = Imputation(y, x, self._weight, cells, unit)
        if np.unique(unit[imputation.donor]).size < 2:
            self.warnings.append(f"{name!r} is not imputed: under two sampling units gave it.")
            return Item(y), texts(names).take(cells.code)
        if left := int(np.count_nonzero(np.isnan(imputation.values))):
            self.warnings.append(f"{left:,} value(s) of {name!r} stay missing: {rule.on!r} is too.")
        return Item(imputation.values, imputation), texts(names).take(cells.code)
