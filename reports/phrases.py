"""Estimates, conditions and formulas in words."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..schemas.formulas.formula import parsed
from ..schemas.formulas.function import Term, parsed_function
from ..schemas.formulas.syntax import Call, Name, Node
from ..schemas.survey.estimation import Estimate
from ..schemas.wording import Wording
from .number_marks import NumberMarks

_COMPARED = {
    "=": "is",
    "!=": "is not",
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
}
_SIGNS = {"+": "+", "*": "\u00d7", "/": "/"}
# The higher an operator stands here, the more tightly it binds.
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARED, 3), "+": 4, "minus": 5, "*": 5, "/": 5}


def listed(names: Iterable[str], joint: str = "and") -> str:
    *first, last = names
    return f"{', '.join(first)} {joint} {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    return listed(f"\u201c{name}\u201d" for name in names)


def capitalised(text: str) -> str:
    """With a capital, unless its first word is more than small letters, as kWh and api00 are."""
    first = re.split(r"[\s,:'-]", text, maxsplit=1)[0]
    return text[0].upper() + text[1:] if first.isalpha() and first.islower() else text


@dataclass(frozen=True)
class Phrases:
    """Those of one report."""

    wording: Wording
    marks: NumberMarks

    def named(self, names: Iterable[str]) -> str:
        """Variables in a sentence."""
        return quoted(map(self.wording.label, names))

    def heading(self, name: str) -> str:
        """A variable at the head of a column or a row."""
        return capitalised(label) if (label := self.wording.of(name).label) else name

    def estimate(self, spec: Estimate, shown_as: str = "") -> str:
        """What it is of, whatever its domains."""
        # The title's own numbers get their marks before any label is put in.
        blank = spec.model_copy(update={"variable": spec.variable and "{0}", "denominator": "{1}"})
        if spec.formula:
            title = capitalised(self._function(spec.formula))
        elif shown_as == "share" and spec.statistic == "mean":
            title = f"Share with {self.wording.label(spec.variables[0])}"
        else:
            title = re.sub(r"\d\.\d", lambda n: self.marks.put_in(n[0]), spec.kind.title(blank))
            title = title.format(*map(self.wording.label, spec.variables))
        if spec.level:
            counts = not (spec.variable or spec.formula)
            title = f"Number of {spec.level}" if counts else f"{title}, among {spec.level}"
        return title + (f", where {self.formula(spec.where)}" if spec.where else "")

    def formula(self, text: str) -> str:
        """A formula or a condition."""
        return self._said(parsed(text).tree)

    def _function(self, text: str) -> str:
        function = parsed_function(text)

        def filled(node: Node) -> Node:
            if isinstance(node, Name):
                return self._term(function.terms[int(node.text[1:])])
            if isinstance(node, Call):
                return Call(node.function, tuple(map(filled, node.arguments)))
            return node

        return self._said(filled(function.tree), quotes=False)

    def _term(self, term: Term) -> str:
        what = "number"
        if term.variable:
            what = f"{term.statistic} of {self.wording.label(term.variable)}"
        return what + (f" (where {self.formula(term.where)})" if term.where else "")

    def _said(self, node: Node, *, quotes: bool = True) -> str:
        if isinstance(node, Name):
            return self.wording.label(node.text)
        if not isinstance(node, Call):
            if isinstance(node, str):
                return quoted([node]) if quotes else node
            # A year has no mark for its thousands.
            return self.marks(node, ",.15g" if abs(node) >= 1e4 else ".15g").replace("-", "\u2212")
        return self._condition(node) or self._operation(node, quotes)

    def _condition(self, call: Call) -> str | None:
        match call:
            case Call("missing", (own,)):
                return f"{self._said(own)} is missing"
            case Call("not", (Call("missing", (own,)),)):
                return f"{self._said(own)} is not missing"
            case Call("not", (own,)) if choice := self._choice(own):
                return f"{choice[0]} is not {choice[1]}"
            case Call("has", (Name(name), float() | str() as code)):
                return f"{self.wording.label(name)} includes {self._value(name, code)}"
            case Call(sign, (Name(name), float() | str() as value)) if sign in _COMPARED:
                return f"{self.wording.label(name)} {_COMPARED[sign]} {self._value(name, value)}"
        return (choice := self._choice(call)) and f"{choice[0]} is {choice[1]}"

    def _choice(self, node: Node) -> tuple[str, str] | None:
        """The label and the values of a variable that is to be one of some."""
        names, values = set(), []
        for own in node.arguments if isinstance(node, Call) and node.function == "or" else [node]:
            match own:
                case Call("=", (Name(name), float() | str() as value)):
                    names.add(name)
                    values.append(self._value(name, value))
                case _:
                    return None
        return (self.wording.label(names.pop()), listed(values, "or")) if len(names) == 1 else None

    def _value(self, name: str, value: float | str) -> str:
        """A code by its label, or an amount in the data's own unit."""
        words, code = self.wording.of(name), value if isinstance(value, str) else f"{value:.15g}"
        if code in words.shown or isinstance(value, str):
            return quoted([self.marks.code(words, code)])
        return f"{self._said(value)} {words.unit}".rstrip()

    def _operation(self, call: Call, quotes: bool) -> str:
        name = call.function

        def part(node: Node, *, first: bool = False) -> str:
            """In brackets, unless it binds more tightly, or as tightly and comes first."""
            text = self._said(node, quotes=quotes)
            inner = _BINDING.get(node.function, 9) if isinstance(node, Call) else 9
            # Readers do not know that "and" binds more tightly than "or".
            mixed = inner <= 2 and not self._choice(node)
            loose = inner > 2 and inner + first <= _BINDING[name]
            return f"({text})" if mixed or loose or inner <= 2 < _BINDING[name] else text

        if name not in _BINDING:
            inside = "; ".join(self._said(own, quotes=quotes) for own in call.arguments)
            return f"not ({inside})" if name == "not" else f"{name}({inside})"
        if name == "minus":
            return f"\u2212{part(call.arguments[0], first=True)}"
        text = part(call.arguments[0], first=name in _SIGNS)
        for own in call.arguments[1:]:
            if name == "+" and isinstance(own, Call) and own.function == "minus":
                text += f" \u2212 {part(own.arguments[0])}"
            else:
                text += f" {(_SIGNS | _COMPARED).get(name, name)} {part(own)}"
        return text
