"""Smooth functions of totals, means and counts, such as ``mean(pay, sex = 'm') - mean(pay)``."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from .formula import Condition
from .syntax import Call, FormulaError, Name, Node, parse, tokens, walk

_STATISTICS = ("total", "mean", "count")
_OF_ONE = {"minus": np.negative, "log": np.log, "exp": np.exp, "sqrt": np.sqrt}
_OF_TWO = {"+": np.add, "*": np.multiply, "/": np.divide}
# The weights of an average may be rounded, as three of 0.33 are.
WEIGHTS_OFF_BY = 0.011
_EXAMPLE = "mean(pay, sex = 'm') - mean(pay, sex = 'f')"


@dataclass(frozen=True)
class Term:
    """A total, mean or count, of the rows that meet a condition if there is one."""

    statistic: str
    variable: str | None
    where: str | None


class Function:
    """A parsed function. Called with a value for each of its ``terms``, it gives its own.

    In its ``tree`` they are named t0, t1 and so on.
    """

    def __init__(self, text: str) -> None:
        self.terms = list[Term]()
        try:
            self.tree = parse(" ".join(self._outside_terms(text.strip())))
            self._check()
        except (SyntaxError, RecursionError, MemoryError, FormulaError) as error:
            why = error if isinstance(error, FormulaError) else f"Write it like: {_EXAMPLE}."
            raise ValueError(f"{text[:200]!r} is not a function of totals. {why}") from None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        def of(node: Node) -> Any:
            if isinstance(node, Name):
                return values[int(node.text[1:])]
            if not isinstance(node, Call):
                return node
            first, *others = map(of, node.arguments)
            for other in others:
                first = _OF_TWO[node.function](first, other)
            return first if others else _OF_ONE[node.function](first)

        with np.errstate(all="ignore"):
            return of(self.tree)

    @property
    def factors(self) -> np.ndarray | None:
        """That of each term, if it is no more than a weighted sum of them."""
        factors, values = self(np.eye(len(self.terms))), np.log(3 + np.arange(len(self.terms)))
        if not np.isfinite(factors).all():
            return None
        return factors if np.isclose(self(values), factors @ values, rtol=1e-12) else None

    @property
    def keeps_scale(self) -> bool:
        """Whether it is in the unit of its variables, as a sum, a difference or an average is."""
        values = np.log(3 + np.arange(len(self.terms)))
        doubled = values * [2 if term.variable else 1 for term in self.terms]
        if not np.isclose(self(doubled), 2 * self(values), rtol=1e-12, atol=0):
            return False
        if not any(isinstance(node, float) for node in walk(self.tree)):
            return True
        if (factors := self.factors) is None:
            return False
        sides = (own for own in (factors[factors > 0], -factors[factors < 0]) if own.size)
        return all(np.allclose(own, 1) or abs(own.sum() - 1) <= WEIGHTS_OFF_BY for own in sides)

    def _outside_terms(self, text: str) -> Iterator[str]:
        """The words of the formula, with t0, t1 and so on in the place of its terms."""
        words = tokens(text)
        for token in words:
            word, kind = token[0].strip(), token.lastgroup
            if kind == "name" and word.lower() in _STATISTICS:
                term = _term(word.lower(), _arguments(text, words))
                self.terms += [] if term in self.terms else [term]
                yield f"t{self.terms.index(term)}"
            elif kind in ("name", "quoted") and word.lower() not in _OF_ONE:
                raise FormulaError(
                    f"{word} stands outside total, mean and count. Around those go numbers, "
                    "+ - * /, log, exp and sqrt."
                )
            else:
                yield word

    def _check(self) -> None:
        for node in walk(self.tree):
            if isinstance(node, Call):
                fits = node.function in (_OF_ONE if len(node.arguments) == 1 else _OF_TWO)
                if not (fits and node.arguments):
                    raise SyntaxError
            elif isinstance(node, str) or (isinstance(node, Name) and node.text[0] != "t"):
                raise SyntaxError
        if not self.terms:
            raise SyntaxError


def _arguments(text: str, words: Iterator[Any]) -> list[str]:
    """The texts between a call's brackets."""
    depth, found, start = 0, [], 0
    for token in words:
        word = token["symbol"]
        depth += (word in ("(", "[")) - (word in (")", "]"))
        if not start:
            if word != "(":
                break
            start = token.end()
        elif depth == 0 or (depth == 1 and word == ","):
            found, start = [*found, text[start : token.start()].strip()], token.end()
            if depth == 0:
                return [] if found == [""] else found
    raise SyntaxError


def _term(statistic: str, arguments: list[str]) -> Term:
    variable = None
    if statistic != "count":
        if not (arguments and isinstance(name := parse(arguments[0]), Name)):
            raise FormulaError(
                f"Write {statistic}(pay) or {statistic}(pay, age > 17), with a variable's name. "
                "What is worked out from several is a derived variable."
            )
        variable, arguments = name.text, arguments[1:]
    if arguments[1:]:
        raise FormulaError(f"{statistic} takes one condition. Join several with and.")
    for condition in arguments:
        try:
            Condition(condition)
        except ValueError as error:
            raise FormulaError(str(error)) from None
    return Term(statistic, variable, next(iter(arguments), None))


@lru_cache(1024)
def parsed_function(text: str) -> Function:
    return Function(text)


def _parses(text: str) -> str:
    parsed_function(text)
    return text


FunctionText = Annotated[str, AfterValidator(_parses)]
