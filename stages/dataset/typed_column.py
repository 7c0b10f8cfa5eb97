"""One variable of a dataset: its values, its type, and a status for each value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, to_numpy
from ...methods.arrays import Floats, Mask
from ...methods.estimation.linearisation import Item
from ...methods.imputation.ratio import Imputation
from ...schemas.survey.fields import name_key
from ...schemas.survey.responses import Variable

# With a leading zero, or more digits than a float keeps, a value is a code and no amount.
_LONG = r"^\d{16,}$"
_CODE = rf"^0\d|{_LONG}"


class Status(IntEnum):
    """How a value came to be."""

    REPORTED = 0
    MISSING = 1
    IMPUTED = 2
    TREATED = 3


@dataclass(frozen=True, eq=False)
class TypedColumn:
    """The values of a variable, one for each row of a level.

    Attributes:
        name: As it was asked for.
        source: Where its values come from.
        variable: What the survey declares of it.
        written: The values as text, which name domains and categories. A missing one is ''.
        read: Gives the values as numbers, with inf for what is not one.
        status: A ``Status`` for each value.
        imputation: How values were imputed from other rows, which the variance allows for.
        reasons: For each changed value, what it came from, such as its imputation cell.
        warnings: What the user should know of the step that made this column.
    """

    name: str
    source: Literal["returns", "frame"]
    variable: Variable
    written: Column
    read: Callable[[], Floats]
    status: np.ndarray
    imputation: Imputation | None = None
    reasons: "Column | None" = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def type(self) -> Literal["number", "text"]:
        """As declared, else number if every value is one. Dates and categories are text."""
        if self.variable.type:
            return "number" if self.variable.holds_numbers else "text"
        if pc.any(pc.match_substring_regex(self.written, _CODE)).as_py():
            return "text"
        try:
            values = self.read()
        except InputError:
            # Its decimal mark cannot be told, which matters only if it is used as an amount.
            return "text"
        return "number" if np.isfinite(values).any() and not np.isinf(values).any() else "text"

    @cached_property
    def words(self) -> Mask:
        """The values of a column of text that no number can stand for."""
        if self.type == "number":
            return np.zeros(len(self.written), dtype=bool)
        try:
            return np.isnan(self.numbers) | to_numpy(pc.match_substring_regex(self.written, _LONG))
        except InputError:
            return np.ones(len(self.written), dtype=bool)

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a value is missing, and in a column of text where one is no number."""
        values = self.read()
        return np.where(np.isinf(values), np.nan, values)

    @cached_property
    def item(self) -> Item:
        """The numbers as an estimator takes them."""
        return Item(self.numbers, self.imputation)

    @property
    def observed(self) -> Item:
        """Without the values imputed from other rows, which would narrow a distribution."""
        return self.item if self.imputation is None else Item(self.imputation.y)

    def is_named(self, name: str) -> bool:
        return name_key(name) == name_key(self.name)

    def has_status(self, *statuses: Status) -> Mask:
        return np.isin(self.status, statuses)

    def with_numbers(self, values: Floats, status: Status) -> "TypedColumn":
        """The column with other values. Those that differ get this ``status``."""
        same = (values == self.numbers) | (np.isnan(values) & np.isnan(self.numbers))
        return replace(
            self,
            written=pc.if_else(np.isnan(values), "", pa.array(values).cast(pa.string())),
            read=lambda: values,
            status=np.where(same, self.status, status).astype(np.int8),
            warnings=(),
        )


def first_status(written: Column) -> np.ndarray:
    """The status of values as they came."""
    return np.where(to_numpy(pc.equal(written, "")), Status.MISSING, Status.REPORTED).astype(
        np.int8
    )
