"""The designs by name, and the selection of a stratified sample with them."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..population import Population
from .design import Design
from .probabilities import inclusion_probabilities
from .sampford import Sampford
from .simple_random import SimpleRandom

# Stored with each sample. Whatever changes which units a seed selects needs a new number,
# and must keep the old path for the samples that carry the old one.
ALGORITHM_VERSION = 1


@dataclass(frozen=True)
class SelectionMethod:
    """A design as the survey file names it, with its valid variance strategies, best first."""

    make: Callable[[Floats], Design]
    needs_size: bool
    variances: tuple[str, ...]


_EXACT = ("sen_yates_grundy", "horvitz_thompson", "with_replacement")


DESIGNS: dict[str, SelectionMethod] = {
    "srs": SelectionMethod(SimpleRandom, False, _EXACT),
    "sampford": SelectionMethod(Sampford, True, _EXACT),
}


def stratum_probabilities(method: str, population: Population, h: int, n: int) -> Floats:
    """The probabilities that select ``n`` of stratum h's units, the take-all ones included."""
    units = population.members[h]
    size, rest = population.size[units], ~population.take_all[units]
    pi = np.ones(size.size)
    if others := int(np.count_nonzero(rest)):
        left = n - (size.size - others)
        by_size = DESIGNS[method].needs_size
        pi[rest] = inclusion_probabilities(size[rest], left) if by_size else left / others
    return pi


def stratum_design(method: str, population: Population, h: int, n: int) -> Design:
    return DESIGNS[method].make(stratum_probabilities(method, population, h, n))


def stratum_stream(seed: int, round_label: str, stratum: str) -> np.random.Generator:
    """A random stream of its own for each stratum, so that no stratum's draw moves another's."""
    key = hashlib.sha256(json.dumps([seed, round_label, stratum]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "big")))
