"""The sampling units of a frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, Mask, order_by_group, sum_by_group

_AT_ONCE = 2**20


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

    @property
    def blocks(self) -> list[slice]:
        """The units, as many at a time as it does no harm to copy."""
        return [slice(start, start + _AT_ONCE) for start in range(0, self.stratum.size, _AT_ONCE)]

    @cached_property
    def members(self) -> list[Ints]:
        """The units of each stratum, in the order in which designs number them."""
        count = np.zeros(len(self.strata), dtype=np.intp)
        for at in self.blocks:
            count += np.bincount(self.stratum[at], minlength=count.size)
        ends = np.cumsum(count)
        # Sorting all units at once would take five times the memory of the result.
        order = np.empty(self.stratum.size, np.int32 if self.stratum.size < 2**31 else np.intp)
        free = ends - count
        for at in self.blocks:
            own = self.stratum[at]
            added = np.bincount(own, minlength=count.size)
            places = np.repeat(free - (np.cumsum(added) - added), added) + np.arange(own.size)
            order[places] = at.start + order_by_group(own, count.size)
            free += added
        return np.split(order, ends[:-1])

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
