"""The operators and functions of formulas that work row by row.

What was not asked counts as 0 beside other terms of a sum, and as false beside other conditions.
Whatever else is worked out from it is not asked either.
"""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ...formats.arrow import Column, pc, texts, to_numpy
from ...methods.arrays import Mask
from ...methods.imputation.filling import merged
from ..editing.edit_rules import answers_in
from .values import ASSUMED, INCOMPLETE, SUPPLIED, UNDEFINED, Value, as_codes, result

# 0.1 + 0.2 <= 0.3 must hold, as it does on paper.
_ROUNDING = 1e-13
_PADDED = re.compile(r"(-?\d+\.)(\d*?)0+$")


def _none_asked(parts: Sequence[Value]) -> Mask:
    reading = [part.unasked for part in parts if not part.is_constant]
    return np.all(reading, axis=0) if reading else parts[0].unasked


def _calculated(value: Value, parts: Sequence[Value]) -> Value:
    given = np.all([np.isfinite(part.numbers) for part in parts], axis=0)
    undefined = UNDEFINED * (given & ~np.isfinite(value.numbers))
    return replace(value, marks=value.marks | undefined.astype(np.int8), is_calculated=True)


def _add(*parts: Value) -> Value:
    total = reduce(operator.add, (part.numbers for part in parts))
    found = _calculated(result(total, parts, [1.0] * len(parts), _none_asked(parts)), parts)
    return replace(found, terms=reduce(operator.add, (np.abs(part.numbers) for part in parts)))


def _multiply(a: Value, b: Value) -> Value:
    curved = bool(a.fillings and b.fillings)
    found = result(a.numbers * b.numbers, [a, b], [b.numbers, a.numbers], curved=curved)
    return _calculated(found, [a, b])


def _divide(a: Value, b: Value) -> Value:
    quotient = a.numbers / b.numbers
    slopes = [1 / b.numbers, -quotient / b.numbers]
    return _calculated(result(quotient, [a, b], slopes, curved=bool(b.fillings)), [a, b])


def _log(x: Value) -> Value:
    return _calculated(result(np.log(x.finite), [x], [1 / x.finite], curved=True), [x])


def _round(x: Value, places: float = 0) -> Value:
    """A half goes away from 0. The slope is taken as 1, which it is on average."""
    up, down = 10.0 ** max(places, 0), 10.0 ** max(-places, 0)
    size = np.abs(x.finite) * up / down
    whole = np.floor(size + 0.5 + np.minimum(_ROUNDING * size, 1e-4))
    return result(np.sign(x.finite) * whole * down / up, [x], [1.0])


def _extreme(sign: int, *parts: Value) -> Value:
    """The greatest, or with a ``sign`` of -1 the least, of those that were asked."""
    signed = np.array([np.where(own.unasked, -np.inf, sign * own.finite) for own in parts])
    best = signed.argmax(axis=0)
    slopes = [1.0 * (best == at) for at in range(len(parts))]
    found = result(sign * signed.max(axis=0), parts, slopes, _none_asked(parts), curved=True)
    return _calculated(found, parts)


def _abs(x: Value) -> Value:
    return _calculated(result(np.abs(x.finite), [x], [np.sign(x.finite)], curved=True), [x])


def _select(options: Sequence[Value], which: np.ndarray) -> Value:
    """Each row's value from one of the options. It is missing where ``which`` is -1."""
    picks = [which == at for at in range(len(options))]
    pairs = list(zip(options, picks, strict=True))

    def text() -> Column:
        return texts(np.select(picks, [to_numpy(own.written) for own in options], ""))

    return Value(
        lambda: np.select(picks, [own.numbers for own in options], np.nan),
        np.select(picks, [own.unasked for own in options], False),
        np.select(picks, [own.marks for own in options], 0).astype(np.int8),
        merged(filling.only(pick) for own, pick in pairs for filling in own.fillings),
        text if any(own.text for own in options) else None,
        any(own.is_text for own in options),
        is_calculated=any(own.is_calculated for own in options),
        order=tuple(dict.fromkeys(code for own in options for code in own.order)),
    )


def _if(test: Value, then: Value, otherwise: Value) -> Value:
    which = np.select([test.numbers == 1, test.numbers == 0], [0, 1], -1)
    found = _select([then, otherwise], which)
    fillings = merged(own.only(~test.unasked) for own in (*found.fillings, *test.fillings))
    unasked = found.unasked | test.unasked
    return replace(found, unasked=unasked, marks=found.marks | test.marks, fillings=fillings)


def _coalesce(*options: Value) -> Value:
    """The first that has a value. If none has, it is missing unless none was asked."""
    which = np.select([~own.blank for own in options], list(range(len(options))), -1)
    found, first = _select(options, which), options[0]
    supplied = (SUPPLIED * (first.blank & ~first.unasked & (which > 0))).astype(np.int8)
    supplied[(first.marks & INCOMPLETE > 0) & first.blank & (which > 0)] |= ASSUMED
    unasked = np.all([own.unasked for own in options], axis=0)
    return replace(found, unasked=unasked, marks=found.marks | supplied)


def _bands(x: Value, *limits: float) -> Value:
    ends = [f"{limit:.15g}" for limit in limits]
    codes = [f"<{ends[0]}", *map("{}-<{}".format, ends, ends[1:]), f"{ends[-1]}+"]
    band = np.searchsorted(
        limits, x.finite + _ROUNDING * np.abs(x.finite) * x.is_calculated, "right"
    )
    text = texts([*codes, ""]).take(np.where(np.isnan(x.finite), len(codes), band))
    return as_codes(result(x.finite, [x]), text, codes)


def _left(code: Value, length: float) -> Value:
    text = pc.utf8_slice_codeunits(code.written, 0, int(length))
    return as_codes(result(np.where(code.blank, np.nan, 0), [code]), text)


def _has(answers: Value, option: str | float) -> Value:
    assert answers.column is not None
    option = option if isinstance(option, str) else f"{option:.15g}"
    cells, separator = pc.unique(answers.written).to_pylist(), answers.column.separator
    having = [own for own in cells if own == option or option in answers_in(own, separator)]
    found = 1.0 * to_numpy(pc.is_in(answers.written, texts(having)))
    return result(np.where(answers.blank, np.nan, found), [answers])


def _among(code: Value, *codes: str) -> Value:
    """Whether it is one of many codes. Only the estimates write it, for a classification."""
    found = 1.0 * to_numpy(pc.is_in(code.written, texts(codes)))
    return result(np.where(code.blank, np.nan, found), [code])


def _all(*parts: Value) -> Value:
    values = np.array([part.numbers for part in parts])
    found = np.where((values == 0).any(axis=0), 0.0, values.min(axis=0))
    return result(found, parts, unasked=_none_asked(parts))


def _any(*parts: Value) -> Value:
    values = np.array([part.numbers for part in parts])
    found = np.where((values == 1).any(axis=0), 1.0, values.max(axis=0))
    return result(found, parts, unasked=_none_asked(parts))


def _compare(compare: Callable[[Any, Any], Any], a: Value, b: Value) -> Value:
    as_text = _as_text(a, b, ordered=compare not in (operator.eq, operator.ne))
    found = np.full(a.unasked.size, np.nan)
    if not np.all(as_text):
        x, y = a.finite, b.finite
        if a.is_calculated or b.is_calculated:
            x = np.where(np.abs(x - y) <= _ROUNDING * np.fmax(np.abs(y), a.terms + b.terms), y, x)
        found = np.where(np.isnan(x + y), np.nan, compare(x, y))
    if np.any(as_text):
        known = (a.is_constant | ~a.blank) & (b.is_constant | ~b.blank)
        of_texts = np.where(known, compare(_comparable(a, b), _comparable(b, a)), np.nan)
        found = np.where(as_text, of_texts, found)
    return result(found, [a, b])


def _as_text(a: Value, b: Value, *, ordered: bool) -> Mask | bool:
    """The rows in which two values are compared as text.

    Unless a column is declared as text, two numbers are compared as numbers whatever the other
    rows hold, so that a stray word does not put 9 after 10.
    """
    if any(own.is_text and own.is_constant for own in (a, b)):
        return True
    if a.text is None or b.text is None:
        return False
    if (x := a.column) is None or (y := b.column) is None:
        return a.is_text or b.is_text or np.isnan(a.numbers + b.numbers)
    if any(own.variable.type and own.type == "text" for own in (x, y)):
        return True
    if ordered:
        return x.type == y.type == "text" and np.isnan(x.numbers) & np.isnan(y.numbers)
    return x.words | y.words


def _comparable(own: Value, other: Value) -> np.ndarray:
    """A time is on the day that it is compared with, and in two columns 1.0 is 1."""
    cells = to_numpy(own.written)
    if own.is_constant or cells.size == 0:
        return cells
    if not other.is_constant:
        trimmed = (_PADDED.sub(r"\1\2", c).rstrip(".") if _PADDED.match(c) else c for c in cells)
        return np.array(list(trimmed), dtype=object)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", other.written[0].as_py()):
        return np.array([c[:10] if c[10:11] == "T" else c for c in cells], dtype=object)
    return cells


# These take their last arguments as they are written.
WITH_CONSTANTS: dict[str, Callable[..., Value]] = {
    "bands": _bands,
    "round": _round,
    "left": _left,
    "has": _has,
    "among": _among,
}
ROW_BY_ROW: dict[str, Callable[..., Value]] = {
    "+": _add,
    "*": _multiply,
    "/": _divide,
    "minus": lambda x: result(-x.numbers, [x], [-1.0]),
    "abs": _abs,
    "log": _log,
    "min": partial(_extreme, -1),
    "max": partial(_extreme, 1),
    "if": _if,
    "coalesce": _coalesce,
    "and": _all,
    "or": _any,
    "not": lambda x: result(1 - x.numbers, [x]),
}
COMPARED: dict[str, Callable[..., Value]] = {
    "=": partial(_compare, operator.eq),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "missing": lambda x: replace(
        result(1.0 * x.blank, [x]), fillings=(), marks=np.zeros_like(x.marks)
    ),
}
