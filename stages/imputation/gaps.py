"""The gaps that one method of imputation is to fill, with their cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import first_few
from ...formats.arrow import Column, texts
from ...methods.arrays import Floats, Ints, Mask
from ...methods.imputation.filling import Filling
from ...methods.imputation.imputation import Imputation
from ...methods.weighting.collapsing import Cells, collapse
from ...schemas.survey.treatments import Impute
from ..core.groups import Groups
from ..dataset.dataset import Dataset
from ..dataset.level import Level
from ..dataset.typed_column import Status, TypedColumn
from ..weighting.weighting_steps import cell_names


def cell_columns(dataset: Dataset, own: list[str] | None) -> list[str]:
    """A treatment's ``own``, else the nonresponse cells of its level, else those of the units."""
    assert dataset.weighting is not None
    level = dataset.fieldwork.levels.get(dataset.level)
    options = (own, level and level.nonresponse_cells, dataset.weighting.cell_columns)
    return next(found for found in options if found is not None)


@dataclass(frozen=True)
class Gaps:
    """A level's nonrespondents have gaps too, which are filled for the sums of their units.

    Attributes:
        dataset: Before any imputation, at the variable's level.
        start: The variable before its first method.
        column: The variable as the earlier methods left it.
        rule: The method.
        is_last: Whether no other method follows.
    """

    dataset: Dataset
    start: TypedColumn
    column: TypedColumn
    rule: Impute
    is_last: bool

    @property
    def level(self) -> Level:
        return self.dataset.all_rows

    @cached_property
    def eligible(self) -> Mask:
        return self.level.hierarchy[self.level.name].eligible

    @cached_property
    def missing(self) -> Mask:
        return self.column.has_status(Status.MISSING) & self.eligible

    @cached_property
    def to_fill(self) -> Mask:
        return self.missing & ~np.asarray(self.column.perhaps_unasked)

    @cached_property
    def given(self) -> Mask:
        return self.eligible & ~self.start.has_status(Status.MISSING, Status.NOT_ASKED)

    @cached_property
    def y(self) -> Floats:
        """The values that were given. A code counts as 0, until a category is asked for."""
        if not self.start.variable.holds_numbers:
            return np.where(self.given, 0, np.nan)
        numbers = self.start.numbers
        return (
            numbers
            if np.isnan(numbers[~self.given]).all()
            else np.where(self.given, numbers, np.nan)
        )

    @property
    def weight(self) -> Floats:
        return self.dataset.element_weight

    @property
    def unit(self) -> Ints:
        return self.dataset.sampling_units

    @cached_property
    def groups(self) -> Groups:
        return self.level.groups(cell_columns(self.dataset, self.rule.cells))

    def cells(self, donors: Mask, recipients: Mask) -> Cells:
        return collapse(
            self.groups.code, self.groups.keys, donors, recipients, self._minimum, self.unit
        )

    def filled(
        self, imputation: Imputation, values: "Floats | Column", reason: "str | Column"
    ) -> TypedColumn:
        """The column with the ``values`` of the rows that were imputed."""
        column, name, at = self.column, self.column.name, np.flatnonzero(imputation.imputed)
        names, warnings = cell_names(self.groups, cells := imputation.cells), []
        if joined := [f"{n:.120}" for n, own in zip(names, cells.joined, strict=True) if own[1:]]:
            warnings.append(
                f"To impute {name!r}, cells with fewer than {self._minimum} donors joined their "
                f"neighbours: {first_few(joined, separator='; ')}."
            )
        if self.is_last and (left := np.count_nonzero(self.to_fill & ~imputation.imputed)):
            warnings.append(f"{left:,} value(s) of {name!r} stay missing: {self._lack}.")
        if self.is_last and (left := np.count_nonzero(self.missing & ~self.to_fill)):
            warnings.append(
                f"{left:,} value(s) of {name!r} stay missing, since its asked_if is undecided "
                "there. Say in it what a missing value means."
            )
        if at.size == 0:
            return self.warned(*warnings)
        filling = Filling.of(imputation, self.dataset.elements)
        # What also rests on other variables' imputations is no longer just this one's.
        joint = replace(filling, copied=None) if self.start.fillings else filling
        return replace(
            column.changed(self.rule.method, at, values, reason, texts(names).take(cells.code[at])),
            own_fillings=(*column.own_fillings, filling),
            fillings=(*column.fillings, joint),
            warnings=(*column.warnings, *warnings),
        )

    def without_donors(self, donors: Mask) -> TypedColumn | None:
        """The column with a warning, if too few units can lend."""
        if donors.any() and np.ptp(self.unit[donors]) > 0:
            return None
        name, method = self.column.name, self.rule.method
        if method == "previous":
            return self.warned(
                f"{name!r} is not imputed from the previous round: under two sampling units gave "
                "it in both."
            )
        how = "" if self.is_last else f" by {method}"
        return self.warned(f"{name!r} is not imputed{how}: under two sampling units gave it.")

    def warned(self, *warnings: str) -> TypedColumn:
        return replace(self.column, warnings=(*self.column.warnings, *warnings))

    @property
    def _minimum(self) -> int:
        assert self.dataset.weighting is not None
        return self.dataset.weighting.section.min_respondents

    @property
    def _lack(self) -> str:
        if self.rule.method == "previous":
            return "they have no previous value of 0 or more. Let another method follow"
        if self.rule.method == "ratio":
            return f"{self.rule.on[0]!r} is too, or is 0 for all that gave a value"
        return "they have nothing to be matched on, or no donor is left"
