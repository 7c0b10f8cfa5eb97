"""The statistics, on plain arrays. Only the names exported here are public."""

from .designs.conditional_poisson import ConditionalPoisson
from .designs.modified_poisson import ModifiedPoisson
from .designs.poisson import Poisson
from .designs.probabilities import inclusion_probabilities
from .designs.sampford import Sampford
from .designs.simple_random import SimpleRandom

__all__ = [
    "ConditionalPoisson",
    "ModifiedPoisson",
    "Poisson",
    "Sampford",
    "SimpleRandom",
    "inclusion_probabilities",
]
