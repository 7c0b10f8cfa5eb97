"""What a report is made of. The same document becomes a web page or a workbook."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Literal, Self

if TYPE_CHECKING:
    from .number_marks import NumberMarks


@dataclass(frozen=True, slots=True)
class Number:
    """A value that is already rounded, so that no format can show more of it.

    One in ``percent`` is a fraction, also if it is a difference of shares and so in ``points``.
    """

    value: float
    decimals: int
    percent: bool = False
    signed: bool = False
    suffix: str = ""
    points: bool = False

    @property
    def shown_decimals(self) -> int:
        return max(self.decimals - 2 * self.percent, 0)

    def __str__(self) -> str:
        value, sign = (
            self.value * (100 if self.percent else 1),
            "+" * (self.signed and self.value > 0),
        )
        # Beyond 15 digits, a float would show what its binary form has.
        value = Decimal(f"{value:.15g}") if abs(value) >= 1e15 else value
        unit = " pp" if self.points else "%" * self.percent
        return f"{sign}{value:,.{self.shown_decimals}f}{unit}{self.suffix}".replace("-", "\u2212")


@dataclass(frozen=True, slots=True)
class Interval:
    lower: Number
    upper: Number

    def __str__(self) -> str:
        return f"{self.lower} to {self.upper}"


class Indented(str):
    """The label of a code that stands ``depth`` levels below the top of its classification."""

    depth: int

    def __new__(cls, text: str, depth: int) -> Self:
        label = super().__new__(cls, text)
        label.depth = depth
        return label


Cell = str | Number | Interval | None


def depth_of(cell: Cell) -> int:
    return cell.depth if isinstance(cell, Indented) else 0


def number(
    value: float | None,
    decimals: int = 0,
    *,
    percent: bool = False,
    signed: bool = False,
    points: bool = False,
    power: int = 0,
) -> Number | None:
    """Rounded to ``decimals``, and then divided by ten to a ``power``."""
    if value is None:
        return None
    rounded = float(round(round(value, decimals) / 10**power, decimals + power)) + 0.0
    return Number(rounded, decimals + power, percent or points, signed, points=points)


def share(value: float | None, *, signed: bool = False) -> Number | None:
    """In per cent, with one decimal."""
    return number(value, 3, percent=True, signed=signed)


@dataclass(frozen=True)
class Table:
    """The first ``labels`` columns name a row. Columns that are empty throughout are left out.

    A table may be ``only`` for one of the two formats.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    labels: int = 1
    subject: str = ""
    only: Literal["page", "workbook"] | None = None

    def trimmed(self) -> "Table":
        kept = [at for at in range(len(self.columns)) if any(row[at] for row in self.rows)]
        if len(kept) == len(self.columns) or not kept:
            return self
        rows = [[row[at] for at in kept] for row in self.rows]
        labels = sum(at < self.labels for at in kept)
        return replace(self, columns=[self.columns[at] for at in kept], rows=rows, labels=labels)

    def holds(self, at: int, *kinds: type) -> bool:
        return any(isinstance(row[at], kinds) for row in self.rows)


@dataclass(frozen=True)
class Chart:
    """``draw`` gives SVG. Only a web page calls it."""

    caption: str
    draw: Callable[[], str]


@dataclass(frozen=True)
class Headline:
    name: str
    what: str
    value: Cell
    interval: str
    flag: str
    unit: str = ""
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Part:
    """Some text, charts and tables that belong together."""

    title: str = ""
    text: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    points: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    headlines: Sequence[Headline] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Document:
    """``warning`` says who must not get it."""

    title: str
    subtitle: str
    status: str
    warning: str
    facts: Sequence[tuple[str, Cell]]
    sections: Sequence[Section]
    marks: "NumberMarks"
    notes: Sequence[str] = ()
