"""The sections of the survey file that make the sample."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..methods.allocation.rules import ALLOCATIONS
from ..methods.designs.selection import DESIGNS
from .fields import Columns, Count, OneOf, Positive, Section, Text
from .reading import Reading

AllocationName = Annotated[str, OneOf(ALLOCATIONS)]
DesignName = Annotated[str, OneOf(DESIGNS)]


class Frame(Reading):
    """The list of all units."""

    file: Text
    """The frame's file."""
    id: Text
    """The column that identifies a row."""
    strata: Columns = Field(default=[])
    """The columns whose combinations are the strata."""
    size: Text | None = None
    """The column with the measure of size."""
    cluster: Text | None = None
    """The column whose values group rows into clusters, which are selected whole."""
    take_all_above: Positive | None = None
    """Units of at least this size are always selected."""
    bad_size: Literal["error", "exclude", "smallest"] = "error"
    """What to do with a size that is zero, negative or missing."""

    @model_validator(mode="after")
    def _size_is_given(self) -> Self:
        if self.size is None and (self.take_all_above or self.bad_size != "error"):
            raise ValueError("take_all_above and bad_size need size.")
        return self


class Allocation(Section):
    """How many units each stratum gets."""

    method: AllocationName = "proportional"
    """The rule."""
    n: Count | None = None
    """The sample size in sampling units, take-all units included."""
    min: Count = 2
    """The least sample size in a stratum that has as many units."""
    variable: Text | None = None
    """A frame column that stands in for the survey's variable."""
    g: Annotated[float, Field(ge=0, le=4)] | None = None
    """The power of size to which the model's variance is proportional."""
    sizes: dict[str, Count] | None = None
    """For fixed: the sample size of each stratum."""

    @model_validator(mode="after")
    def _method_has_its_inputs(self) -> Self:
        if ALLOCATIONS[self.method].needs_variable and self.variable is None:
            raise ValueError(f"method {self.method!r} needs variable, a column of the frame.")
        if self.method != "fixed":
            if self.n is None:
                raise ValueError("n, the sample size, is missing.")
        elif self.sizes is None:
            raise ValueError("method 'fixed' needs sizes, such as { north = 20, south = 30 }.")
        elif self.n not in (None, sum(self.sizes.values())):
            raise ValueError(f"sizes add up to {sum(self.sizes.values())}, but n is {self.n}.")
        return self


class Selection(Section):
    """How the units of a stratum are selected."""

    method: DesignName | None = None
    """The design: by default sampford if the frame has a size, else srs."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The seed of the random numbers. If absent, one is made and stored."""


class GivenSample(Reading):
    """A sample that was drawn elsewhere."""

    file: Text
    """The sample's file. It may hold the answers too."""
    id: Text | None = None
    """The column that identifies a row. Returns cannot be matched without it."""
    strata: Columns = Field(default=[])
    """The columns whose combinations are the strata."""
    cluster: Text | None = None
    """The column that names a row's cluster within its stratum."""
    weight: Text | None = None
    """The column with the design weights."""
    probability: Text | None = None
    """The column with the inclusion probabilities."""
    population_size: Text | Count | None = None
    """A column or a number: how many sampling units the stratum has."""

    @model_validator(mode="after")
    def _weights_can_be_had(self) -> Self:
        if self.weight and self.probability:
            raise ValueError("give weight or probability, not both.")
        if not (self.weight or self.probability or self.population_size):
            raise ValueError("needs weight, probability or population_size.")
        return self
