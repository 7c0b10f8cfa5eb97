"""What the designs without exact joint probabilities share."""

import numpy as np

from ..arrays import Floats, Ints
from ..variance.quadratic import Basis
from .design import FixedSizeDesign


class ApproximateDesign(FixedSizeDesign):
    """Second-order figures are those of Hajek (1964), which suit a design of high entropy."""

    exact_joint = False

    def _joint(self, units: Ints) -> Floats:
        return (
            np.outer(self._pi[units], self._pi[units])
            - np.outer(self._v[units], self._v[units]) / self._v.sum()
        )

    def _variance(self, t: Floats) -> Floats:
        share = self._v / self._v.sum()
        return self._v @ self._centred(t) ** 2 / (1 - share @ share)

    def _kernel(self, units: Ints) -> tuple[Basis, Floats]:
        return hajek_kernel(self._pi[units])


def hajek_kernel(pi: Floats) -> tuple[Basis, Floats]:
    """It gives n / (n - 1) sum (1 - pi)(t - A)^2, where A is the mean of t weighted by 1 - pi."""
    core = np.array([[pi.size / max(pi.size - 1, 1) / (1 - pi).sum()]])
    return Basis.dense((1 - pi)[:, None]), core
