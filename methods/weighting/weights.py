"""Weights as a chain of steps."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..variance.forms import Form


@dataclass(frozen=True)
class Variance:
    """The variance of sum w z, as a form in z, for the weights w at some point of the chain.

    A row that stands for w units shows the sample w (w - 1) of its w^2 share of any later
    randomness, such as whether it responds. ``finite_population_share`` is the rest: 1 / w
    without replacement, so 1 for a take-all unit, and 0 with replacement (Shao and Steel 1999).
    ``finite_population_share_of_unit`` is the same for what befalls a whole cluster.
    """

    form: Form
    finite_population_share: Floats
    finite_population_share_of_unit: Floats


class Step(Protocol):
    """One factor of the weights."""

    @property
    def factor(self) -> Floats: ...

    def propagate_variance(self, before: Variance) -> Variance:
        """The variance under the weights after this step."""
        ...


@dataclass(frozen=True)
class Weights:
    """A weight for each row of the sample. A nonrespondent's final weight is 0."""

    design: Floats
    steps: tuple[tuple[str, Step], ...] = ()

    def then(self, name: str, step: Step | None) -> "Weights":
        """These weights with one more step, unless the step has nothing to do."""
        return self if step is None else Weights(self.design, (*self.steps, (name, step)))

    def factor(self, name: str) -> Floats:
        """The factor of the steps with this name, which is 1 if none was needed."""
        own = [step.factor for other, step in self.steps if other == name]
        return math.prod(own, start=np.ones(self.design.size))

    def has(self, name: str) -> bool:
        return name in dict(self.steps)

    @cached_property
    def final(self) -> Floats:
        return np.prod([self.design, *(step.factor for _, step in self.steps)], axis=0)

    def propagate_variance(self, variance: Variance) -> Variance:
        """From the variance under the design weights to that under the final ones."""
        for _, step in self.steps:
            variance = step.propagate_variance(variance)
        return variance
