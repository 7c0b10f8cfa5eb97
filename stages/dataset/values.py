"""What a part of a formula comes to, with all that the variance must know of it."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from ...formats.arrow import Column, pc, texts, to_numpy
from ...methods.arrays import Floats, Mask
from ...methods.imputation.filling import Filling, merged
from .typed_column import Status, TypedColumn, numbers_in, plainly

# The marks that a value hands on to those that are worked out from it.
IMPUTED, UNDEFINED, SUPPLIED, ASSUMED, INCOMPLETE = 1, 2, 4, 8, 16


@dataclass(frozen=True, eq=False)
class Value:
    """A value for each row. A condition is 1, 0 or NaN.

    Attributes:
        read: Gives the numbers, with NaN for a missing one.
        unasked: The rows that were not asked. Their number is 0, and their text ''.
        marks: Whether a row rests on an ``IMPUTED`` value, is ``UNDEFINED`` as 1 / 0 is, was
            ``SUPPLIED`` by coalesce, adds up what was so ``ASSUMED`` of a nonrespondent, or is an
            ``INCOMPLETE`` aggregate.
        fillings: How the values depend on imputed ones.
        text: Gives the values as text, if they are not just the numbers.
        is_text: Whether they are codes whatever they look like.
        column: The variable, if this is no more than its name.
        is_constant: Whether it reads no variable.
        is_calculated: Whether it may be off by rounding.
        order: The codes in their order, if they have one of their own.
        terms: For a sum, how large its terms are together, which its rounding follows.
    """

    read: Callable[[], Floats]
    unasked: Mask
    marks: np.ndarray
    fillings: tuple[Filling, ...] = ()
    text: "Callable[[], Column] | None" = None
    is_text: bool = False
    column: TypedColumn | None = None
    is_constant: bool = False
    is_calculated: bool = False
    order: tuple[str, ...] = ()
    terms: Floats | float = 0.0

    @classmethod
    def of(cls, column: TypedColumn) -> Self:
        marks = (IMPUTED * (column.status == Status.IMPUTED)).astype(np.int8)
        marks |= 0 if column.supplied is None else (SUPPLIED * column.supplied).astype(np.int8)
        return cls(
            lambda: column.numbers,
            ~column.asked,
            marks,
            column.fillings,
            lambda: column.written,
            column=column,
            is_calculated=column.variable.formula is not None,
            order=column.order,
        )

    @classmethod
    def constant(cls, value: float | str, rows: int) -> Self:
        nowhere = np.zeros(rows, dtype=bool), np.zeros(rows, dtype=np.int8)
        if isinstance(value, float):
            return cls(lambda: np.full(rows, value), *nowhere, is_constant=True)
        text = texts([value]).take(np.zeros(rows, dtype=np.intp))
        return cls(
            lambda: numbers_in(text), *nowhere, text=lambda: text, is_text=True, is_constant=True
        )

    @cached_property
    def numbers(self) -> Floats:
        return np.where(self.unasked, 0.0, self.read())

    @cached_property
    def finite(self) -> Floats:
        return np.where(np.isfinite(self.numbers), self.numbers, np.nan)

    @cached_property
    def written(self) -> Column:
        return pc.if_else(
            self.unasked, "", plainly(self.numbers) if self.text is None else self.text()
        )

    @cached_property
    def blank(self) -> Mask:
        """The rows that are missing or were not asked."""
        if self.text is None:
            return np.isnan(self.finite) | self.unasked
        return to_numpy(pc.equal(self.written, ""))


def result(
    values: Floats,
    parts: Sequence[Value],
    slopes: Sequence[Floats | float] | None = None,
    unasked: Mask | None = None,
    *,
    curved: bool = False,
) -> Value:
    """Numbers from some ``parts``, with their derivatives by those. Without any, they are steps.

    Unless it is given, they are not asked where any part is not.
    """
    if unasked is None:
        unasked = np.asarray(np.any([part.unasked for part in parts], axis=0))
    known, curved = ~unasked & np.isfinite(values), curved or slopes is None
    pairs = zip(parts, slopes or [0.0] * len(parts), strict=True)
    fillings = [
        f.times(own, curved=curved).only(known) for part, own in pairs for f in part.fillings
    ]
    marks = reduce(operator.or_, (part.marks for part in parts))
    constant = all(part.is_constant for part in parts)
    return Value(lambda: values, unasked, marks, merged(fillings), is_constant=constant)


def missing_in(rows: Mask | None, value: Value) -> Value:
    if rows is None:
        return value
    given = value.text
    text = None if given is None else lambda: pc.if_else(rows, "", given())
    return replace(value, read=lambda: np.where(rows, np.nan, value.read()), text=text)


def as_codes(value: Value, text: Column, order: Sequence[str] = ()) -> Value:
    return replace(
        value, read=lambda: numbers_in(text), text=lambda: text, is_text=True, order=tuple(order)
    )
