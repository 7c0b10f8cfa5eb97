"""Poisson sampling."""

import numpy as np

from ..arrays import Floats, Ints
from ..variance.quadratic import Basis
from .design import Design


class Poisson(Design):
    """Each unit is selected by itself with its probability, so the sample size is random.

    The sample may be empty. Then the estimated total and its estimated variance are both 0.
    """

    def _can_draw(self, count: int) -> bool:
        return True

    def _select(self, u: Floats) -> Ints:
        return np.flatnonzero(u < self._pi)

    def _joint(self, units: Ints) -> Floats:
        return np.outer(self._pi[units], self._pi[units])

    def _variance(self, t: Floats) -> Floats:
        return (self._pi * (1 - self._pi)) @ t**2

    def _kernel(self, units: Ints) -> tuple[Basis, Floats]:
        return Basis.dense(np.empty((units.size, 0))), np.empty((0, 0))
