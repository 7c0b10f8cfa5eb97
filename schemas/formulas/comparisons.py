"""The places where a formula compares something with a text or a number."""

from collections.abc import Iterator

from .formula import Formula, passed_names
from .syntax import COMPARISONS, Call, Node, walk

Literal = str | float
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def comparison(node: Node) -> tuple[str, Node, Literal] | None:
    """The sign, what is compared, and the text or the number on the right of it."""
    if isinstance(node, Call) and node.function in (*COMPARISONS.values(), "has"):
        left, right = node.arguments
        if isinstance(right, str | float):
            return node.function, left, right
        if isinstance(left, str | float):
            return _MIRRORED.get(node.function, node.function), right, left
    return None


def comparisons(tree: Node) -> Iterator[tuple[str, Node, Literal]]:
    """All those in a formula."""
    return filter(None, map(comparison, walk(tree)))


def compared_names(formula: Formula) -> list[str]:
    """The names whose own values it so compares."""
    return [name for _, side, _ in comparisons(formula.tree) for name in passed_names(side)]
