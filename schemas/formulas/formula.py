"""Formulas such as ``rent + sum(persons.pay)``, and conditions such as ``type in ('E', 'M')``."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator

from .kinds import SIGNATURES, Kind, kind_of, roles
from .syntax import COMPARISONS, Call, FormulaError, Name, Node, is_aggregate, names_in, parse, walk


class Formula:
    """A parsed formula.

    Attributes:
        columns: The names that it reads.
        outside: Those of them that it reads outside an aggregate.
        numeric: Those that it reads as numbers.
        amounts: Those that it calculates with.
        coded: Those that it takes a part of, as text.
        passed: Those whose values may become its own.
        literals: Each that is compared with a text, that text, and whether by order.
        options: Each that ``has`` looks into, with the answer that it looks for.
        counted: The levels whose rows it counts.
        aggregates: Whether it brings up values from a lower level.
    """

    _WHAT, _EXAMPLE = "formula", "rent + sum(persons.pay) + coalesce(benefits, 0)"

    def __init__(self, text: str) -> None:
        try:
            self.text, self.tree = text, parse(text)
            self._check(self.kind())
        except (SyntaxError, RecursionError, MemoryError, FormulaError) as error:
            why = error if isinstance(error, FormulaError) else f"Write it like: {self._EXAMPLE}."
            raise ValueError(f"{text[:200]!r} is not a {self._WHAT}. {why}") from None
        calls = [node for node in walk(self.tree) if isinstance(node, Call)]
        self.columns, self.outside = names_in(self.tree), names_in(self.tree, aggregated=False)
        self.amounts = {name for call in calls for name in _amounts(call)}
        self.numeric = self.amounts | {name for call in calls for name in _compared(call)}
        self.coded = {
            n for c in calls if c.function in ("left", "has") for n in passed_names(c.arguments[0])
        }
        self.passed = list(passed_names(self.tree))
        self.literals = [found for call in calls for found in _literals(call)]
        self.options = [found for call in calls for found in _options(call)]
        self.counted = [str(call.arguments[0]) for call in calls if call.function == "count"]
        self.aggregates = any(map(is_aggregate, calls))

    def kind(self, of_name: Callable[[str], Kind] = lambda _: None) -> Kind:
        """What it gives, if its names are of these kinds. A wrong one is refused."""
        return kind_of(self.tree, of_name)

    def _check(self, kind: Kind) -> None:
        """A formula may be of any kind."""


class Condition(Formula):
    """A formula that holds or fails. With a missing value it is undecided, as in SQL."""

    _WHAT, _EXAMPLE = "condition", "meals > 50 and (type in ('E', 'M') or award is missing)"

    def _check(self, kind: Kind) -> None:
        if isinstance(self.tree, Name):
            raise FormulaError(f"Compare it with something, as in {self.tree.text} = 1.")
        if kind != "condition":
            raise SyntaxError


@lru_cache(4096)
def parsed(text: str) -> Formula:
    """A formula or a condition that the survey file has checked."""
    return Formula(text)


def passed_names(node: Node) -> Iterator[str]:
    """The names whose values may become a node's own, as those in ``coalesce`` may."""
    if isinstance(node, Name):
        yield node.text
    elif isinstance(node, Call):
        yield from (n for role, own in roles(node) if role == "value" for n in passed_names(own))


def _amounts(call: Call) -> Iterator[str]:
    """A name that is passed on beside a number is one too."""
    beside_number = SIGNATURES[call.function].gives is None and kind_of(call, lambda _: None)
    for role, argument in roles(call):
        if role == "number" or (role == "value" and beside_number == "number"):
            yield from passed_names(argument)


def _compared(call: Call) -> Iterator[str]:
    """While the columns are unknown, only an order says that two of them hold numbers."""
    if call.function in COMPARISONS.values():
        kinds = {kind_of(side, lambda _: None) for side in call.arguments}
        ordered = call.function not in ("=", "!=")
        if not kinds & {"text", "bands"} and (ordered or kinds != {None}):
            yield from (name for side in call.arguments for name in passed_names(side))


def _literals(call: Call) -> Iterator[tuple[str, str, bool]]:
    if call.function in COMPARISONS.values():
        for name, text in (call.arguments, call.arguments[::-1]):
            if isinstance(name, Name) and isinstance(text, str):
                yield name.text, text, call.function not in ("=", "!=")


def _options(call: Call) -> Iterator[tuple[str, str]]:
    match call:
        case Call("has", (Name(name), float(number))):
            yield name, f"{number:.15g}"
        case Call("has", (Name(name), str(option))):
            yield name, option


def _parsing(kind: type[Formula]) -> AfterValidator:
    def parses(text: str) -> str:
        kind(text)
        return text

    return AfterValidator(parses)


ConditionText = Annotated[str, _parsing(Condition)]
FormulaText = Annotated[str, _parsing(Formula)]
