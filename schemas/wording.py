"""The words and units in which figures are shown. The publication stage stores them."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pydantic import Field

from .formulas.function import parsed_function
from .survey.estimation import Estimate
from .survey.fields import Section, name_key
from .survey.variables import MULTIPLIERS

# Pairs of a code and its label. They are a list, since stored settings keep no order of keys.
CodeList = list[Annotated[list[str], Field(min_length=2, max_length=2)]]


@dataclass(frozen=True)
class Scale:
    """What a figure is shown in: ``multiplier`` times the data's own ``unit``.

    As a text it is, say, "thousand euros", and empty for a pure number.
    """

    unit: str = ""
    multiplier: int = 1

    def __str__(self) -> str:
        if self.multiplier == 1:
            return self.unit
        word = MULTIPLIERS[self.multiplier]
        return f"{word} {self.unit}" if self.unit else f"{word}s"

    @property
    def power(self) -> int:
        """The multiplier as a power of ten."""
        return len(str(self.multiplier)) - 1


class Words(Section):
    """What a variable and its codes are called. ``file`` is the code list that gave ``labels``."""

    label: str | None = None
    unit: str = ""
    multiplier: int = 1
    labels: CodeList = Field(default=[])
    file: str | None = None

    @property
    def by_code(self) -> dict[str, str]:
        """Each code's label, in the list's order."""
        return {pair[0]: pair[1] for pair in self.labels}

    @cached_property
    def shown(self) -> dict[str, str]:
        """The same for readers: a label that two codes share is followed by the code."""
        uses = Counter(label for _, label in self.labels)
        return {code: own if uses[own] == 1 else f"{own} ({code})" for code, own in self.labels}

    def over(self, other: "Words") -> "Words":
        """The ``other`` words, with whatever these say in their place."""
        kept = other.chosen("file") if self.labels else other.chosen()
        return Words.model_validate(kept | self.chosen())


_NONE = Words()


class Wording(Section):
    """The words for a survey's variables, by the ``name_key`` of the names that it uses."""

    variables: dict[str, Words] = Field(default={})

    def of(self, name: str) -> Words:
        """A name with a prefix, such as ``persons.age``, has an entry only if it needs its own."""
        key = name_key(name)
        while key and key not in self.variables:
            key = key.partition(".")[2]
        return self.variables.get(key, _NONE)

    def label(self, name: str) -> str:
        """What a variable is called: its name, if it has no label."""
        return self.of(name).label or name

    def scale(self, spec: Estimate) -> Scale:
        """What an estimate, its error and its interval are shown in."""
        if spec.formula:
            return self._of_function(spec.formula)
        if not (spec.kind.has_unit and spec.variable):
            return Scale()
        own = self._scale(spec.variable)
        if spec.denominator is None:
            return own
        below = self.of(spec.denominator).unit
        if own.unit and below and own.unit != below:
            return Scale(f"{own.unit} / {below}", own.multiplier)
        return Scale()

    def _scale(self, name: str) -> Scale:
        return Scale(self.of(name).unit, self.of(name).multiplier)

    def _of_function(self, formula: str) -> Scale:
        """The unit that its variables share, if it keeps their scale, and a shared multiplier."""
        function = parsed_function(formula)
        scales = {self._scale(term.variable) for term in function.terms if term.variable}
        if len({own.unit for own in scales}) != 1 or not function.keeps_scale:
            return Scale()
        return scales.pop() if len(scales) == 1 else Scale(scales.pop().unit)
