"""The sampling units of a frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, Mask, positions_by_group, sum_by_group


@dataclass(frozen=True)
class Population:
    """One entry a sampling unit, which is a frame row or a cluster of rows.

    ``stratum`` indexes ``strata``. ``take_all`` marks the units that the survey file makes
    certain; a design may add more. ``unit_of_row`` is -1 for a row that is excluded.
    """

    strata: list[str]
    stratum: Ints
    size: Floats
    take_all: Mask
    unit_of_row: Ints

    @cached_property
    def members(self) -> list[Ints]:
        """The units of each stratum, in the order in which designs number them."""
        return positions_by_group(self.stratum, len(self.strata))

    @cached_property
    def has_take_all(self) -> bool:
        return bool(self.take_all.any())

    def count(self, where: Mask | None = None) -> Ints:
        """How many units each stratum has, or how many for which ``where`` holds."""
        if where is None:
            return np.array([units.size for units in self.members])
        return np.bincount(self.stratum[where], minlength=len(self.strata))

    def unit_totals(self, values: Floats) -> Floats:
        """A column of the frame, added up over each unit's rows."""
        inside = self.unit_of_row >= 0
        return sum_by_group(self.unit_of_row[inside], values[inside], self.stratum.size)
