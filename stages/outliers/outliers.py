"""Each unit's value is treated once, for its variable's overall total, so all tables add up.

It is part of the estimates stage, since it needs the final weights and the imputed values.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, quotient, sum_by_group
from ...methods.estimation.estimator import Estimator
from ...methods.estimation.outliers import (
    cuts_by_conditional_bias,
    cuts_by_winsorising,
    excesses,
    fitted_limit,
)
from ...schemas.survey.fields import name_key
from ...schemas.survey.treatments import Outliers
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Address
from ..dataset.level import Columns
from ..dataset.typed_column import TypedColumn
from ..imputation.gaps import cell_columns


class OutlierTreatment:
    """``columns`` are those of the imputed ``dataset``, with their outliers treated.

    ``estimator`` gives that of a level's records, and ``earlier`` the final values of the rounds
    before this one, the latest first.
    """

    def __init__(
        self,
        dataset: Dataset,
        estimator: Callable[[Dataset], Estimator],
        earlier: Sequence[Callable[[], Dataset]],
    ) -> None:
        self._dataset, self._estimator, self._earlier = dataset, estimator, earlier
        self._hierarchy = hierarchy = dataset.columns.hierarchy
        leaders = hierarchy.declared(lambda own: own.outliers)
        self.columns: Columns = dataset.columns
        if leaders:
            self.columns = replace(dataset.columns.treated(self._treat), tests_before=True)
        self._leaders: dict[str, Address] = {}
        for leader in leaders:
            rule = dataset.columns[leader].variable.outliers
            for item in (
                [hierarchy.find(name, leader.level) for name in rule.linked] if rule else ()
            ):
                if item.level != leader.level:
                    raise InputError(f"The outliers of {leader.name!r} link another level's item.")
                self._leaders[name_key(hierarchy.label(item))] = leader

    def _treat(self, column: TypedColumn) -> TypedColumn:
        if leader := self._leaders.get(name_key(column.name)):
            return self._like(column, leader)
        if (rule := column.variable.outliers) is None:
            return column
        dataset = self._dataset.at(column.level)
        rows, weight = dataset.records.of_kept(np.arange(column.status.size)), dataset.record_weight
        y = column.among_asked.values[rows]
        if rule.method == "winsorise":
            excess = _excesses(dataset, y, rule)
            limit, warnings = self._limit(column.name, rule, excess)
            cuts, reason = cuts_by_winsorising(excess, limit), f"beyond the limit L = {limit:.6g}"
        else:
            cuts, warnings = self._by_conditional_bias(dataset, column.numbers[rows], y), []
            reason = "its conditional bias was among the largest"
        if rule.linked:
            # The factor of the linked items stays between 0 and 2.
            size = np.abs(weight * np.nan_to_num(y))
            cuts = np.clip(cuts, -size, size)
        at = np.flatnonzero(cuts)
        treated = column.changed(rule.method, rows[at], y[at] - cuts[at] / weight[at], reason)
        return replace(treated, warnings=(*column.warnings, *warnings))

    def _like(self, column: TypedColumn, leader: Address) -> TypedColumn:
        """A linked item, changed by the factor of its leader."""
        treated, method = self.columns[leader], self.columns[leader].changes[-1].method
        at = treated.changes[-1].at
        at = at[np.nan_to_num(column.numbers[at]) != 0]
        factor = treated.numbers[at] / self._dataset.columns[leader].numbers[at]
        return column.changed(method, at, factor * column.numbers[at], f"as {treated.name} was")

    def _by_conditional_bias(self, dataset: Dataset, counted: Floats, y: Floats) -> Floats:
        """A cluster's cut is shared by the size of its weighted values. Gaps count as the mean."""
        estimator, known = self._estimator(dataset), ~np.isnan(counted)
        weight, unit = estimator.weight, estimator.unit_of_record
        if not known.any():
            return np.zeros(y.size)
        mean = np.average(counted[known], weights=np.abs(weight[known]))
        bias = estimator.conditional_bias(np.where(known, counted, mean))
        sampled = np.flatnonzero(np.bincount(unit))
        cuts = np.zeros(bias.size)
        cuts[sampled] = cuts_by_conditional_bias(bias[sampled])
        size = np.abs(weight * np.nan_to_num(y))
        empty = sum_by_group(unit, size, bias.size)[unit] == 0
        size = np.where(empty, np.abs(weight) * ~np.isnan(y), size)
        return cuts[unit] * quotient(size, sum_by_group(unit, size, bias.size)[unit], 0.0)

    def _limit(self, name: str, rule: Outliers, own: Floats) -> tuple[float, list[str]]:
        if rule.limit is not None:
            return rule.limit, []
        pooled = []
        for dataset in (read() for read in self._earlier[: rule.rounds]):
            # A round that lacks the variable, or what it is held against, does not count.
            with suppress(InputError):
                dataset = dataset.at(dataset.columns.hierarchy.find(name).level)
                pooled.append(_excesses(dataset, dataset.records[name].among_asked.values, rule))
        if pooled:
            return fitted_limit(np.concatenate(pooled), len(pooled)), []
        warning = (
            f"No earlier round has {name!r}, so its limit for winsorising is fitted to this one. "
            "That cuts the largest values more than their own history would."
        )
        return fitted_limit(own, 1), [warning]


def _excesses(dataset: Dataset, y: Floats, rule: Outliers) -> Floats:
    fieldwork, weight = dataset.fieldwork, dataset.record_weight
    records = replace(dataset.records, scope=dataset.level)
    on = rule.on or getattr(fieldwork.listing.section, "size", None)
    x = records.in_frame(on).numbers if on else np.ones(y.size)
    cell = records.groups(cell_columns(dataset, rule.cells)).code
    return excesses(y, x, fieldwork.design_weight[records.rows], weight, cell)
