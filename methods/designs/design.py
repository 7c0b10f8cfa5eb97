"""What every design offers, and the handling of take-all units that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..arrays import Floats, Ints, Mask
from ..variance.quadratic import Basis, Block, QuadraticForm
from .probabilities import CERTAIN


class Design(ABC):
    """The sampling design of one stratum.

    The public methods speak of all units. A subclass sees only the take-some units, those
    with a probability below 1, numbered from 0.

    ``exact_inclusion`` and ``exact_joint`` say whether the probabilities that a design gives
    are those that its draws have.
    """

    exact_inclusion = True
    exact_joint = True

    def __init__(self, pi: ArrayLike) -> None:
        given = np.array(pi, dtype=np.float64)
        if given.ndim != 1 or given.size == 0:
            raise InputError("The probabilities must be a list with one number a unit.")
        if not (given.min() > 0 and given.max() <= 2 - CERTAIN):
            raise InputError("Every probability must be above 0 and at most 1.")
        self._certain: Mask = given >= CERTAIN
        given[self._certain] = 1.0
        given.flags.writeable = False
        self._given = given
        self._some: Ints = np.flatnonzero(~self._certain)
        self._pi: Floats = given[self._some]

    @property
    def inclusion(self) -> Floats:
        """The true first-order inclusion probabilities."""
        return self._given

    @property
    def exact_variance(self) -> bool:
        """Whether ``variance`` is the true variance, and no approximation."""
        return self.exact_joint

    def draw(self, rng: np.random.Generator) -> Ints:
        """The sorted positions of one sample. Only uniform doubles are taken from ``rng``."""
        chosen = self._certain.copy()
        if self._some.size:
            chosen[self._some[self._draw(rng)]] = True
        return np.flatnonzero(chosen)

    def _draw_by(self, numbers: Floats) -> Ints:
        """The sample that a uniform number for each unit gives."""
        chosen = self._certain.copy()
        if self._some.size:
            chosen[self._some[self._select(numbers[self._some])]] = True
        return np.flatnonzero(chosen)

    def _draw(self, rng: np.random.Generator) -> Ints:
        """The take-some units of one sample."""
        return self._select(rng.random(self._pi.size))

    def _select(self, u: Floats) -> Ints:
        """The same from one number a unit. Only the designs that can be coordinated have this."""
        raise NotImplementedError

    def joint(self, units: ArrayLike | None = None) -> Floats:
        """The matrix of joint probabilities of ``units``, or of all units."""
        at = np.arange(self._given.size) if units is None else self._positions(units)
        pi = self.inclusion[at]
        matrix = np.outer(pi, pi)
        some = np.flatnonzero(~self._certain[at])
        if some.size:
            matrix[np.ix_(some, some)] = self._joint(self._among_take_some(at[some]))
        return np.where(at[:, None] == at, pi, matrix)

    def variance(self, y: ArrayLike) -> float | Floats:
        """The true variance of the Horvitz-Thompson total of the population's ``y``.

        A matrix gives one variance a column.
        """
        values = _columns(y, self._given.size)
        if self._some.size == 0:
            return _like(y, np.zeros(values.shape[1]))
        expanded = (values / self.inclusion[:, None])[self._some]
        return _like(y, self._variance(expanded))

    def estimate_variance(self, y: ArrayLike, units: ArrayLike) -> float | Floats:
        """The unbiased estimate of ``variance`` from a sample: ``y[k]`` belongs to ``units[k]``.

        A matrix gives one estimate a column. For a domain, set ``y`` to 0 outside it.
        """
        at = self._positions(units)
        values = _columns(y, at.size)
        block = self._block(at)
        if not block.estimable:
            raise InputError("A variance cannot be estimated from a single take-some unit.")
        form = QuadraticForm([block], [np.arange(at.size)], at.size)
        return _like(y, form.evaluate(values / self.inclusion[at, None]))

    @classmethod  # noqa: B027
    def _prepare(cls, designs: Sequence["Design"]) -> None:
        """Before the variances of many strata: do for all at once what is quicker so."""

    def _block(self, units: Ints) -> Block:
        """The unbiased variance estimator for a sample, as a quadratic form."""
        return self._horvitz_thompson(units)

    def _horvitz_thompson(self, units: Ints) -> Block:
        """Horvitz and Thompson (1952): sum (1 - pi_i pi_j / pi_ij) t_i t_j."""
        random = self._random_part(units)
        if not random.any():
            return Block.zero(random)
        basis, core = self._kernel(self._among_take_some(units[random]))
        return Block.products(random, 1 - self.inclusion[units[random]], basis, core)

    def _random_part(self, units: Ints) -> Mask:
        """Which of a sample's units are take-some. Refuses a set that cannot be a sample."""
        random = ~self._certain[units]
        whole = np.count_nonzero(~random) == self._given.size - self._some.size
        distinct = (units[1:] > units[:-1]).all() or np.unique(units).size == units.size
        if not (whole and distinct and self._can_draw(int(np.count_nonzero(random)))):
            raise InputError(
                "These units cannot be a sample of this design.",
                hint="Give the whole sample, each unit once, take-all units included.",
            )
        return random

    def _positions(self, units: ArrayLike) -> Ints:
        at = np.asarray(units)
        if at.ndim != 1 or (
            at.size and (at.dtype.kind not in "iu" or at.min() < 0 or at.max() >= self._given.size)
        ):
            raise InputError(f"Units must be positions from 0 to {self._given.size - 1}.")
        return at.astype(np.intp)

    def _among_take_some(self, units: Ints) -> Ints:
        return np.searchsorted(self._some, units)

    @abstractmethod
    def _can_draw(self, count: int) -> bool:
        """Whether a sample can have this many take-some units."""

    @abstractmethod
    def _joint(self, units: Ints) -> Floats:
        """Joint probabilities. Entries that pair a unit with itself are ignored."""

    @abstractmethod
    def _variance(self, t: Floats) -> Floats:
        """The variance of the sample sum of each column of t = y / pi."""

    @abstractmethod
    def _kernel(self, units: Ints) -> tuple[Basis, Floats]:
        """B and C such that (B C B')_ij = pi_i pi_j / pi_ij - 1 for a sample's i != j."""


class FixedSizeDesign(Design):
    """A design whose samples all have n = sum(pi) units."""

    def __init__(self, pi: ArrayLike) -> None:
        super().__init__(pi)
        total = float(self._pi.sum())
        self._n = round(total)
        if abs(total - self._n) > 1e-9 * max(total, 1):
            raise InputError(
                f"The probabilities must sum to a whole number, not {self._given.sum():.12g}.",
                hint="Make them with inclusion_probabilities(size, n), and do not round them.",
            )
        if self._pi.size and not 0 < self._n < self._pi.size:
            raise InputError("The probabilities below 1 are all within rounding of 0 or of 1.")

    def _can_draw(self, count: int) -> bool:
        return count == self._n

    def _block(self, units: Ints) -> Block:
        """Sen (1953), Yates and Grundy (1953): sum (pi_i pi_j / pi_ij - 1)(t_i - t_j)^2."""
        random = self._random_part(units)
        if self._n < 2:
            return Block.zero(random, estimable=self._n == 0)
        return Block.differences(random, *self._kernel(self._among_take_some(units[random])))

    def _horvitz_thompson(self, units: Ints) -> Block:
        return self._block(units) if self._n < 2 else super()._horvitz_thompson(units)

    @cached_property
    def _v(self) -> Floats:
        """The variance of each take-some unit's inclusion indicator."""
        return self._pi * (1 - self._pi)

    def _centred(self, t: Floats) -> Floats:
        """With n fixed, a constant added to t changes no variance. Less one, less cancels."""
        return t - self._v @ t / self._v.sum()


def _columns(y: ArrayLike, rows: int) -> Floats:
    values = np.asarray(y, dtype=np.float64)
    if values.ndim not in (1, 2) or len(values) != rows:
        raise InputError(f"y must have one value for each of {rows} units, not {values.shape}.")
    if not np.isfinite(values).all():
        raise InputError("y has missing or infinite values.")
    return values[:, None] if values.ndim == 1 else values


def _like(y: ArrayLike, result: Floats) -> float | Floats:
    return float(result[0]) if np.ndim(y) == 1 else result
