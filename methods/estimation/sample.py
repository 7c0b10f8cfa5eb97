"""A stratified sample, as estimation needs to know it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..designs.design import Design, Recipe, made
from ..variance.replication import Replicates

# The estimated variance of a stratum's sample size, as a share of Poisson sampling's.
_OF_RANDOM_SIZE = 0.75


@dataclass(frozen=True)
class Stratum:
    """A stratum's sampled units: their numbers in the sample, and their probabilities.

    ``positions`` are their places in ``design``. A sample drawn elsewhere has no design. Unless
    it has their ``joint`` probabilities, its ``pi`` is n / N where N is known, and else 0, which
    stands for replacement. With those, its sample's ``size_varies`` or is fixed.
    """

    name: str
    units: Ints
    pi: Floats
    drawn_by: Design | Recipe | None = None
    positions: Ints | None = None
    joint: Floats | None = None
    size_varies: bool = False

    @property
    def design(self) -> Design | None:
        return None if self.drawn_by is None else made(self.drawn_by)

    @property
    def random(self) -> Mask:
        """The units that were not certain."""
        return self.pi < 1

    @cached_property
    def kernel(self) -> Floats:
        """From ``joint``, for the random units: pi_i pi_j / pi_ij - 1, and 0 on the diagonal."""
        assert self.joint is not None
        pi = self.pi[self.random]
        found = np.outer(pi, pi) / self.joint[np.ix_(self.random, self.random)] - 1
        np.fill_diagonal(found, 0)
        return found

    @property
    def looks_of_random_size(self) -> bool:
        """Whether ``joint`` is much like Poisson sampling's. A size that varies less is missed."""
        if self.joint is None or np.count_nonzero(self.random) < 2:
            return False
        return bool(self.kernel.sum() < (1 - _OF_RANDOM_SIZE) * (1 - self.pi).sum())

    @property
    def population_pi(self) -> Floats:
        """The probabilities of all of the stratum's take-some units, sampled or not."""
        assert self.drawn_by is not None
        pi = made(self.drawn_by).inclusion
        return pi[pi < 1]


@dataclass(frozen=True)
class Within:
    """A later stage: each row's unit, each such unit's cluster, and each cluster's m / M.

    Its units are the clusters of the stage ``below``.
    """

    unit_of_row: Ints
    cluster: Ints
    fraction: Floats
    below: "Within | None" = None


@dataclass(frozen=True)
class Sample:
    """Rows are the things that respond. Several rows share a unit if it is a cluster.

    ``variances`` names the valid variance strategies, the best first. ``flags`` apply to
    every estimate from this sample. ``first_order`` has the units' probabilities, if they are
    known although the strata do not have them.
    """

    strata: list[Stratum]
    unit_of_row: Ints
    weight: Floats
    variances: tuple[str, ...]
    flags: tuple[str, ...] = ()
    within: Within | None = None
    replicates: Replicates | None = None
    first_order: Floats | None = None

    @property
    def later_stages(self) -> list[Within]:
        found = [self.within] if self.within else []
        while found and found[-1].below:
            found.append(found[-1].below)
        return found

    def with_first_order(self) -> "Sample":
        """The same with the units' own probabilities in the strata."""
        if (pi := self.first_order) is None:
            return self
        return replace(self, strata=[replace(own, pi=pi[own.units]) for own in self.strata])

    @cached_property
    def units(self) -> int:
        return sum(stratum.units.size for stratum in self.strata)

    @cached_property
    def stratum_of_unit(self) -> Ints:
        return self._by_unit([np.full(s.units.size, h) for h, s in enumerate(self.strata)])

    @cached_property
    def pi(self) -> Floats:
        return self._by_unit([stratum.pi for stratum in self.strata])

    @cached_property
    def row_pi(self) -> Floats:
        """Each row's probability over all stages."""
        pi, unit = self.pi, self.unit_of_row
        for stage in self.later_stages:
            pi, unit = (pi * stage.fraction)[stage.cluster], stage.unit_of_row
        return pi[unit]

    @cached_property
    def has_scaled_weights(self) -> bool:
        """Whether some weight is below 1, which no inverse of a probability is."""
        return bool(((self.weight > 0) & (self.weight < 1 - 1e-9)).any())

    @cached_property
    def sources(self) -> tuple[Ints, Ints]:
        """For degrees of freedom: each row's unit, and each unit's stratum.

        A take-all cluster that is subsampled counts as a stratum of its own units.
        """
        unit, stratum, strata, pi = (
            self.unit_of_row,
            self.stratum_of_unit,
            len(self.strata),
            self.pi,
        )
        for stage in self.later_stages:
            opened = ((pi == 1) & (stage.fraction < 1))[stage.cluster[stage.unit_of_row]]
            unit = np.where(opened, stratum.size + stage.unit_of_row, unit)
            stratum, strata = np.append(stratum, strata + stage.cluster), strata + pi.size
            pi = (pi * stage.fraction)[stage.cluster]
        return unit, stratum

    def _by_unit(self, parts: list[np.ndarray]) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.empty_like(values)
        result[np.concatenate([stratum.units for stratum in self.strata])] = values
        return result
