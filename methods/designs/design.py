"""What every design offers, and the handling of take-all units that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..arrays import Floats, Ints, Mask
from ..variance.quadratic import Basis, Block, QuadraticForm
from .probabilities import CERTAIN


class Design(ABC):
    """The sampling design of one stratum.

    A unit is known by its position in ``pi``, from 0. A unit whose probability is within 1e-12
    of 1 is take-all: it is in every sample, and adds no variance. The others are take-some.

    Attributes:
        exact_inclusion: Whether ``inclusion`` has the probabilities that the draws have, and no
            approximation. It is true of every design in ``samplewright.methods``.
        exact_joint: The same of ``joint``.
    """

    # The public methods speak of all units. A subclass's private ones see only the take-some
    # units, numbered from 0.

    exact_inclusion: bool = True
    exact_joint: bool = True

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
        """Each unit's chance of being in the sample, as a read-only array.

        It is ``pi``, except for ``ModifiedPoisson``. A unit's design weight is its inverse.

        Examples:
            >>> from samplewright.methods import Poisson
            >>> 1 / Poisson([0.25, 0.5, 1]).inclusion
            array([4., 2., 1.])
        """
        return self._given

    @property
    def exact_variance(self) -> bool:
        """Whether ``variance`` is the true variance, and no approximation."""
        return self.exact_joint

    def draw(self, rng: np.random.Generator) -> Ints:
        """Select one sample.

        Args:
            rng: The source of random numbers. Only uniform doubles are taken from it, so the
                sample does not depend on how NumPy makes other distributions.

        Returns:
            The positions of the selected units in ascending order, take-all units included.

        Examples:
            Seed 1 gives the numbers 0.51, 0.95, 0.14 and 0.95. The two smallest are selected,
            with the take-all unit.

            >>> import numpy as np
            >>> from samplewright.methods import SimpleRandom
            >>> SimpleRandom([0.5, 0.5, 0.5, 0.5, 1]).draw(np.random.default_rng(1))
            array([0, 2, 4])
        """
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
        """Work out the chance that two units are both in the sample, for each pair.

        Args:
            units: Positions from 0 to N - 1, in any order. By default all N units, which takes
                memory for N * N numbers.

        Returns:
            A symmetric matrix with a row and a column for each of ``units``. Its diagonal has
            their inclusion probabilities.

        Raises:
            InputError: A position is not a whole number in that range.

        Examples:
            Two units of five make ten samples, and a pair is in one of them.

            >>> from samplewright.methods import SimpleRandom
            >>> SimpleRandom([0.4] * 5).joint([0, 3])
            array([[0.4, 0.1],
                   [0.1, 0.4]])
        """
        at = np.arange(self._given.size) if units is None else self._positions(units)
        pi = self.inclusion[at]
        matrix = np.outer(pi, pi)
        some = np.flatnonzero(~self._certain[at])
        if some.size:
            matrix[np.ix_(some, some)] = self._joint(self._among_take_some(at[some]))
        return np.where(at[:, None] == at, pi, matrix)

    def variance(self, y: ArrayLike) -> float | Floats:
        """Work out the true variance of the estimated total, from the whole population's values.

        The estimator is the sample's sum of t = y / pi (Horvitz and Thompson 1952), with the
        probabilities of ``inclusion``. Over all units i and j, its variance is

            sum_i sum_j (pi_ij - pi_i pi_j) t_i t_j.

        The matrix of joint probabilities is never formed.

        Args:
            y: A finite value for each of the N units, or a matrix of N rows with a column for
                each variable.

        Returns:
            The variance, or for a matrix an array with one for each column.

        Raises:
            InputError: ``y`` has another length, or a missing or infinite value.

        Examples:
            For a simple random sample it is N^2 (1 - n / N) S^2 / n, here with S^2 = 2.5.

            >>> from samplewright.methods import SimpleRandom
            >>> round(SimpleRandom([0.4] * 5).variance([1, 2, 3, 4, 5]), 6)
            18.75
        """
        values = _columns(y, self._given.size)
        if self._some.size == 0:
            return _like(y, np.zeros(values.shape[1]))
        expanded = (values / self.inclusion[:, None])[self._some]
        return _like(y, self._variance(expanded))

    def estimate_variance(self, y: ArrayLike, units: ArrayLike) -> float | Floats:
        """Estimate ``variance`` without bias, from one sample.

        With t = y / pi, a design of fixed size sums over the sample's pairs (Sen 1953; Yates and
        Grundy 1953):

            sum_{i<j} (pi_i pi_j / pi_ij - 1) (t_i - t_j)^2.

        A design of random size sums over all its i and j (Horvitz and Thompson 1952):

            sum_i sum_j (1 - pi_i pi_j / pi_ij) t_i t_j.

        Args:
            y: A finite value for each of ``units``, in their order, or a matrix with a column
                for each variable. For a domain, set it to 0 outside the domain.
            units: The positions of the whole sample, each once, take-all units included.

        Returns:
            The estimate, or for a matrix an array with one for each column.

        Raises:
            InputError: The design cannot draw these units, ``y`` does not fit them, or the size
                is fixed at a single take-some unit.

        Examples:
            For a simple random sample it is N^2 (1 - n / N) s^2 / n, here with s^2 = 2.

            >>> from samplewright.methods import SimpleRandom
            >>> round(SimpleRandom([0.4] * 5).estimate_variance([1, 3], units=[0, 2]), 6)
            15.0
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


# It makes a design anew each time, so that a large population's need not all be in memory.
Recipe = Callable[[], Design]


def made(design: Design | Recipe) -> Design:
    return design if isinstance(design, Design) else design()


def _columns(y: ArrayLike, rows: int) -> Floats:
    values = np.asarray(y, dtype=np.float64)
    if values.ndim not in (1, 2) or len(values) != rows:
        raise InputError(f"y must have one value for each of {rows} units, not {values.shape}.")
    if not np.isfinite(values).all():
        raise InputError("y has missing or infinite values.")
    return values[:, None] if values.ndim == 1 else values


def _like(y: ArrayLike, result: Floats) -> float | Floats:
    return float(result[0]) if np.ndim(y) == 1 else result
