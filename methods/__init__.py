"""The statistics, on plain arrays. Only the names exported here are public."""

from .designs.probabilities import inclusion_probabilities
from .designs.sampford import Sampford
from .designs.simple_random import SimpleRandom

__all__ = ["Sampford", "SimpleRandom", "inclusion_probabilities"]
