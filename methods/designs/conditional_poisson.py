"""Conditional Poisson sampling, exact at every size. docs/methods.md derives the formulas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...errors import InputError
from ..arrays import Complexes, Floats, Ints
from ..variance.interpolation import compress
from ..variance.quadratic import Basis
from .circle import Circle
from .design import FixedSizeDesign
from .ranking import accepted_pareto

_TOLERANCE = 2e-14
_ACCEPTED = 1e-11
_QUICK_FROM = 256


@dataclass(frozen=True)
class _Working:
    """Poisson probabilities p, and the weights that take means given the sample size."""

    p: Floats
    circle: Circle
    weights: Complexes

    def deviations(self, p: Floats) -> tuple[Floats, Complexes]:
        """The mean and the deviations of r = (z - 1) / w. A unit has pi = p + p (1 - p) E r."""
        r = self.circle.inverse(p) * self.circle.u
        mean = (r @ self.weights).real
        return mean, r - mean[:, None]


class ConditionalPoisson(FixedSizeDesign):
    """Select n units by the design of greatest entropy (Chen, Dempster and Liu 1994).

    It is Poisson sampling conditioned on the size n. Its working probabilities p are solved for
    at their first use, so that the true ones are exactly ``pi``. A sample s has a probability
    proportional to

        prod_s p_k / (1 - p_k).

    Args:
        pi: Each unit's inclusion probability, above 0 and at most 1. Their sum is the sample
            size n, and must be a whole number. ``inclusion_probabilities`` makes such a list.

    Raises:
        InputError: A probability is out of range, or their sum is not a whole number. A method
            raises it if the working probabilities do not converge.

    Examples:
        The first unit's chance of being selected, and of being selected with each other unit:

        >>> from samplewright.methods import ConditionalPoisson
        >>> ConditionalPoisson([0.2, 0.4, 0.6, 0.8]).joint()[0].round(4)
        array([0.2   , 0.0311, 0.053 , 0.1158])
    """

    def _draw(self, rng: np.random.Generator) -> Ints:
        # As for Sampford's design, two exact attempts take turns.
        p, n = self._working.p, self._n
        least = (1 - np.partition(p, -n)[-n:]).sum()
        while True:
            units = accepted_pareto(p, n, rng)
            if units is not None and rng.random() * (1 - p[units]).sum() < least:
                return units
            if (units := np.flatnonzero(rng.random(p.size) < p)).size == n:
                return units

    def _joint(self, units: Ints) -> Floats:
        if self._n == 1:
            return np.zeros((units.size, units.size))
        working = self._working
        a = working.p[units, None] * working.circle.inverse(working.p[units]) * working.circle.z
        # Re(x y) is the dot product of x and conj(y) as pairs of real numbers.
        joint = (a * working.weights).view(np.float64) @ a.conj().view(np.float64).T
        return np.maximum(joint, 0, out=joint)

    def _variance(self, t: Floats) -> Floats:
        working, t = self._plain_working, self._centred(t)
        vt = (working.p * (1 - working.p))[:, None] * t
        sums, own = 0, 0
        for part in working.circle.slices(working.p.size):
            deviations = working.deviations(working.p[part])[1]
            sums = sums + deviations.T @ vt[part]
            own = own + (deviations**2 @ working.weights).real @ vt[part] ** 2
        return np.maximum(self._v @ t**2 + (working.weights @ np.square(sums)).real - own, 0)

    def _kernel(self, units: Ints) -> tuple[Basis, Floats]:
        working = self._working

        def kernel(p: Floats, q: Floats) -> Floats:
            (a, left), (b, right) = working.deviations(p), working.deviations(q)
            covariance = ((left * working.weights) @ right.T).real
            independent = np.outer(1 + (1 - p) * a, 1 + (1 - q) * b)
            with np.errstate(divide="ignore"):
                return -covariance / (independent + np.outer(1 - p, 1 - q) * covariance)

        p = working.p[units]
        basis, core = compress(kernel, p)
        return basis.scaled(1 - p), core

    @cached_property
    def _working(self) -> _Working:
        return self._solve(quick=True) if self._pi.size >= _QUICK_FROM else self._plain_working

    @cached_property
    def _plain_working(self) -> _Working:
        """The same but for rounding, which decides ties in an allocation, and so must stay."""
        return self._solve(quick=False)

    def _solve(self, *, quick: bool) -> _Working:
        """Move the logits by their error. Full steps oscillate where a few units dominate.

        A constant added to every logit gives the same design, but another sample from the same
        seed. The start and the steps decide that constant, so a replay depends on them.
        """
        pi = self._pi + (self._n - self._pi.sum()) * self._v / self._v.sum()
        target = special.logit(pi)
        logit, best = target.copy(), None
        damping = 1 + self._v.max() / self._v.sum()
        for _ in range(200):
            p = np.minimum(special.expit(logit), 1 - 2.0**-52)
            circle = Circle(p, self._n)
            c = circle.quick_c() if quick else circle.c
            working = _Working(p, circle, c / c.sum().real)
            summed = circle.quick_sum_over_w if quick else circle.sum_over_w
            mean = summed(p, circle.u * working.weights)
            # Beside a unit near 1, rounding leaves a unit near 0 no more than an absolute error.
            error = (np.abs(p * (1 + (1 - p) * mean) - pi) / (pi + 1e-3)).max()
            if best is not None and best[0] <= min(error, _ACCEPTED):
                break
            best = error, working
            if error <= _TOLERANCE:
                break
            reached = special.logit(p) + np.log1p((1 - p) * mean) - np.log1p(-p * mean)
            logit += (target - reached) / damping
        if best is None or not best[0] <= _ACCEPTED:
            raise InputError(
                "The working probabilities of conditional Poisson sampling did not converge.",
                hint="Use sampford, which needs none.",
            )
        return best[1]
