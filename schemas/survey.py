"""A survey: everything that its file says."""

from collections import Counter
from typing import Self

from pydantic import Field, model_validator

from ..methods.allocation.rules import ALLOCATIONS
from ..methods.designs.selection import DESIGNS
from ..methods.estimation.statistics import STATISTICS
from ..methods.estimation.strategies import resolve
from .conditions import Condition
from .design import Allocation, Frame, GivenSample, Selection
from .estimation import Estimate, Estimation, Weighting
from .fields import Label, Section, Text
from .operation import Compute, Schedule
from .returns import Responses, Rule, Variable


class Survey(Section):
    """A survey file."""

    name: Label
    """The survey's name in the warehouse."""
    warehouse: Text = "warehouse.duckdb"
    """The DuckDB file. Several surveys may share one."""
    output: Text = "output"
    """The folder for the files that a round writes."""
    frame: Frame | None = None
    allocation: Allocation | None = None
    selection: Selection = Selection()
    sample: GivenSample | None = None
    responses: Responses | None = None
    variables: dict[str, Variable] = Field(default={})
    rules: list[Rule] = Field(default=[])
    weighting: Weighting = Weighting()
    estimation: Estimation = Estimation()
    estimates: list[Estimate] = Field(default=[])
    schedule: Schedule | None = None
    compute: Compute = Compute()

    @property
    def units(self) -> Frame | GivenSample:
        """The section that lists the units."""
        section = self.frame or self.sample
        assert section is not None
        return section

    @property
    def design(self) -> str:
        """The name of the selection method."""
        return self.selection.method or ("sampford" if self.frame and self.frame.size else "srs")

    def typed_variables(self) -> dict[str, Variable]:
        """The declared variables and those used as numbers, each with its type."""
        numeric = self._used_as_numbers()
        variables = dict.fromkeys(sorted(numeric), Variable()) | self.variables
        return {
            name: variable
            if variable.type
            else variable.model_copy(
                update={"type": "number" if name in numeric or variable.needs_numbers else None}
            )
            for name, variable in variables.items()
        }

    def _used_as_numbers(self) -> set[str]:
        names = {variable.impute.on for variable in self.variables.values() if variable.impute}
        for estimate in self.estimates:
            if STATISTICS[estimate.statistic].variable == "number":
                names |= {estimate.variable, estimate.denominator}
        for text in [rule.check for rule in self.rules] + [e.where for e in self.estimates]:
            for name in Condition(text).numeric if text else ():
                names.add(None if self.variables.get(name, Variable()).type else name)
        return {name for name in names if name}

    @model_validator(mode="after")
    def _has_one_source_of_units(self) -> Self:
        if self.sample and (self.frame or self.allocation or self.selection.chosen()):
            raise ValueError("[sample] replaces [frame], [allocation] and [selection].")
        if not self.sample and not (self.frame and self.allocation):
            raise ValueError("A survey needs [frame] and [allocation], or else [sample].")
        if self.sample and self.responses and not self.sample.id:
            raise ValueError("[responses] needs sample.id, by which returns are matched.")
        patterns = self.responses.files if self.responses and self.schedule else []
        if any("{round}" not in pattern for pattern in patterns):
            raise ValueError(
                "With a schedule, responses.files needs {round}, or one file would serve "
                "every round."
            )
        return self

    @model_validator(mode="after")
    def _methods_fit_the_frame(self) -> Self:
        if not (self.frame and self.allocation):
            return self
        if self.frame.size is None:
            if ALLOCATIONS[self.allocation.method].needs_size:
                raise ValueError(f"Allocation {self.allocation.method!r} needs frame.size.")
            if DESIGNS[self.design].needs_size:
                raise ValueError(f"Selection by {self.design!r} needs frame.size.")
            if self.allocation.from_round:
                raise ValueError("allocation.from_round fits a model, which needs frame.size.")
        if self.allocation.formulas != "exact" and self.design != "sampford":
            raise ValueError(f"allocation.formulas = {self.allocation.formulas!r} is for sampford.")
        for estimate in self.estimates:
            resolve(estimate.variance, DESIGNS[self.design].variances)
        return self

    @model_validator(mode="after")
    def _estimators_fit_the_design(self) -> Self:
        used, calibrate = {e.estimator for e in self.estimates}, self.weighting.calibrate
        if "greg" in used and not (calibrate and calibrate.method in ("linear", "ratio")):
            raise ValueError("The estimator greg needs a linear weighting.calibrate.")
        if "size_adjusted" in used and (self.sample or DESIGNS[self.design].fixed_size):
            raise ValueError("The estimator size_adjusted is for poisson and modified_poisson.")
        if "known_clusters" in used and self.frame and self.design != "srs":
            raise ValueError("The estimator known_clusters needs selection by srs.")
        return self

    @model_validator(mode="after")
    def _estimates_can_be_told_apart(self) -> Self:
        for name, count in Counter(estimate.name for estimate in self.estimates).items():
            if count > 1:
                raise ValueError(f"{count} estimates are named {name!r}.")
        for name in self._used_as_numbers():
            if (kind := self.variables.get(name, Variable()).type) in ("category", "text", "date"):
                raise ValueError(f"{name!r} is used as a number, but its type is {kind}.")
        return self
