"""An SDMX data set: its columns, each with its code list and its values."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from ...errors import InputError, first_few
from .identifiers import CODE

VERSION = "1.0"


class Code(NamedTuple):
    """``written`` is the survey's own code, where the ``id`` differs from it."""

    id: str
    name: str
    parent: str | None = None
    description: str | None = None
    written: str | None = None


@dataclass(frozen=True)
class Column:
    """A component of the data structure, with a value for each observation."""

    id: str
    name: str
    role: Literal["Dimension", "Measure", "Attribute"]
    values: Sequence[str]
    type: Literal["String", "Double", "Integer", "ObservationalTimePeriod"] = "String"
    codes: Sequence[Code] = ()

    @classmethod
    def coded(
        cls,
        id: str,
        name: str,
        role: Literal["Dimension", "Attribute"],
        values: Iterable[Code],
    ) -> Self:
        """With a list of just the codes that occur."""
        values = list(values)
        return cls(id, name, role, [own.id for own in values], codes=list(dict.fromkeys(values)))


@dataclass(frozen=True)
class DataSet:
    """It refuses unknown codes and repeated keys, both of which pysdmx lets pass."""

    agency: str
    id: str
    name: str
    columns: Sequence[Column]

    def __post_init__(self) -> None:
        keys = zip(*(own.values for own in self.columns if own.role == "Dimension"), strict=True)
        faults: Mapping[str, Iterable[str]] = {
            "columns have the same id": _repeated(own.id for own in self.columns),
            "figures have the same key": _repeated(map(".".join, keys)),
            "codes are invalid, listed twice or not listed": (
                f"{own.id} {code}" for own in self.columns if own.codes for code in _bad_codes(own)
            ),
        }
        for fault, cases in faults.items():
            if found := list(cases):
                raise InputError(
                    f"The figures cannot be written as SDMX, since some {fault}.",
                    details=f"  {first_few(found)}",
                )

    @property
    def structure_id(self) -> str:
        return f"{self.agency}:{self.id}({VERSION})"


def _repeated(texts: Iterable[str]) -> list[str]:
    return [text for text, count in Counter(texts).items() if count > 1]


def _bad_codes(column: Column) -> list[str]:
    ids = [own.id for own in column.codes]
    used = {*column.values, *(own.parent for own in column.codes if own.parent)}
    invalid = [own for own in ids if not CODE.fullmatch(own)]
    return [*invalid, *_repeated(ids), *sorted(used.difference(ids))]
