"""Order sampling: the n units with the smallest ranks. Its probabilities are only close to pi."""

from ..arrays import Floats, Ints
from .approximate import ApproximateDesign
from .ranking import pareto_ranks, smallest


class Pareto(ApproximateDesign):
    """Rosen (1997): the rank is the odds of a uniform number over the odds of pi."""

    exact_inclusion = False

    def _select(self, u: Floats) -> Ints:
        return smallest(pareto_ranks(u, self._pi), self._n)


class SequentialPoisson(ApproximateDesign):
    """Ohlsson (1998): the rank is a uniform number over pi."""

    exact_inclusion = False

    def _select(self, u: Floats) -> Ints:
        return smallest(u / self._pi, self._n)
