"""Secondary suppression: further cells withheld, until no sensitive sum is closely bounded."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Mask, Matrix
from .deviations import Demands, Deviation, Limits
from .neighbourhood import neighbourhood
from .sensitive_sums import SensitiveSums
from .variables import Variables

if TYPE_CHECKING:
    from .programmes import Programmes

# The overall figure is the last to be given up.
_OVERALL = 1000.0
_KNOWN = 1e8
# The search for needless cells stops after the work of 400 small audits. That costs no safety.
_MOST_WORK = 400 * 400**2

Proofs = dict[int, Deviation]


class Suppression:
    """The linked tables of some variables. ``cells`` says which of their cells are sensitive."""

    def __init__(self, variables: Variables) -> None:
        self._variables, self._contributions = variables, variables.contributions
        self.cells = self._contributions.assess(variables.cells)
        self.was_cut_short = False

    @property
    def is_needless(self) -> bool:
        """Whether no sum at all is sensitive."""
        return not (self.cells.sensitive.any() or self._contributions.sensitive_atoms.any())

    def choose(self, kept_back: Mask, known: Mask, is_late: Callable[[], bool]) -> Mask:
        """The cells to withhold, among them the sensitive ones and those already ``kept_back``.

        Withholding a cell that is already ``known`` protects nothing, so it is the last resort.
        Once it ``is_late``, whole tables are withheld in place of single cells.
        """
        fixed = self.cells.sensitive | kept_back
        search = _Search(self, fixed.copy(), self._cost + _KNOWN * known, is_late)
        if search.protect():
            search.release(fixed)
            return search.hidden
        self.was_cut_short = True
        return self._with_whole_tables(search.hidden, known)

    def exposed(self, hidden: Mask) -> int:
        """The audit: in how many ways a sensitive sum can be bounded more closely than it may."""
        sums = self.sensitive_sums()
        sums.add_remainders(hidden)
        demands, which = sums.demands, np.arange(sums.demands.shift.size)
        proofs = self.programmes.audit(demands, which, hidden) if which.size else {}
        left = [which[k : k + 1] for k in which if k not in proofs]
        return sum(not self.programmes.audit(demands, one, hidden) for one in left)

    def sensitive_sums(self) -> SensitiveSums:
        """The sensitive cells, to which the caller may add."""
        return copy(self._sensitive_cells)

    def cheapest(self, demands: Demands, k: int, price: Floats) -> Deviation:
        """The cheapest deviation near demand k that meets it, or anywhere if that one is dear."""
        count, atoms = self._variables.count, self._variables.tables.atoms
        own, room = demands.atoms(k), self._contributions.value
        own = own[np.argsort(-room[own], kind="stable")]
        enough = np.searchsorted(np.cumsum(room[own]), abs(demands.shift[k])) + 1
        near = neighbourhood(
            self._cells_of_atoms, own[:enough] % atoms, price.reshape(count, -1).sum(axis=0)
        )
        near = (atoms * np.arange(count)[:, np.newaxis] + near).ravel()
        found = self.programmes.cheapest(demands, k, near, price)
        if near.size < room.size and price[found.moved].max(initial=0) >= _OVERALL:
            return self.programmes.cheapest(demands, k, np.arange(room.size), price)
        return found

    def _with_whole_tables(self, hidden: Mask, known: Mask) -> Mask:
        """The finest tables go, then those of a quarter of their size, until the audit passes."""
        size_of_table = np.repeat(self._variables.sizes, self._variables.sizes)
        while (finest := size_of_table[~hidden & ~known].max(initial=0)) > 0:
            hidden = hidden | (size_of_table > min(max(finest // 4, 1), finest - 1)) & ~known
            (sums := self.sensitive_sums()).add_remainders(hidden)
            which = np.arange(sums.demands.shift.size)
            if len(self.programmes.audit(sums.demands, which, hidden)) == which.size:
                return hidden
        return np.ones_like(hidden)

    @cached_property
    def programmes(self) -> "Programmes":
        # scipy.optimize is slow to import, and most tables have nothing to withhold.
        from .programmes import Programmes

        return Programmes(Limits(self._variables, self._contributions.value, self.cells.room))

    @cached_property
    def _sensitive_cells(self) -> SensitiveSums:
        return SensitiveSums(self._variables, self.cells.sensitive)

    @cached_property
    def _cells_of_atoms(self) -> Matrix:
        return Matrix(self._variables.tables.cells.T)

    @cached_property
    def _cost(self) -> Floats:
        """Small cells of fine tables are the least missed."""
        sizes, value = self._variables.sizes, self.cells.value
        coarseness = np.where(sizes > 1, np.sqrt(sizes.max() / np.maximum(sizes, 1)), _OVERALL)
        typical = np.median(value[value > 0]) if value.any() else 1.0
        return np.repeat(coarseness, sizes) * (1 + np.log1p(value / typical))


class _Search:
    """A choice under way: the ``hidden`` cells, and a proof for each demand that they meet."""

    def __init__(
        self, suppression: Suppression, hidden: Mask, cost: Floats, is_late: Callable[[], bool]
    ) -> None:
        self._of, self.hidden, self._cost, self._is_late = suppression, hidden, cost, is_late
        self._sums = suppression.sensitive_sums()
        self._proofs: Proofs = {}
        self._chosen_for: dict[int, int] = {}

    def protect(self) -> bool:
        """Meet all demands, if there is time. What that withholds may leave a new remainder."""
        if not self._sums.demands.shift.size:
            self._sums.add_remainders(self.hidden)
        while len(self._proofs) < self._sums.demands.shift.size:
            if not self._meet(self._sums.demands):
                return False
            self._sums.add_remainders(self.hidden)
        return True

    def release(self, fixed: Mask) -> None:
        """Publish again each cell that later choices have made needless, the dearest first."""
        chosen, safe = np.flatnonzero(self.hidden & ~fixed), self.hidden.copy()
        if chosen.size == 0:
            return
        limit = self._of.programmes.work + _MOST_WORK
        for cell in chosen[np.argsort(-self._cost[chosen], kind="stable")].tolist():
            if self._of.programmes.work > limit or self._is_late():
                break
            users = [k for k, proof in self._proofs.items() if cell in proof.cells]
            self.hidden[cell] = False
            others = self._proved(self._chosen_for[cell], users) if users else {}
            self.hidden[cell] = others is None
            self._proofs |= others or {}
        self._sums.add_remainders(self.hidden)
        if not self.protect():
            self.hidden = safe

    def _meet(self, demands: Demands) -> bool:
        """The largest first, since their cells will cover many small ones."""
        order = np.argsort(-np.abs(demands.shift), kind="stable").tolist()
        left = np.array([k for k in order if k not in self._proofs])
        self._proofs |= self._of.programmes.audit(demands, left, self.hidden)
        for k in (k for k in left.tolist() if k not in self._proofs):
            if self._is_late():
                return False
            found = self._of.cheapest(demands, k, np.where(self.hidden, 0, self._cost))
            self._chosen_for |= dict.fromkeys(found.moved[~self.hidden[found.moved]].tolist(), k)
            self.hidden[found.moved] = True
            for met in (k, *np.flatnonzero(found.meets(demands)).tolist()):
                self._proofs.setdefault(met, found)
        return True

    def _proved(self, first: int, which: list[int]) -> Proofs | None:
        """New proofs for all of these demands, or None. The ``first`` is the likeliest to fail."""
        if not self._audit([first]):
            return None
        proofs = self._audit(which)
        for k in which:
            if k not in proofs:
                proofs |= self._audit([k])
                if k not in proofs:
                    return None
        return proofs

    def _audit(self, which: list[int]) -> Proofs:
        return self._of.programmes.audit(self._sums.demands, np.array(which), self.hidden)
