"""Conditions such as ``meals > 50 and type in ('E', 'M')``.

Python's parser makes the tree, and only the nodes named here are given a meaning. Nothing is
evaluated as code. A comparison with a missing value is undecided, as in SQL.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import AfterValidator

from ..methods.arrays import Floats, Mask

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<text>'[^']*'|"[^"]*")
    | `(?P<quoted>[^`]+)`
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d][\w.]*)
    | (?P<symbol><=|>=|==|!=|<>|[-+*/()\[\],<>=&|])
    )""",
    re.VERBOSE,
)
_SYMBOLS = {"=": "==", "<>": "!=", "&": "and", "|": "or"}
_WORDS = {"and": "and", "or": "or", "not": "not", "in": "in", "is": "is", "missing": "None"}
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
Comparison = Callable[[Any, Any], Any]
_COMPARISONS: dict[type, Comparison] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_HELP = "Write it like: meals > 50 and (type in ('E', 'M') or award is missing)."
_LONGEST = 4000
_PADDED = re.compile(r"(-?\d+\.)(\d*?)0+$")


class Values(Protocol):
    """The columns that a condition reads. Missing is NaN in numbers and '' in texts."""

    def __len__(self) -> int: ...
    def numbers(self, column: str) -> Floats: ...
    def texts(self, column: str) -> np.ndarray: ...
    def compare_as_text(self, columns: Sequence[str], *, ordered: bool) -> Mask | bool: ...


@dataclass(frozen=True)
class Truth:
    """Where a condition holds and where it fails. Elsewhere it is undecided."""

    holds: Mask
    fails: Mask

    def __invert__(self) -> "Truth":
        return Truth(self.fails, self.holds)

    def __and__(self, other: "Truth") -> "Truth":
        return Truth(self.holds & other.holds, self.fails | other.fails)

    def __or__(self, other: "Truth") -> "Truth":
        return ~(~self & ~other)


class Condition:
    """A parsed condition. ``numeric`` are those of its ``columns`` that must hold numbers.

    ``literals`` has each column that is compared with a text, that text, and whether by order.
    """

    def __init__(self, text: str) -> None:
        self.columns: list[str] = []
        try:
            self._tree = ast.parse(self._translate(text), mode="eval").body
            probe = _Probe()
            self.test(probe)
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError(f"{text[:200]!r} is not a condition. {_HELP}") from None
        self.numeric = probe.numeric
        self.literals = list(self._literals())

    def _literals(self) -> Iterator[tuple[str, str, bool]]:
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Compare):
                for a, op, b in zip(
                    [node.left, *node.comparators], node.ops, node.comparators, strict=False
                ):
                    ordered = isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
                    for name, other in ((a, b), (b, a)):
                        for text in _quoted(other) if isinstance(name, ast.Name) else ():
                            yield self.columns[int(ast.unparse(name)[1:])], text, ordered

    def test(self, values: Values) -> Truth:
        with np.errstate(all="ignore"):
            return self._truth(self._tree, values)

    def _translate(self, text: str) -> str:
        """Python's spelling, with a placeholder for each column, so that any name will do."""
        words, at, text = [], 0, text.strip()
        while at < len(text):
            if len(text) > _LONGEST or not (token := _TOKEN.match(text, at)):
                raise SyntaxError
            at, kind = token.end(), token.lastgroup or ""
            word = token[kind]
            if kind == "text":
                word = repr(word[1:-1])
            elif kind == "number":
                word = repr(float(word))
            elif kind == "name" and word.lower() in _WORDS:
                word = _WORDS[word.lower()]
            elif kind in ("name", "quoted"):
                if word not in self.columns:
                    self.columns.append(word)
                word = f"c{self.columns.index(word)}"
            words.append(_SYMBOLS.get(word, word))
        return " ".join(words)

    def _truth(self, node: ast.expr, values: Values) -> Truth:
        match node:
            case ast.BoolOp(op, [first, *rest]):
                result = self._truth(first, values)
                for part in (self._truth(other, values) for other in rest):
                    result = result & part if isinstance(op, ast.And) else result | part
                return result
            case ast.UnaryOp(ast.Not(), operand):
                return ~self._truth(operand, values)
            case ast.Compare(left, [op], [right]):
                return self._compare(left, op, right, values)
            case ast.Compare(left, [op, *ops], [middle, *rest]):
                first = self._compare(left, op, middle, values)
                return first & self._truth(ast.Compare(middle, ops, rest), values)
        raise SyntaxError

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr, values: Values) -> Truth:
        match op, right:
            case ast.NotIn(), _:
                return ~self._compare(left, ast.In(), right, values)
            case ast.IsNot(), _:
                return ~self._compare(left, ast.Is(), right, values)
            case ast.In(), ast.Tuple([_, *_] as options) | ast.List([_, *_] as options):
                equal: list[ast.expr] = [ast.Compare(left, [ast.Eq()], [o]) for o in options]
                return self._truth(ast.BoolOp(ast.Or(), equal), values)
            case ast.In(), _:
                return self._compare(left, ast.Eq(), right, values)
            case ast.Is(), ast.Constant(None):
                blank = self._text(left, values) == ""
                return Truth(blank, ~blank)
        if type(op) not in _COMPARISONS:
            raise SyntaxError
        as_text = self._as_text([left, right], isinstance(op, ast.Eq | ast.NotEq), values)
        compare = _COMPARISONS[type(op)]
        if np.all(as_text):
            result, known = self._compare_texts(left, compare, right, values)
        else:
            result, known = self._compare_numbers(left, compare, right, values)
            if np.any(as_text):
                of_texts = self._compare_texts(left, compare, right, values)
                result, known = np.where(as_text, of_texts, (result, known))
        return Truth(known & result, known & ~result)

    def _compare_texts(
        self, left: ast.expr, compare: Comparison, right: ast.expr, values: Values
    ) -> tuple[Mask, Mask]:
        """Each row's result, and whether it is known."""
        a, b = self._text(left, values), self._text(right, values)
        known = np.ones(len(values), dtype=bool)
        for side, text in ((left, a), (right, b)):
            if isinstance(side, ast.Name):
                known &= text != ""
        a, b = self._comparable(left, right, a, b), self._comparable(right, left, b, a)
        return compare(a, b), known

    def _compare_numbers(
        self, left: ast.expr, compare: Comparison, right: ast.expr, values: Values
    ) -> tuple[Mask, Mask]:
        """Each row's result, and whether it is known."""
        a, b = self._number(left, values), self._number(right, values)
        known = np.isfinite(a) & np.isfinite(b)
        # 0.1 + 0.2 <= 0.3 must hold, as it does on paper.
        if isinstance(left, ast.BinOp) or isinstance(right, ast.BinOp):
            a = np.where(np.abs(a - b) <= 1e-13 * np.abs(b), b, a)
        return compare(a, b), known

    def _comparable(
        self, side: ast.expr, other_side: ast.expr, own: np.ndarray, other: np.ndarray
    ) -> np.ndarray:
        """A time is on the day that it is compared with, and in two columns 1.0 is 1."""
        if not isinstance(side, ast.Name):
            return own
        if isinstance(other_side, ast.Name):
            return np.array(
                [
                    _PADDED.sub(r"\1\2", text).rstrip(".") if _PADDED.match(text) else text
                    for text in own
                ],
                dtype=object,
            )
        if other.size and re.fullmatch(r"\d{4}-\d\d-\d\d", other[0]):
            return np.array(
                [text[:10] if text[10:11] == "T" else text for text in own], dtype=object
            )
        return own

    def _as_text(self, sides: list[ast.expr], equality: bool, values: Values) -> Mask | bool:
        if any(isinstance(s, ast.Constant) and isinstance(s.value, str) for s in sides):
            return True
        names = [self._column(side) for side in sides if isinstance(side, ast.Name)]
        if len(names) < 2:
            return False
        return values.compare_as_text(names, ordered=not equality)

    def _text(self, node: ast.expr, values: Values) -> np.ndarray:
        match node:
            case ast.Name():
                return values.texts(self._column(node))
            case ast.Constant(str(text)):
                return np.full(len(values), text, dtype=object)
        raise SyntaxError

    def _number(self, node: ast.expr, values: Values) -> Floats:
        match node:
            case ast.Name():
                return values.numbers(self._column(node))
            case ast.Constant(float(number)):
                return np.full(len(values), number)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._number(operand, values)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                a, b = self._number(left, values), self._number(right, values)
                return _ARITHMETIC[type(op)](a, b)
        raise SyntaxError

    def _column(self, node: ast.Name) -> str:
        if not re.fullmatch(r"c\d+", node.id):
            raise SyntaxError
        return self.columns[int(node.id[1:])]


def _quoted(node: ast.expr) -> list[str]:
    parts = node.elts if isinstance(node, ast.Tuple | ast.List) else [node]
    return [p.value for p in parts if isinstance(p, ast.Constant) and isinstance(p.value, str)]


class _Probe:
    """A table without rows, which notes the columns that are read as numbers."""

    def __init__(self) -> None:
        self.numeric: set[str] = set()

    def __len__(self) -> int:
        return 0

    def numbers(self, column: str) -> Floats:
        self.numeric.add(column)
        return np.empty(0)

    def texts(self, column: str) -> np.ndarray:
        return np.empty(0, dtype=object)

    def compare_as_text(self, columns: Sequence[str], *, ordered: bool) -> bool:
        """While the columns are unknown, only an order says that two of them hold numbers."""
        return not ordered


def _parses(text: str) -> str:
    Condition(text)
    return text


ConditionText = Annotated[str, AfterValidator(_parses)]
