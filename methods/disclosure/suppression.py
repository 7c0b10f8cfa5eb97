"""Secondary suppression: further cells withheld, until no sensitive sum is closely bounded."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Matrix, diagonal
from .sensitivity import Contributions, Records, Rules
from .tables import Linked

if TYPE_CHECKING:
    from .programmes import Demands, Programmes

# The overall figure is the last to be given up.
_OVERALL = 1000.0
_KNOWN = 1e8
# The search for needless cells stops after this many programmes. Stopping costs no safety.
_MOST_AUDITS = 400


class Suppression:
    """The linked tables of one variable. ``cells`` says which of their cells are sensitive."""

    def __init__(self, tables: Linked, records: Records, rules: Rules) -> None:
        self._tables = tables
        self._contributions = Contributions(records, tables.atom, tables.atoms, rules)
        self.cells = self._contributions.assess(tables.cells)
        self._sums: dict[bytes, tuple[Ints, float, float]] = {}
        self._chosen_for: dict[int, int] = {}
        self._known = np.zeros(self.cells.value.size, dtype=bool)

    def choose(self, kept_back: Mask, known: Mask) -> Mask:
        """The cells to withhold, among them the sensitive ones and those already ``kept_back``.

        Withholding a cell that is already ``known`` protects nothing, so it is the last resort.
        """
        fixed, self._known = self.cells.sensitive | kept_back, known
        hidden, proofs = fixed.copy(), {}
        self._start()
        self._protect(hidden, proofs)
        self._release(hidden, proofs, fixed)
        self._protect(hidden, proofs)
        return hidden

    def exposed(self, hidden: Mask) -> int:
        """The audit: in how many ways a sensitive sum can be bounded more closely than it may."""
        self._start()
        self._add_remainders(hidden)
        if not self._sums:
            return 0
        demands = self._demands()
        which = np.arange(demands.shift.size)
        proofs = self._programmes.audit(demands, which, hidden)
        left = [which[k : k + 1] for k in which if k not in proofs]
        return sum(not self._programmes.audit(demands, one, hidden) for one in left)

    def _protect(self, hidden: Mask, proofs: dict[int, Mask]) -> None:
        """Meet the demands, largest first. What that withholds may leave a sensitive remainder."""
        if not self._sums:
            self._add_remainders(hidden)
        while self._sums:
            demands = self._demands()
            left = [
                k
                for k in np.argsort(-np.abs(demands.shift), kind="stable").tolist()
                if k not in proofs
            ]
            while left:
                proofs |= self._programmes.audit(demands, np.array(left), hidden)
                left = [k for k in left if k not in proofs]
                for k in left[: max(len(left) // 4, 4)]:
                    proofs[k] = self._programmes.cheapest(demands, k, hidden, self._cost)
                    for cell in np.flatnonzero(proofs[k] & ~hidden):
                        self._chosen_for[int(cell)] = k
                    hidden |= proofs[k]
                left = [k for k in left if k not in proofs]
            if not self._add_remainders(hidden):
                return

    def _release(self, hidden: Mask, proofs: dict[int, Mask], fixed: Mask) -> None:
        """Publish again each cell that later choices have made needless, the dearest first."""
        chosen = np.flatnonzero(hidden & ~fixed)
        if chosen.size == 0:
            return
        demands, limit = self._demands(), self._programmes.audits + _MOST_AUDITS
        for cell in chosen[np.argsort(-self._cost[chosen], kind="stable")].tolist():
            users = [k for k, moved in proofs.items() if moved[cell]]
            if users and self._programmes.audits > limit:
                continue
            hidden[cell] = False
            others = self._proved(demands, self._chosen_for[cell], users, hidden) if users else {}
            hidden[cell] = others is None
            proofs |= others or {}

    def _proved(
        self, demands: "Demands", first: int, which: list[int], hidden: Mask
    ) -> dict[int, Mask] | None:
        """New proofs for all of these demands, or None. The ``first`` is the likeliest to fail."""
        if not self._programmes.audit(demands, np.array([first]), hidden):
            return None
        proofs = self._programmes.audit(demands, np.array(which), hidden)
        for k in which:
            if k not in proofs:
                proofs |= self._programmes.audit(demands, np.array([k]), hidden)
                if k not in proofs:
                    return None
        return proofs

    def _start(self) -> None:
        self._sums = {}
        self._add(Matrix(self._tables.cells[np.flatnonzero(self.cells.sensitive)]))

    def _add_remainders(self, hidden: Mask) -> bool:
        before = len(self._sums)
        # With no sensitive atom there is no sensitive sum, since both rules are subadditive.
        for sums in self._tables.remainders(hidden) if self._has_sensitive_atom else ():
            self._add(Matrix(sums[np.flatnonzero(sums @ self._contributions.telling)]))
        return len(self._sums) > before

    def _add(self, sums: Matrix) -> None:
        if sums.nnz == 0:
            return
        found = self._contributions.assess(sums)
        sums.sort_indices()
        for k in np.flatnonzero(found.sensitive):
            atoms: Ints = sums.indices[sums.indptr[k] : sums.indptr[k + 1]].astype(np.intp)
            self._sums.setdefault(atoms.tobytes(), (atoms, found.above[k], found.below[k]))

    def _demands(self) -> "Demands":
        """Their order never changes, since sums are only added."""
        from .programmes import Demands

        wanted = [
            (atoms, shift)
            for atoms, up, down in self._sums.values()
            for shift in (up, -down)
            if shift
        ]
        columns = np.concatenate([atoms for atoms, _ in wanted])
        starts = np.cumsum([0, *(atoms.size for atoms, _ in wanted)])
        sums = sparse.csr_array(
            (np.ones(columns.size), columns, starts), shape=(len(wanted), self._tables.atoms)
        )
        return Demands(sums, np.array([shift for _, shift in wanted]))

    @cached_property
    def _has_sensitive_atom(self) -> bool:
        return bool(
            self._contributions.assess(diagonal(np.ones(self._tables.atoms))).sensitive.any()
        )

    @cached_property
    def _programmes(self) -> "Programmes":
        # scipy.optimize is slow to import, and most tables have nothing to withhold.
        from .programmes import Programmes

        return Programmes(self._tables.cells, self._contributions.value, self.cells.room)

    @cached_property
    def _cost(self) -> Floats:
        """Small cells of fine tables are the least missed."""
        sizes, value = self._tables.sizes, self.cells.value
        coarseness = np.where(sizes > 1, np.sqrt(sizes.max() / np.maximum(sizes, 1)), _OVERALL)
        typical = np.median(value[value > 0]) if value.any() else 1.0
        cost = np.repeat(coarseness, sizes) * (1 + np.log1p(value / typical))
        return cost + _KNOWN * self._known
