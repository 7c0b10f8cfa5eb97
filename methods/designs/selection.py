"""The designs by name, and the selection of a stratified sample with them."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..population import Population
from .conditional_poisson import ConditionalPoisson
from .design import Design, FixedSizeDesign, Recipe
from .list_order import CorrelatedPoisson, ListDesign, Systematic
from .modified_poisson import ModifiedPoisson
from .order_sampling import Pareto, SequentialPoisson
from .poisson import Poisson
from .probabilities import inclusion_probabilities
from .sampford import Sampford
from .simple_random import SimpleRandom

# A stratum's sampled units, and their probabilities.
Drawn = tuple[Ints, Floats]
# A design takes about 35 bytes for each of its units.
_MOST_UNITS_KEPT = 20_000_000
_ANY_FIXED_SIZE = ("hajek", "hartley_rao", "knottnerus", "knottnerus_rho", "with_replacement")
_HIGH_ENTROPY = (*_ANY_FIXED_SIZE, "asok_sukhatme")
_EXACT = ("sen_yates_grundy", "horvitz_thompson", *_HIGH_ENTROPY)


@dataclass(frozen=True)
class SelectionMethod:
    """All that the survey file, selection, planning and the report know of a design.

    Attributes:
        kind: The design of one stratum.
        title: What the report calls it.
        variances: The variance strategies that are valid for it, best first.
        needs_size: If not, it gives equal probabilities to a frame without a size.
        equal_probabilities: Whether it does so even if the frame has a size.
    """

    kind: type[Design]
    title: str
    variances: tuple[str, ...]
    needs_size: bool = True
    equal_probabilities: bool = False

    @property
    def fixed_size(self) -> bool:
        return issubclass(self.kind, FixedSizeDesign)

    @property
    def can_be_coordinated(self) -> bool:
        return self.kind._select is not Design._select

    @property
    def takes_order(self) -> bool:
        return issubclass(self.kind, ListDesign)

    @property
    def takes_minimum(self) -> bool:
        return issubclass(self.kind, ModifiedPoisson)


DESIGNS: dict[str, SelectionMethod] = {
    "srs": SelectionMethod(
        SimpleRandom,
        "simple random sampling without replacement",
        _EXACT,
        needs_size=False,
        equal_probabilities=True,
    ),
    "sampford": SelectionMethod(Sampford, "Sampford's method (Sampford 1967)", _EXACT),
    "conditional_poisson": SelectionMethod(
        ConditionalPoisson, "conditional Poisson sampling (Chen, Dempster and Liu 1994)", _EXACT
    ),
    "poisson": SelectionMethod(
        Poisson, "Poisson sampling", ("horvitz_thompson", "residual"), needs_size=False
    ),
    "modified_poisson": SelectionMethod(
        ModifiedPoisson,
        "modified Poisson sampling (Afshin, Panahbehagh and Sanatpour)",
        ("horvitz_thompson",),
        needs_size=False,
    ),
    "correlated_poisson": SelectionMethod(
        CorrelatedPoisson, "correlated Poisson sampling (Grafström 2010)", _ANY_FIXED_SIZE
    ),
    "systematic": SelectionMethod(
        Systematic, "systematic sampling", _ANY_FIXED_SIZE, needs_size=False
    ),
    "pareto": SelectionMethod(Pareto, "Pareto sampling (Rosén 1997)", _HIGH_ENTROPY),
    "sequential_poisson": SelectionMethod(
        SequentialPoisson,
        "sequential Poisson sampling (Ohlsson 1998)",
        _HIGH_ENTROPY,
        needs_size=False,
    ),
}


@dataclass(frozen=True)
class Scheme:
    """A selection method applied to a population. ``rank`` sorts the units of a list design."""

    population: Population
    name: str
    minimum: int = 0
    rank: Ints | None = None

    @property
    def method(self) -> SelectionMethod:
        return DESIGNS[self.name]

    def measure(self, units: Ints) -> Floats:
        """What the probabilities are proportional to."""
        return (
            np.ones(units.size) if self.method.equal_probabilities else self.population.size[units]
        )

    def design(self, h: int, n: int) -> Design:
        """The design that selects ``n`` of stratum h's units, the take-all ones included."""
        units = self.population.members[h]
        pi, take_all = np.ones(units.size), self.population.take_all
        rest = ~take_all[units] if self.population.has_take_all else np.ones(units.size, dtype=bool)
        if others := int(np.count_nonzero(rest)):
            left = n - (units.size - others)
            equal = self.method.equal_probabilities
            pi[rest] = (
                left / others if equal else inclusion_probabilities(self.measure(units[rest]), left)
            )
        kind = self.method.kind
        if issubclass(kind, ModifiedPoisson):
            return kind(pi, min(self.minimum, units.size))
        if issubclass(kind, ListDesign) and self.rank is not None:
            return kind(pi, self.rank[units])
        return kind(pi)

    def designs(self, sizes: Iterable[int]) -> list[Design | Recipe]:
        """Each stratum's design, or in a population too large to keep them, a recipe for it."""
        recipes = [partial(self.design, h, int(n)) for h, n in enumerate(sizes)]
        is_kept = self.population.size.size <= _MOST_UNITS_KEPT
        return [recipe() if is_kept else recipe for recipe in recipes]


def stratum_stream(seed: int, round_label: str, stratum: str) -> np.random.Generator:
    """A random stream of its own for each stratum, so that no stratum's draw moves another's."""
    key = hashlib.sha256(json.dumps([seed, round_label, stratum]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "big")))


def draw_strata(seed: int, round_label: str, strata: Sequence[tuple[str, Design]]) -> list[Drawn]:
    drawn = (design.draw(stratum_stream(seed, round_label, name)) for name, design in strata)
    return [(own, design.inclusion[own]) for own, (_, design) in zip(drawn, strata, strict=True)]
