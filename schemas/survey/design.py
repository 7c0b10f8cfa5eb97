"""The sections of the survey file that make the sample."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...methods.allocation.rules import ALLOCATIONS, FORMULAS, Rule
from ...methods.designs.second_stage import METHODS
from ...methods.designs.selection import DESIGNS
from .fields import Codes, Columns, Count, OneOf, OrNumber, OrOne, Positive, Section, Share, Text
from .reading import Reading, Source
from .replicates import Replicates

AllocationName = Annotated[str, OneOf(ALLOCATIONS)]
Rate = Annotated[float, Field(gt=0, le=1)]
DesignName = Annotated[str, OneOf(DESIGNS)]


class Frame(Source):
    """The list of all units."""

    key: ClassVar[str] = "frame"

    file: Text | None = None
    """The frame's file, or a pattern with `*` for its [parts](files.md#a-frame-in-parts)."""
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

    @property
    def psu(self) -> str | None:
        """The column of the first stage's clusters."""
        return self.cluster

    @model_validator(mode="after")
    def _size_is_given(self) -> Self:
        if self.size is None and (self.take_all_above or self.bad_size != "error"):
            raise ValueError("take_all_above and bad_size need size.")
        return self


class Target(Section):
    """A precision to reach."""

    variable: Text
    """The column that stands in for a variable."""
    cv: Share
    """The greatest coefficient of variation of its total, such as 0.05."""
    by: Columns = Field(default=[])
    """Frame columns. The target then holds in each of their domains too."""


class Allocation(Section):
    """How many units each stratum gets."""

    method: AllocationName = "proportional"
    """The rule."""
    n: Count | None = None
    """The sample size in sampling units, take-all units included."""
    min: Count = 2
    """The least sample size in a stratum that has as many units."""
    variable: Text | None = None
    """The column that stands in for y: for neyman, optimal, or to fit the model."""
    from_round: Annotated[Text, OrNumber] | None = None
    """For model and precision: fit to this earlier round's returns, not to a frame column."""
    fit: Literal["pooled", "by_stratum"] = "pooled"
    """Whether one model is fitted to all strata, or one to each."""
    alpha: float | None = None
    """The model's intercept, if it is not to be fitted."""
    beta: float | None = None
    """The model's slope on size, if it is not to be fitted."""
    sigma2: Annotated[float, Field(ge=0)] | None = None
    """The model's variance at size 1, if it is not to be fitted. 0 gives Model I."""
    g: Annotated[float, Field(ge=0, le=4)] | None = None
    """The power of size in the model's variance. For rao it is 1.5 unless given."""
    formulas: Annotated[str, OneOf(FORMULAS)] = "exact"
    """For model and optimal: the design's own variance, or the paper's approximation."""
    targets: list[Target] = Field(default=[])
    """For precision: the coefficients of variation to meet."""
    sizes: dict[str, Count] | None = None
    """For fixed: the sample size of each stratum."""
    cost: Positive | dict[str, Positive] | None = None
    """What a selected unit costs: one number, or one for each stratum."""
    budget: Positive | None = None
    """What the sample may cost, in place of n."""
    response_rate: Rate | dict[str, Rate] | None = None
    """The share of units expected to respond: one number, or one for each stratum."""

    @property
    def rule(self) -> Rule:
        return ALLOCATIONS[self.method]

    @model_validator(mode="after")
    def _size_is_limited_once(self) -> Self:
        if self.rule.sized_by == "sizes":
            if self.sizes is None:
                raise ValueError(
                    f"method {self.method!r} needs sizes, such as {{ north = 20, south = 30 }}."
                )
            if self.n not in (None, sum(self.sizes.values())):
                raise ValueError(f"sizes add up to {sum(self.sizes.values())}, but n is {self.n}.")
        elif self.rule.sized_by == "targets":
            if self.n or self.budget or not self.targets:
                raise ValueError(
                    f"method {self.method!r} needs targets, and finds n and the cost itself."
                )
        elif (self.n is None) == (self.budget is None):
            raise ValueError("give either n, the sample size, or budget.")
        if self.budget and (self.cost is None or self.rule.sized_by == "sizes"):
            raise ValueError("budget needs cost, and a method that chooses the sizes.")
        return self

    @model_validator(mode="after")
    def _method_has_its_inputs(self) -> Self:
        if self.rule.needs_variable and self.variable is None:
            raise ValueError(f"method {self.method!r} needs variable, a column of the frame.")
        given = self.alpha is not None and self.beta is not None and not self.from_round
        if self.rule.needs_model and self.variable is None and not given:
            raise ValueError(
                f"method {self.method!r} needs variable to fit to, or else alpha and beta."
            )
        if self.from_round and not self.rule.takes_earlier_round:
            raise ValueError("from_round goes with the methods model and precision.")
        if self.formulas != "exact" and (self.response_rate or not self.rule.minimises):
            raise ValueError(
                "the paper's formulas are for model and optimal, without response_rate."
            )
        return self


class Selection(Section):
    """How the units of a stratum are selected."""

    method: DesignName | None = None
    """The design: by default sampford if the frame has a size, else srs."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The seed of the random numbers. If absent, one is made and stored."""
    minimum: Count | None = None
    """For modified_poisson: the size that each stratum is sure of, by default allocation.min."""
    order: Columns = Field(default=[])
    """For systematic and correlated_poisson: the columns to sort by. Without any, random order."""
    coordinate: bool = False
    """Whether each unit keeps its random number from round to round."""
    rotation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """With coordinate: about what share of the sample to replace each round."""
    avoid: Columns = Field(default=[])
    """With coordinate: other surveys of this warehouse, whose units to keep away from."""

    @model_validator(mode="after")
    def _method_takes_its_options(self) -> Self:
        if (self.rotation or self.avoid) and not self.coordinate:
            raise ValueError("rotation and avoid need coordinate = true.")
        if self.minimum and not (self.method and DESIGNS[self.method].takes_minimum):
            raise ValueError("minimum goes with method 'modified_poisson'.")
        if self.order and not (self.method and DESIGNS[self.method].takes_order):
            raise ValueError("order goes with the methods systematic and correlated_poisson.")
        return self


class SecondStage(Reading):
    """Units selected within each selected cluster."""

    n: Annotated[int, Field(ge=2)]
    """How many units to select in a cluster. A smaller cluster is taken whole."""
    method: Annotated[str, OneOf(METHODS)] = "srs"
    """The design within a cluster."""
    order: Columns = Field(default=[])
    """For systematic: the columns to sort by. Without any, random order."""
    listing: Text | None = None
    """A file that lists the selected clusters' units. Without it, they are the frame's rows."""
    id: Text | None = None
    """The listing's column that identifies a unit."""
    cluster: Text | None = None
    """The listing's column with the cluster's id: by default named as frame.id."""
    empty: Codes = Field(default=[])
    """Selected clusters that have no units to list."""

    @model_validator(mode="after")
    def _listing_is_described(self) -> Self:
        if self.order and self.method != "systematic":
            raise ValueError("order goes with method 'systematic'.")
        if self.listing and not self.id:
            raise ValueError("listing needs id, the column that identifies a listed unit.")
        if not self.listing and (self.id or self.cluster or self.empty or self.reading()):
            raise ValueError("id, cluster, empty and the keys for reading go with listing.")
        return self


class GivenSample(Source):
    """A sample that was drawn elsewhere."""

    key: ClassVar[str] = "sample"

    file: Text | None = None
    """The sample's file. It may hold the answers too."""
    id: Text | None = None
    """The column that identifies a row. Returns cannot be matched without it."""
    strata: Columns = Field(default=[])
    """The columns whose combinations are the strata."""
    cluster: Columns = Field(default=[])
    """The column that names a row's cluster within its stratum, or one column for each stage."""
    weight: Text | None = None
    """The column with the design weights."""
    probability: Text | None = None
    """The column with the inclusion probabilities."""
    population_size: Annotated[list[Text | Count], OrOne] = Field(default=[])
    """A column or a number: the stratum's sampling units. Then each cluster's, stage by stage."""
    fraction: Annotated[list[Text | Rate], OrOne] = Field(default=[])
    """In place of population_size: the share of those units that was sampled."""
    stratum_sizes: Text | None = None
    """A file with the strata's columns and the column that population_size names."""
    replicates: Replicates | None = None
    """Replicate weights, from which the variances then come."""
    joint: Text | None = None
    """A file of the first stage's joint inclusion probabilities: square, or as SAS writes them."""
    fixed_size: bool | None = None
    """With joint: whether the design fixes each stratum's sample size. Else that is guessed."""

    @property
    def finite_population(self) -> Sequence[str | float]:
        """For each stage, the population size or the sampling fraction."""
        return self.population_size or self.fraction

    @property
    def psu(self) -> str | None:
        return next(iter(self.cluster), None)

    @model_validator(mode="after")
    def _weights_can_be_had(self) -> Self:
        if self.weight and self.probability:
            raise ValueError("give weight or probability, not both.")
        if self.population_size and self.fraction:
            raise ValueError("give population_size or fraction, not both.")
        stages = len(self.finite_population)
        if not (self.weight or self.probability or stages):
            raise ValueError("needs weight, probability or population_size.")
        if stages > len(self.cluster) + 1:
            raise ValueError("each population_size after the first needs a column in cluster.")
        if len(self.cluster) > stages > 0 and not (self.weight or self.probability):
            raise ValueError(
                "several stages need weight, probability, or a population_size for each."
            )
        named = self.population_size and isinstance(self.population_size[0], str)
        if self.stratum_sizes and not (named and self.strata):
            raise ValueError("stratum_sizes needs strata, and population_size for its column.")
        return self

    @model_validator(mode="after")
    def _variances_have_one_source(self) -> Self:
        if self.replicates and (self.joint or self.finite_population):
            raise ValueError(
                "replicates hold the whole design, so take no joint, population_size or fraction. "
                "A finite population correction goes into their scale."
            )
        if self.fixed_size is not None and not self.joint:
            raise ValueError("fixed_size goes with joint.")
        if self.joint and not (self.id or self.cluster):
            raise ValueError("joint needs id or cluster, which name its rows and columns.")
        if self.joint and not (self.weight or self.probability):
            raise ValueError("joint needs weight or probability.")
        if self.joint and self.cluster[1:] and not self.finite_population[1:]:
            raise ValueError("joint is for the first stage. Later ones need population_size.")
        return self
