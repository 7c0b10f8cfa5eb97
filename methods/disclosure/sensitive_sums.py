"""The sums of atoms that must stay uncertain: sensitive cells, and what subtraction leaves."""

import numpy as np
from scipy import sparse

from ..arrays import Mask, Matrix
from .deviations import Demands
from .variables import Variables


class SensitiveSums:
    """At first the ``sensitive`` cells. Sums are only added, so demands keep their places."""

    def __init__(self, variables: Variables, sensitive: Mask) -> None:
        self._variables, self._contributions = variables, variables.contributions
        self._seen: frozenset[bytes] = frozenset()
        self.demands = Demands(Matrix((0, variables.atoms)), np.zeros(0))
        self._add(Matrix(variables.cells[np.flatnonzero(sensitive)]))

    def add_remainders(self, hidden: Mask) -> bool:
        """Add what the published cells leave, and tell whether any of it is new."""
        before, sensitive = self.demands.shift.size, self._contributions.sensitive_atoms
        for sums in self._variables.remainders(hidden) if sensitive.any() else ():
            doubtful = (sums @ self._contributions.telling) * (sums @ sensitive)
            self._add(Matrix(sums[np.flatnonzero(doubtful)]))
        return self.demands.shift.size > before

    def _add(self, sums: Matrix) -> None:
        sums.sort_indices()
        atoms = np.split(sums.indices.astype(np.int64), sums.indptr[1:-1]) if sums.nnz else []
        rows = {own.tobytes(): row for row, own in enumerate(atoms)}
        if new := [row for key, row in rows.items() if key not in self._seen]:
            self._seen = self._seen.union(rows)
            found = self._contributions.assess(sums := Matrix(sums[new]))
            shift = np.column_stack([found.above, -found.below]) * found.sensitive[:, np.newaxis]
            row, _ = at = np.nonzero(shift)
            all_sums = Matrix(sparse.vstack([self.demands.sums, sums[row]]))
            self.demands = Demands(all_sums, np.append(self.demands.shift, shift[at]))
