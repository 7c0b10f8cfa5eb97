"""A stratum's units in the order of their sizes."""

import numpy as np

from ..arrays import Floats, Ints, Mask, quotient


class SizeOrder:
    """The take-some units come first whatever n is, so running sums serve all sample sizes.

    ``x`` has the sizes of the units that are not declared ``certain``, and ``total`` their sums.
    """

    def __init__(self, size: Floats, certain: Mask) -> None:
        x = np.where(certain, np.inf, size)
        self.order = np.argsort(x)
        if ((ordered := x[self.order])[1:] == ordered[:-1]).any():
            self.order = np.argsort(x, kind="stable")
        self.x = ordered[: size.size - np.count_nonzero(certain)]
        self.total = np.concatenate([[0], np.cumsum(self.x)])
        self._limit = -(self.total[1:] / self.x + (size.size - 1 - np.arange(self.x.size)))

    def take_some(self, sizes: Ints) -> tuple[Ints, Floats]:
        """For each sample size: the number of take-some units, and their pi over x."""
        k = np.searchsorted(self._limit, -sizes - 1e-9)
        return k, quotient(sizes - (self.order.size - k) + 0.0, self.total[k], 1.0)

    def is_close(self, sizes: Ints, k: Ints) -> Mask:
        """Whether a unit is so nearly certain that the design may judge it otherwise."""
        beside = np.concatenate([[np.inf], self._limit, [np.inf]])
        return np.minimum(abs(beside[k] + sizes), abs(beside[k + 1] + sizes)) < 1e-6
