"""Conditions read as linear equations and inequalities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .syntax import Call, FormulaError, Name, Node, names_in

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "!=": "="}


@dataclass(frozen=True)
class Constraint:
    """The sum of the ``terms`` is below 0, at most 0, or 0, unless one of ``unless`` holds.

    A term is a coefficient times an item, or times a part of the formula that reads no item.
    """

    terms: tuple[tuple[float, Node], ...]
    relation: str
    sides: tuple[Node, ...]
    unless: tuple[Node, ...] = ()


def sum_and_parts(tree: Node) -> tuple[str, list[str]] | None:
    """The names in ``total = a + b``, written either way round, if that is the condition."""
    if isinstance(tree, Call) and tree.function == "=":
        for total, added in (tree.arguments, tree.arguments[::-1]):
            if isinstance(total, Name) and isinstance(added, Call) and added.function == "+":
                parts = [own.text for own in added.arguments if isinstance(own, Name)]
                if len({total.text, *parts}) == 1 + len(added.arguments):
                    return total.text, parts
    return None


def equations(tree: Node) -> Iterator[dict[str | None, float]]:
    """The sums that a condition sets to 0, or nearly: each name's factor in them.

    None stands for the terms that are neither a constant nor a multiple of a name.
    """
    match tree:
        case Call("and", parts):
            for part in parts:
                yield from equations(part)
        case Call("or", parts):
            # A sum that holds only for some units tells nothing of a cell.
            given = [
                own for own in parts if not (isinstance(own, Call) and own.function == "missing")
            ]
            yield from equations(given[0]) if len(given) == 1 else ()
        case Call("=", (left, right)):
            yield _factors(Call("+", (left, Call("minus", (right,)))))
        case Call("<" | "<=", (Call("abs", (difference,)), _)) if len(_factors(difference)) > 2:
            yield _factors(difference)


def _factors(node: Node, factor: float = 1.0) -> dict[str | None, float]:
    match node:
        case float():
            return {}
        case Name(name):
            return {name: factor}
        case Call("coalesce", (part, 0.0)) | Call("round", (part, *_)):
            return _factors(part, factor)
        case Call("minus", (part,)):
            return _factors(part, -factor)
        case Call("*", (float(number), part)) | Call("*", (part, float(number))):
            return _factors(part, factor * number)
        case Call("/", (part, float(number))) if number:
            return _factors(part, factor / number)
        case Call("+", parts):
            found: dict[str | None, float] = {}
            for name, own in (term for part in parts for term in _factors(part, factor).items()):
                found[name] = found.get(name, 0) + own
            return found
    return {None: factor}


def constraints(
    tree: Node, is_item: Callable[[str], bool], unless: tuple[Node, ...] = ()
) -> Iterator[Constraint]:
    """Of alternatives, the last is the constraint, and the others say where it does not apply."""
    match tree:
        case Call("and", parts):
            for part in parts:
                yield from constraints(part, is_item, unless)
        case Call("or", (*others, last)):
            yield from constraints(last, is_item, (*unless, *others))
        case Call("not", (Call(relation, sides),)) if relation in _OPPOSITE:
            yield from constraints(Call(_OPPOSITE[relation], sides), is_item, unless)
        case Call(">" | ">=" as relation, (left, right)):
            yield from constraints(Call(relation.replace(">", "<"), (right, left)), is_item, unless)
        case Call("<" | "<=" | "=" as relation, (left, right)):
            terms = (*_terms(left, 1, is_item), *_terms(right, -1, is_item))
            yield Constraint(terms, relation, (left, right), unless)
        case _:
            raise FormulaError("it is no comparison of amounts.")


def _terms(
    node: Node, factor: float, is_item: Callable[[str], bool]
) -> Iterator[tuple[float, Node]]:
    items = list(filter(is_item, names_in(node, aggregated=False)))
    if isinstance(node, Name) or not items:
        yield factor, node
        return
    match node:
        case Call("+", parts):
            for part in parts:
                yield from _terms(part, factor, is_item)
        case Call("minus", (part,)):
            yield from _terms(part, -factor, is_item)
        case Call("*", (float(number), part)) | Call("*", (part, float(number))):
            yield from _terms(part, factor * number, is_item)
        case Call("/", (part, float(number))) if number:
            yield from _terms(part, factor / number, is_item)
        case _:
            raise FormulaError(f"it is not linear in {items[0]!r}.")
