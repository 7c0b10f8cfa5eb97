"""The section of the survey file that says how figures are published."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .fields import Count, Expecting, Positive, Section, Text, Texts

Agency = Annotated[
    str,
    Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*(\.[A-Za-z][A-Za-z0-9_-]*)*$"),
    Expecting('an SDMX agency id, such as "NO1"'),
]


class Report(Section):
    """The report's title, how it writes numbers, and when a figure is marked as less reliable."""

    title: Text | None = None
    """The heading: by default the survey's name."""
    notes: Texts = Field(default=[])
    """Paragraphs under the heading, such as the population, the period and whom to contact."""
    agency: Agency = "XX"
    """The office's id in SDMX files."""
    cv_caution: Positive = 0.15
    """A figure with a greater coefficient of variation is to be used with caution."""
    cv_unreliable: Positive = 0.3
    """A figure with a greater coefficient of variation is unreliable."""
    few_units: Count = 10
    """A figure from fewer records than this is marked, unless it has no sampling error."""
    decimal_mark: Literal[".", ","] = "."
    """What stands before a number's decimals."""
    thousands_mark: Literal[",", ".", " ", "'", ""] | None = None
    """What parts its thousands: by default a comma, or a space if the decimal mark is a comma."""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal_mark == self.thousands_mark:
            raise ValueError(f"decimal_mark and thousands_mark are both {self.decimal_mark!r}.")
        return self

    @model_validator(mode="after")
    def _thresholds_are_shares_in_order(self) -> Self:
        if self.cv_caution >= 1:
            raise ValueError("a coefficient of variation is a share, so write 15% as 0.15.")
        if self.cv_caution > self.cv_unreliable:
            raise ValueError(f"cv_caution is above cv_unreliable, which is {self.cv_unreliable}.")
        return self
