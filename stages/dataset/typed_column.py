"""One variable of a dataset: its values, its type, and a status for each value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, to_numpy
from ...methods.arrays import Floats, Ints, Mask
from ...methods.estimation.linearisation import Item
from ...methods.imputation.filling import Filling
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.fields import name_key
from ...schemas.survey.variables import Variable
from ..core.groups import NOT_ASKED
from .patched_text import PatchedText

# With a leading zero, or more digits than a float keeps, a value is a code and no amount.
_LONG = r"^\d{16,}$"
_CODE = rf"^0\d|{_LONG}"
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


class Status(IntEnum):
    """How a value came to be."""

    REPORTED = 0
    MISSING = 1
    IMPUTED = 2
    TREATED = 3
    NOT_ASKED = 4
    DERIVED = 5
    CORRECTED = 6
    CONFIRMED = 7
    EDITED = 8
    DEDUCED = 9


# What each method of changing a value makes of its status.
STATUS_AFTER = {
    "blank": Status.MISSING,
    "localise": Status.MISSING,
    "correction": Status.CORRECTED,
    "unit_error": Status.EDITED,
    "prorate": Status.EDITED,
    "deduction": Status.DEDUCED,
    **dict.fromkeys(("zero", "mean", "ratio", "previous", "nearest", "hot_deck"), Status.IMPUTED),
    **dict.fromkeys(("conditional_bias", "winsorise"), Status.TREATED),
}


@dataclass(frozen=True, eq=False)
class Change:
    """What one method did to the rows ``at`` of a variable's own level. '' is no value."""

    method: str
    at: Ints
    old: Column
    new: Column
    reason: Column
    cell: "Column | None" = None


@dataclass(frozen=True, eq=False)
class TypedColumn:
    """The values of a variable, one for each row of a level.

    Attributes:
        name: As it was asked for.
        source: Where its values come from.
        variable: What the survey declares of it.
        text: The values as they are ``written``, for reading only some.
        read: Gives the values as numbers, with inf for what is not one.
        status: A ``Status`` for each value.
        level: The level that it belongs to, also where it is seen from a lower one.
        order: Its codes in their order, if that is not the usual one.
        changes: What has been done to it since its dataset was stored, in turn.
        own_fillings: The imputations of its own gaps, as they were before any prorating.
        fillings: All imputations that it depends on, which the variance allows for.
        perhaps_unasked: The rows for which its ``asked_if`` is undecided.
        supplied: The values that coalesce or an imputed zero put in place of missing ones.
        warnings: What the user should know of the step that made this column.
    """

    name: str
    source: Literal["returns", "frame"]
    variable: Variable
    text: PatchedText
    read: Callable[[], Floats]
    status: np.ndarray
    level: str = UNITS
    order: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    own_fillings: tuple[Filling, ...] = ()
    fillings: tuple[Filling, ...] = ()
    perhaps_unasked: Mask | bool = False
    supplied: Mask | None = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def written(self) -> Column:
        """The values as text, which name domains and categories. A missing one is ''."""
        return self.text.whole()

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
            return np.zeros(self.status.size, dtype=bool)
        try:
            return np.isnan(self.numbers) | to_numpy(pc.match_substring_regex(self.written, _LONG))
        except InputError:
            return np.ones(self.status.size, dtype=bool)

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a value is missing, and in a column of text where one is no number.

        What was not asked is 0.
        """
        if not np.isinf(values := self.read()).any() and self.asked.all():
            return values
        return np.where(self.asked, np.where(np.isinf(values), np.nan, values), 0.0)

    @cached_property
    def asked(self) -> Mask:
        return self.status != Status.NOT_ASKED

    @cached_property
    def separator(self) -> str:
        """Between answers: as declared, else the first of ; , | that occurs, else a space."""
        marks = (own for own in ";,|" if pc.any(pc.match_substring(self.written, own)).as_py())
        return self.variable.separator or next(marks, " ")

    @property
    def codes(self) -> Column:
        """The values as they name domains and cells."""
        return self.written if self.asked.all() else pc.if_else(self.asked, self.written, NOT_ASKED)

    @cached_property
    def item(self) -> Item:
        """The numbers as an estimator takes them."""
        return Item(self.numbers, self.fillings)

    @cached_property
    def among_asked(self) -> Item:
        """The same for a distribution, which has no place for those who were not asked."""
        if self.asked.all():
            return self.item
        return Item(np.where(self.asked, self.numbers, np.nan), self.fillings)

    def take(self, at: Ints) -> "TypedColumn":
        """Some of its rows, or its values for the rows of a lower level."""
        return replace(
            self,
            text=PatchedText(self.text.take(at)),
            read=lambda: self.read()[at],
            status=self.status[at],
            fillings=tuple(own.take(at) for own in self.fillings),
            perhaps_unasked=np.broadcast_to(self.perhaps_unasked, self.status.shape)[at],
            supplied=None if self.supplied is None else self.supplied[at],
        )

    def take_or_missing(self, at: Ints) -> "TypedColumn":
        """The same for places of which -1 gives a missing value, as values and no more."""
        written = pc.fill_null(self.text.whole().take(pa.array(at, mask=at < 0)), "")
        return TypedColumn(
            self.name,
            self.source,
            self.variable,
            PatchedText(written),
            lambda: np.append(self.read(), np.nan)[at],
            np.append(self.status, np.int8(Status.MISSING))[at],
            self.level,
            self.order,
        )

    def is_named(self, name: str) -> bool:
        return name_key(name) == name_key(self.name)

    def has_status(self, *statuses: Status) -> Mask:
        return np.logical_or.reduce([self.status == own.value for own in statuses])

    def changed(
        self,
        method: str,
        at: Ints,
        values: "Floats | Column",
        reason: "str | Column",
        cell: "Column | None" = None,
    ) -> "TypedColumn":
        """The column with other ``values`` at some rows: numbers, or texts written plainly."""
        new = plainly(values) if isinstance(values, np.ndarray) else values
        reason = pa.repeat(reason, at.size) if isinstance(reason, str) else reason
        change = Change(method, at, self.text.take(at), new, reason, cell)
        status, numbers = self.status.copy(), values if isinstance(values, np.ndarray) else None
        set_status(status, method, at, new)
        found = self.with_values(at, new, status, numbers)
        return replace(found, changes=(*self.changes, change))

    def with_values(
        self, at: Ints, new: Column, status: np.ndarray, numbers: Floats | None = None
    ) -> "TypedColumn":
        """The same without a record of it. Of several texts for one row, the last counts."""
        earlier = self.read

        @cache
        def read() -> Floats:
            found, last = earlier().copy(), np.zeros(status.size, dtype=np.intp)
            np.maximum.at(last, at, np.arange(at.size))
            found[at] = (numbers_in(new) if numbers is None else numbers)[last[at]]
            return found

        return replace(self, text=self.text.patched(at, new), read=read, status=status)


def set_status(status: np.ndarray, method: str, at: Ints, new: Column) -> None:
    """For some rows' ``new`` values. An imputed value that is prorated is still an imputed one."""
    kept = (status[at] == Status.IMPUTED) & (method == "prorate")
    after = np.where(kept, Status.IMPUTED, STATUS_AFTER[method])
    status[at] = np.where(to_numpy(pc.equal(new, "")), Status.MISSING, after)


def numbers_in(text: Column) -> Floats:
    """Of texts that are written plainly, with NaN for what is no number."""
    plain = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, pa.scalar(None, pa.string()))
    return to_numpy(plain.cast(pa.float64()))


def plainly(values: Floats) -> Column:
    """Numbers as text, with '' for what is none."""
    return pc.if_else(np.isfinite(values), pa.array(values + 0.0).cast(pa.string()), "")


def first_status(written: Column) -> np.ndarray:
    """The status of values as they came."""
    return np.where(to_numpy(pc.equal(written, "")), Status.MISSING, Status.REPORTED).astype(
        np.int8
    )
