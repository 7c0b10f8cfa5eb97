"""A stratified sample, as estimation needs to know it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..designs.design import Design


@dataclass(frozen=True)
class Stratum:
    """A stratum's sampled units: their numbers in the sample, and their probabilities.

    ``positions`` are their places in ``design``. A sample drawn elsewhere has no design, and
    its ``pi`` is n / N where N is known, and else 0, which stands for replacement.
    """

    name: str
    units: Ints
    pi: Floats
    design: Design | None = None
    positions: Ints | None = None

    @property
    def random(self) -> Mask:
        """The units that were not certain."""
        return self.pi < 1

    @property
    def population_pi(self) -> Floats:
        """The probabilities of all of the stratum's take-some units, sampled or not."""
        assert self.design is not None
        return self.design.inclusion[self.design.inclusion < 1]


@dataclass(frozen=True)
class Within:
    """A second stage: each row's unit, each such unit's cluster, and each cluster's m / M."""

    unit_of_row: Ints
    cluster: Ints
    fraction: Floats


@dataclass(frozen=True)
class Sample:
    """Rows are the things that respond. Several rows share a unit if it is a cluster.

    ``variances`` names the valid variance strategies, the best first. ``flags`` apply to
    every estimate from this sample.
    """

    strata: list[Stratum]
    unit_of_row: Ints
    weight: Floats
    variances: tuple[str, ...]
    flags: tuple[str, ...] = ()
    within: Within | None = None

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
        """Each row's probability over both stages."""
        return (self.pi * (1 if self.within is None else self.within.fraction))[self.unit_of_row]

    @cached_property
    def has_scaled_weights(self) -> bool:
        """Whether some weight is below 1, which no inverse of a probability is."""
        return bool(((self.weight > 0) & (self.weight < 1 - 1e-9)).any())

    @cached_property
    def sources(self) -> tuple[Ints, Ints]:
        """For degrees of freedom: each row's unit, and each unit's stratum.

        A take-all cluster that is subsampled counts as a stratum of its second-stage units.
        """
        if (within := self.within) is None:
            return self.unit_of_row, self.stratum_of_unit
        opened = ((self.pi == 1) & (within.fraction < 1))[self.unit_of_row]
        unit = np.where(opened, self.units + within.unit_of_row, self.unit_of_row)
        return unit, np.concatenate([self.stratum_of_unit, len(self.strata) + within.cluster])

    def _by_unit(self, parts: list[np.ndarray]) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.empty_like(values)
        result[np.concatenate([stratum.units for stratum in self.strata])] = values
        return result
