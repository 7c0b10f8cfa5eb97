"""A classification: codes that nest, such as industries or regions."""

from functools import cached_property

from pydantic import Field

from .survey.fields import Section


class Classification(Section):
    """By a list of codes, or by prefixes. With neither, every code stands alone.

    Attributes:
        parents: Each code and its parent, or '' at the top. A code's descendants follow it.
        prefixes: The lengths of the codes of the upper levels, rising.
    """

    parents: list[list[str]] = Field(default=[])
    prefixes: list[int] = Field(default=[])

    @property
    def codes(self) -> list[str]:
        """Those of the list, in its order."""
        return list(self._parents)

    def path(self, code: str) -> tuple[str, ...]:
        """The codes that hold a code, from the top down, and then the code itself."""
        if self.prefixes:
            return tuple(dict.fromkeys([*(_prefix(code, n) for n in self.prefixes), code]))
        found = [code]
        while parent := self._parents.get(found[-1]):
            found.append(parent)
        return tuple(reversed(found))

    def depth(self, code: str) -> int:
        """0 at the top."""
        return len(self.path(code)) - 1

    def parent(self, code: str) -> str | None:
        return (None, *self.path(code))[-2]

    def is_upper(self, code: str) -> bool:
        """Whether there may be codes below it."""
        if self.prefixes:
            return code in self.path(f"{code}0")
        return code in self._parents.values()

    def wider(self, code: str) -> tuple[str, ...]:
        """The less exact codes that a record which belongs to a code may have been given."""
        if self.prefixes:
            return tuple(code[:length] for length in range(1, len(code)))
        return self.path(code)[:-1]

    @cached_property
    def _parents(self) -> dict[str, str]:
        return {own[0]: own[1] for own in self.parents}


def _prefix(code: str, length: int) -> str:
    """One that would end in a mark, as 47. does, takes the next character too."""
    while length < len(code) and not code[length - 1].isalnum():
        length += 1
    return code[:length]
