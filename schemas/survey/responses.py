"""The sections of the survey file that say what a return is."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..conditions import ConditionText
from .fields import Codes, Columns, Section, Text, Texts
from .reading import Source

OnError = Literal["reject", "blank", "warn"]
RESPONDED = ("complete", "partial")
NOT_RESPONDED = ("refusal", "noncontact", "other")


class Outcomes(Section):
    """The office's codes for each outcome."""

    complete: Codes = Field(default=[])
    """A full response."""
    partial: Codes = Field(default=[])
    """A response that is usable but not full."""
    refusal: Codes = Field(default=[])
    """An eligible unit that refused."""
    noncontact: Codes = Field(default=[])
    """An eligible unit that was not reached."""
    other: Codes = Field(default=[])
    """An eligible unit that did not respond for another reason."""
    unknown: Codes = Field(default=[])
    """A unit whose eligibility is not known."""
    ineligible: Codes = Field(default=[])
    """A unit that does not belong to the population."""

    def by_code(self) -> dict[str, str]:
        return {code: outcome for outcome, codes in self for code in codes}

    @model_validator(mode="after")
    def _codes_are_distinct(self) -> Self:
        for code, count in Counter(code for _, codes in self for code in set(codes)).items():
            if count > 1:
                raise ValueError(f"the code {code!r} stands for more than one outcome.")
        return self


class Responses(Source):
    """The files that come back from the field."""

    files: Texts = Field(default=[])
    """A pattern, or several, for the files to collect."""
    id: Text | None = None
    """The column with the unit's id: by default named as in the frame."""
    member: Text | None = None
    """The column that tells apart the rows of one unit, where a unit returns several."""
    outcome: Text | None = None
    """The column with the outcome code. Without it, every returned row is complete."""
    outcomes: Outcomes = Outcomes()
    """The codes of each outcome. Without them, the column holds the outcomes' own names."""
    time: Text | None = None
    """The column that tells which of a unit's returns is the latest."""
    format: Literal["survey_solutions", "odk", "kobo"] | None = None
    """The system that exported the files."""
    full_exports: bool = False
    """Whether each file holds all returns so far, and so replaces the last."""
    modules: Texts = Field(default=[])
    """A pattern for the file names of each part of the questionnaire. Parts are joined by id."""
    skip_empty_members: bool = False
    """Whether a member's row without any answer is no member."""
    withdrawn: list[Annotated[str, Field(pattern=r"^[0-9a-f]{8,64}$")]] = Field(default=[])
    """Collected files that are not to count, by the start of the hash that `retrieve` lists."""

    def outcome_codes(self) -> dict[str, str]:
        return self.outcomes.by_code() or {name: name for name in Outcomes.model_fields}

    @model_validator(mode="after")
    def _codes_have_a_column(self) -> Self:
        if self.outcomes.by_code() and self.outcome is None:
            raise ValueError("outcomes needs outcome, the column that holds the codes.")
        return self


class Impute(Section):
    """How a missing value is filled."""

    method: Literal["zero", "mean", "ratio"]
    """0, the cell's mean, or the cell's ratio to a frame column."""
    on: Text | None = None
    """For ratio: the frame column."""
    cells: Columns | None = None
    """The columns whose combinations are the cells: by default the nonresponse cells."""

    @model_validator(mode="after")
    def _ratio_has_a_column(self) -> Self:
        if (self.method == "ratio") != (self.on is not None):
            raise ValueError("on, a frame column, goes with method 'ratio' and only with it.")
        return self


class Variable(Section):
    """The type, codes and edit rules of a column."""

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
    impute: Impute | None = None
    """How a missing value is filled."""

    @property
    def holds_numbers(self) -> bool:
        return self.type in ("number", "integer")

    @property
    def needs_numbers(self) -> bool:
        return self.min is not None or self.max is not None or self.impute is not None

    @model_validator(mode="after")
    def _rules_fit_the_type(self) -> Self:
        if self.type in ("category", "text", "date") and self.needs_numbers:
            raise ValueError(f"min, max and impute need numbers, but the type is {self.type}.")
        if self.separator and (self.needs_numbers or self.type not in (None, "category", "text")):
            raise ValueError("separator is for categories.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max.")
        return self


class Rule(Section):
    """An edit rule across variables."""

    check: ConditionText
    """What a valid return satisfies. A missing value breaks no rule."""
    on_error: OnError = "reject"
    """What a return that breaks it does: reject the row, blank the items, or warn."""
    blank: Columns = Field(default=[])
    """The items to blank: by default all that the check reads from the returns."""
