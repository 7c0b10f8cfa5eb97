"""The declarations by which a dataset's columns are typed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ...formats.numbers import NO_VALUE
from ...schemas.survey.definitions import FRAME, qualified
from ...schemas.survey.fields import name_key
from ...schemas.survey.variables import Variable
from ..core.job import Job
from ..core.stage import Stage
from ..frame.stored_frame import StoredFrame

# From a derived variable to its rows: the codes that are looked up, and then their value.
Lookups = dict[str, list[list[str]]]


@dataclass(frozen=True)
class Variables:
    """What the survey says of its variables, as one ``algorithm`` of the responses stage reads it.

    In the first, a column is text unless it is declared or used as a number, and a declaration
    holds only for the spellings that the survey file has. From the second on, a column that is
    not declared has the type of its values and the decimal mark of its file, and case and spacing
    do not matter.
    """

    declared: Mapping[str, Variable]
    algorithm: int
    lookups: Lookups = field(default_factory=dict)
    # The keys of the files' own names that have a point, and so may look as if they had a prefix.
    dotted: frozenset[str] = frozenset()

    @classmethod
    def of_responses(cls, stage: "Job | Stage", frame: StoredFrame) -> Self:
        names = [n for batch in stage.inputs_of("batch") for n in batch.details.columns]
        kept = frame.text.detected.get("derived", ())
        names += [n for n in frame.text.names if qualified(n, [FRAME])[1] not in kept]
        dotted = frozenset(name_key(name) for name in names if "." in name)
        return cls(stage.settings.variables, stage.algorithm, stage.settings.lookups, dotted)

    def within(self, prefix: str, is_meant: Callable[[str], bool] = lambda _: True) -> "Variables":
        """Those of one file's columns, by their names there.

        ``persons.age`` adds to what is said of ``age``, if that ``is_meant`` for this file too.
        """
        plain = {name: own for name, own in self.declared.items() if not own.is_derived}
        found = replace(self, declared={name: own for name, own in plain.items() if is_meant(name)})
        added: dict[str, Variable] = {}
        for name, own in plain.items():
            if (split := qualified(name, [prefix]))[0] and name_key(name) not in self.dotted:
                added[split[1]] = own.over(found.of(split[1]))
        keys = set(map(name_key, added))
        kept = {name: own for name, own in found.declared.items() if name_key(name) not in keys}
        return replace(self, declared=kept | added)

    def derived(self, name: str) -> str | None:
        """The declared spelling of a derived variable."""
        return self._derived.get(name_key(name))

    def find(self, name: str) -> Variable | None:
        """A column's declaration, if it has one."""
        if self.algorithm == 1 or name in self.declared:
            return self.declared.get(name)
        return self._by_key.get(name_key(name))

    def of(self, name: str) -> Variable:
        """A column's declaration, or else an empty one."""
        return self.find(name) or Variable()

    def behind(self, names: Iterable[str]) -> set[str]:
        """These names and all that their values depend on, with and without the prefix frame."""
        found, waiting = set[str](), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                bare = qualified(name, [FRAME])[1]
                waiting += [*self.of(name).reads(), bare, f"{FRAME}.{bare}"]
        return found

    def for_column(self, name: str) -> Variable:
        """The declaration by which a column is typed."""
        variable = self.of(name)
        if self.algorithm == 1 and variable.type is None:
            return variable.model_copy(update={"type": "text"})
        return variable

    def separator(self, name: str, detected: Iterable[Mapping[str, Any]]) -> str | None:
        """What stands between a cell's answers, if it is declared or a file's options show it."""
        questions = {name_key(q) for own in detected for q in own.get("several_answers", ())}
        return self.of(name).separator or (" " if name_key(name) in questions else None)

    def keeps_na(self, name: str, frame: StoredFrame) -> bool:
        """Whether NA is a code of this column even if all its other codes are numbers."""
        variable, strata = self.of(name), map(name_key, frame.section.strata)
        listed = any(code.lower() in NO_VALUE for code in variable.codes)
        return self.algorithm == 1 or listed or variable.type == "text" or name_key(name) in strata

    @cached_property
    def _derived(self) -> dict[str, str]:
        return {name_key(name): name for name, own in self.declared.items() if own.is_derived}

    @cached_property
    def _by_key(self) -> dict[str, Variable]:
        return {name_key(name): variable for name, variable in self.declared.items()}
