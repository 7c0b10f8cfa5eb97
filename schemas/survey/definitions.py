"""The declared variables together: what each rests on, and of what kind it is."""

from collections.abc import Iterable, Mapping

from ..formulas.formula import Formula, parsed
from ..formulas.kinds import Kind
from ..formulas.syntax import FormulaError
from .fields import name_key
from .variables import Variable

# The name of the top level, and the prefixes that say which file or round has a column.
UNITS, FRAME, RETURNS, PREVIOUS = "units", "frame", "returns", "previous"
_DEEPEST = 40


def qualified(name: str, prefixes: Iterable[str]) -> tuple[str | None, str]:
    """The prefix that a name has before a point, if it is one of these, and the rest."""
    first, _, rest = name.partition(".")
    found = next((own for own in prefixes if rest and name_key(own) == name_key(first)), None)
    return (found, rest) if found else (None, name)


class Definitions:
    """As far as the survey file alone tells. The files settle the rest."""

    def __init__(self, variables: Mapping[str, Variable], levels: Iterable[str] = ()) -> None:
        self._variables, self.levels = variables, list(levels)
        self._names = {name_key(name): name for name in variables}
        self._kinds: dict[str, Kind] = {}

    def find(self, name: str, reader: str = "") -> str | None:
        """The declaration that a name means in that of a ``reader``, whose level comes first."""
        level = qualified(reader, self.levels)[0]
        own = self._names.get(name_key(f"{level}.{name}")) if level else None
        return own or self._names.get(name_key(name))

    def is_derived(self, name: str) -> bool:
        return (own := self.find(name)) is not None and self._variables[own].is_derived

    def is_condition(self, name: str) -> bool:
        """Whether a variable is derived by one, and so is 1 or 0."""
        formula = (own := self.find(name)) and self._variables[own].formula
        return bool(formula) and parsed(formula).kind() == "condition"

    def behind(self, names: Iterable[str]) -> dict[str, Variable]:
        """The declarations of these names, and of all that they rest on."""
        found: dict[str, Variable] = {}
        waiting = [self.find(name) for name in names]
        while waiting:
            if (name := waiting.pop()) and name not in found:
                found[name] = self._variables[name]
                for read in found[name].reads():
                    bare = qualified(read, [FRAME, RETURNS, *self.levels])[1]
                    waiting += [self.find(read, name), self.find(bare)]
        return dict(sorted(found.items()))

    def columns(self, names: Iterable[str]) -> list[str]:
        """The files' columns that these names rest on. Those that are not derived come first."""
        names = list(names)
        found = [name for name in names if not self.is_derived(name)]
        for reader, variable in self.behind(names).items():
            for name in variable.reads():
                own = self.find(name, reader)
                found += [] if own and self._variables[own].is_derived else [name]
        return list(dict.fromkeys(found))

    def kind(self, name: str, reader: str = "") -> Kind:
        """What a variable holds, if its declaration tells."""
        own = self.find(name, reader)
        return None if own is None else self._kind(own, ())

    def check(self, formula: Formula, place: str, reader: str = "") -> Kind:
        """A formula's kind. ``place`` names it, should it use a variable wrongly."""
        if unknown := [n for n in formula.counted if not qualified(f"{n}._", self.levels)[0]]:
            raise ValueError(
                f"{place}: count takes a level, and {unknown[0]!r} is none. To count the rows "
                "that meet a condition, write it like sum(persons.age >= 14)."
            )
        if formula.aggregates and not self.levels:
            raise ValueError(f"{place}: an aggregate such as sum(persons.pay) needs [levels].")
        try:
            return formula.kind(lambda name: self.kind(name, reader))
        except (FormulaError, SyntaxError) as error:
            why = error if isinstance(error, FormulaError) else "a text is used as a number."
            raise ValueError(f"{place}: {why}") from None

    def _kind(self, name: str, path: tuple[str, ...]) -> Kind:
        if name in path:
            circle = " <- ".join([*path[path.index(name) :], name])
            raise ValueError(
                f"variables.{name} depends on itself: {circle}. To read a file's column of the "
                f"same name, write {RETURNS}.{name} or {FRAME}.{name}."
            )
        if len(path) > _DEEPEST:
            raise ValueError(f"variables.{path[0]} rests on others more than {_DEEPEST} deep.")
        if name not in self._kinds:
            variable = self._variables[name]
            for read in filter(None, (self.find(own, name) for own in variable.reads())):
                self._kind(read, (*path, name))
            self._kinds[name] = self._declared_kind(name, variable)
        return self._kinds[name]

    def _declared_kind(self, name: str, variable: Variable) -> Kind:
        kinds: list[Kind] = [
            self.check(own, f"variables.{name}", name) for own in variable.formulas()
        ]
        found: Kind = kinds[0] if variable.formula else None
        if variable.holds_numbers or variable.needs_numbers:
            if found == "bands":
                raise ValueError(f"variables.{name} is used as a number, but holds bands.")
            return "number"
        if variable.type:
            return "bands" if found == "bands" else "text"
        return "number" if found == "condition" else found
