"""The section of the survey file that says what is withheld from the public."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..formulas.formula import ConditionText, parsed
from ..formulas.linear import equations
from .fields import Count, OrOne, Positive, Section, Share, Text


class Confidentiality(Section):
    """Which figures the public version withholds."""

    min_contributors: Count = 3
    """The threshold rule: a cell needs this many contributors. 1 switches it off."""
    p_percent: Annotated[float, Field(ge=0, le=100)] = 10
    """The p% rule: all but the two largest add this per cent of the largest. 0 switches it off."""
    dominance: list[Annotated[list[Positive], Field(min_length=2, max_length=2)]] = Field(
        default=[]
    )
    """(n, k) rules, such as [[1, 85]]: the n largest add at most k per cent of a cell."""
    margin: Share = 0.1
    """A sensitive cell must stay uncertain by at least this share of its value, either way."""
    contributor: Text | None = None
    """A column whose values join units into one contributor, such as their enterprise."""
    sums: Annotated[list[ConditionText], OrOne] = Field(default=[])
    """Variables that add up, such as "sales = home + exports", if no formula or rule says so."""
    protect_errors: bool = True
    """Whether standard errors that could show a respondent's value are withheld."""
    time_limit: Annotated[float, Field(ge=0)] = 300
    """The seconds after which whole tables are withheld, in place of a search for single cells."""

    @model_validator(mode="after")
    def _rules_are_in_per_cent(self) -> Self:
        if 0 < self.p_percent < 1:
            raise ValueError("p_percent is in per cent, so write 10% as 10.")
        for n, k in self.dominance:
            if n != int(n) or not 1 < k < 100:
                raise ValueError(
                    "a dominance rule is a whole number of contributors and a percentage below "
                    "100, such as [1, 85]."
                )
        return self

    @model_validator(mode="after")
    def _sums_are_equations(self) -> Self:
        for text in self.sums:
            found = list(equations(parsed(text).tree))
            if len(found) != 1 or len(found[0]) < 2 or None in found[0]:
                raise ValueError(f"{text!r} is no sum like 'sales = home + exports'.")
        return self
