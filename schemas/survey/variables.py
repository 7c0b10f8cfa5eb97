"""The sections of the survey file that declare variables and their rules."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..formulas.formula import ConditionText, Formula, FormulaText, parsed
from ..formulas.linear import sum_and_parts
from .fields import Codes, Columns, Count, OrOne, Section, Text
from .reading import Reading
from .treatments import FROM_DONORS, Impute, Limits, Outliers, UnitError

OnError = Literal["reject", "blank", "warn"]
# These keys bear on the tables alone, so a change to one leaves the responses as they are.
_OF_TABLES = ("hierarchy", "label", "labels", "unit", "multiplier")
MULTIPLIERS = {10**3: "thousand", 10**6: "million", 10**9: "billion", 10**12: "trillion"}
_MULTIPLIED = re.compile(r"(?i)thousand|[mb]illion|trillion|\b(mio|mn|bn|1?000s?)\b")


class Lookup(Reading):
    """A file that gives a value for each code of other variables."""

    file: Text
    """The file."""
    on: Annotated[Columns, Field(min_length=1)]
    """The variable, or several, whose codes are looked up. The file has columns of these names."""
    take: Text
    """The file's column with the values."""


class Variable(Section):
    """The type, codes and edit rules of a column, or how a variable is derived from others."""

    formula: FormulaText | None = None
    """What it is worked out from, such as "rent + sum(persons.pay)"."""
    lookup: Lookup | None = None
    """In place of a formula: the file that its values are looked up in."""
    asked_if: ConditionText | None = None
    """Who was asked. The others are not missing: never imputed, in no mean, and 0 in a total."""
    type: Literal["number", "integer", "category", "text", "date"] | None = None
    """By default it follows from the column's values and use. category and text are the same."""
    min: float | None = None
    """The least valid value."""
    max: float | None = None
    """The greatest valid value."""
    codes: Codes = Field(default=[])
    """The valid values."""
    missing: Codes = Field(default=[])
    """The values that stand for no answer."""
    separator: Text | None = None
    """What stands between the answers, if a cell may hold several. Each is then a category."""
    on_error: OnError = "reject"
    """What a value that breaks these rules does: reject the row, blank the item, or warn."""
    unit_error: UnitError | None = None
    """How a value in the wrong unit is found."""
    impute: Annotated[list[Impute], OrOne] = Field(default=[])
    """How a missing value is filled: one method, or several to try in turn."""
    outliers: Outliers | None = None
    """How values that weigh too much are treated."""
    hierarchy: Text | Annotated[list[Count], Field(min_length=1)] | None = None
    """Its classification: a file with code and parent, or the lengths of the codes' prefixes."""
    label: Text | None = None
    """What reports and exports call it."""
    labels: Text | dict[Text, Text] | None = None
    """What they call its codes, in the order to show them: a table, or a file with code and label.
    By default those of its classification, or of an SPSS, Stata or CSPro file."""
    unit: Text | None = None
    """What its values are in, as they stand in the data, such as "euros"."""
    multiplier: int = 1
    """What reports divide its figures by: with 1000, euros are shown as thousand euros."""

    @property
    def is_derived(self) -> bool:
        return bool(self.formula or self.lookup)

    def formulas(self) -> list[Formula]:
        """Its formula and its asked_if, as far as it has them."""
        return [parsed(text) for text in (self.formula, self.asked_if) if text]

    def reads(self) -> list[str]:
        """The names that its values depend on."""
        names = [name for formula in self.formulas() for name in formula.columns]
        return list(dict.fromkeys([*names, *(self.lookup.on if self.lookup else ())]))

    def over(self, other: "Variable") -> "Variable":
        """The ``other`` declaration, with whatever this one says in its place."""
        return other.model_copy(update={key: getattr(self, key) for key in self.chosen()})

    @property
    def holds_numbers(self) -> bool:
        return self.type in ("number", "integer")

    @property
    def needs_numbers(self) -> bool:
        calculated = any(step.method not in FROM_DONORS for step in self.impute)
        treated = calculated or bool(self.unit_error or self.outliers)
        return self.min is not None or self.max is not None or treated

    def of_values(self) -> "Variable | None":
        """Without what is said of the tables, or None if it says nothing else."""
        chosen = self.chosen()
        if chosen and chosen.keys() <= set(_OF_TABLES):
            return None
        return self.model_copy(update={key: Variable().__dict__[key] for key in _OF_TABLES})

    def untreated(self) -> "Variable":
        """Without what is said of who was asked, and of what is done to the values."""
        nothing = {"asked_if": None, "unit_error": None, "impute": [], "outliers": None}
        return self.model_copy(update=nothing)

    def treatment_amounts(self) -> list[str]:
        """The other columns that its treatments calculate with."""
        names = [name for step in self.impute for name in step.on]
        if own := self.unit_error:
            names += [*own.against, *own.linked]
        if own := self.outliers:
            names += [*filter(None, [own.on]), *own.linked]
        return names

    @model_validator(mode="after")
    def _unit_is_plain(self) -> Self:
        if self.multiplier != 1 and self.multiplier not in MULTIPLIERS:
            raise ValueError("multiplier is 1000, 1_000_000, 1_000_000_000 or 1_000_000_000_000.")
        if self.multiplier != 1 and _MULTIPLIED.search(self.unit or ""):
            raise ValueError(
                f"multiplier divides the figures, and the unit {self.unit!r} is a multiple "
                "already. If the data are in that unit, leave out multiplier. If they are to be "
                'divided, give the plain unit, such as "euros".'
            )
        return self

    @model_validator(mode="after")
    def _rules_fit_the_type(self) -> Self:
        if self.type in ("category", "text", "date") and self.needs_numbers:
            raise ValueError(
                f"the type is {self.type}, but min, max, unit_error, outliers and impute other "
                "than by nearest or hot_deck need numbers."
            )
        if self.separator and (self.needs_numbers or self.type not in (None, "category", "text")):
            raise ValueError("separator is for categories.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max.")
        if self.formula and self.lookup:
            raise ValueError("give formula or lookup, not both.")
        if self.is_derived and (self.missing or self.min is not None or self.max is not None):
            raise ValueError("min, max and missing are for columns. Check this one in [[rules]].")
        if self.is_derived and (self.unit_error or any(step.linked for step in self.impute)):
            raise ValueError("unit_error and linked donors are for columns, not derived variables.")
        if any(step.method == "zero" for step in self.impute[:-1]):
            raise ValueError("impute by zero fills every gap, so it comes last.")
        return self


class Rule(Section):
    """An edit rule across variables."""

    check: ConditionText
    """What a valid return satisfies. A missing value breaks no rule."""
    on_error: Literal[OnError, "localise", "prorate"] = "reject"
    """What is done to a return that breaks it. localise blanks the fewest items that will do."""
    blank: Columns = Field(default=[])
    """The items that may be blanked: by default all that the check reads from the returns."""
    limits: Limits = Field(default=[0.5, 2])
    """For prorate: the least and the greatest factor of reported parts."""

    @property
    def is_linear(self) -> bool:
        """Whether it is solved for its items, and so must be linear in them."""
        return self.on_error in ("localise", "prorate")

    @model_validator(mode="after")
    def _can_be_prorated(self) -> Self:
        if self.on_error != "prorate":
            if "limits" in self.chosen():
                raise ValueError("limits goes with on_error = 'prorate'.")
        elif sum_and_parts(parsed(self.check).tree) is None:
            raise ValueError("prorate needs a check like 'sales = home + exports'.")
        elif self.blank:
            raise ValueError("prorate blanks nothing.")
        return self
