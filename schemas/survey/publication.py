"""The sections of the survey file that say how figures are published."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .fields import Count, Positive, Section, Share, Text, Texts


class Report(Section):
    """The report's title, and when a figure is marked as less reliable."""

    title: Text | None = None
    """The heading: by default the survey's name."""
    notes: Texts = Field(default=[])
    """Paragraphs under the heading, such as the population, the period and whom to contact."""
    cv_caution: Positive = 0.15
    """A figure with a greater coefficient of variation is to be used with caution."""
    cv_unreliable: Positive = 0.3
    """A figure with a greater coefficient of variation is unreliable."""
    few_units: Count = 10
    """A figure from fewer records than this is marked, unless it has no sampling error."""

    @model_validator(mode="after")
    def _thresholds_are_shares_in_order(self) -> Self:
        if self.cv_caution >= 1:
            raise ValueError("a coefficient of variation is a share, so write 15% as 0.15.")
        if self.cv_caution > self.cv_unreliable:
            raise ValueError(f"cv_caution is above cv_unreliable, which is {self.cv_unreliable}.")
        return self


class Confidentiality(Section):
    """Which figures the public version withholds."""

    min_contributors: Count = 3
    """The threshold rule: a cell needs this many contributors. 1 switches it off."""
    p_percent: Annotated[float, Field(ge=0, le=100)] = 10
    """The p% rule: all but the two largest add this per cent of the largest. 0 switches it off."""
    margin: Share = 0.1
    """A sensitive cell must stay uncertain by at least this share of its value, either way."""
    contributor: Text | None = None
    """A column whose values join units into one contributor, such as their enterprise."""

    @model_validator(mode="after")
    def _p_is_in_per_cent(self) -> Self:
        if 0 < self.p_percent < 1:
            raise ValueError("p_percent is in per cent, so write 10% as 10.")
        return self
