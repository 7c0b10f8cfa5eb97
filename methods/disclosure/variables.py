"""Variables that add up, in the same linked tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Floats, Mask, Matrix, diagonal, sum_by_group
from .sensitivity import Contributions, Records, Rules
from .tables import Linked


class Variables:
    """Each variable has all the cells and atoms of the ``tables``, one variable after another.

    ``records`` has all records for each variable, with NaN where it has no value. Each row of
    ``sums`` has a factor for each variable, with which they add up to 0.

    Attributes:
        cells: A row of atoms for each cell.
        equations: A row of atoms for each sum in each atom that has all of its variables.
        errors: What the data leave of each equation, such as by rounding.
        contributions: What the records with a value add to the atoms, under the ``rules``.
    """

    def __init__(
        self, tables: Linked, records: Sequence[Records], sums: Floats, rules: Rules
    ) -> None:
        scale, sums = _in_one_unit(sums)
        self.tables, self.count, self._sums = tables, len(records), sums
        self.atoms, self.sizes = self.count * tables.atoms, np.tile(tables.sizes, self.count)
        every = Records.joined(
            [replace(r, amount=r.amount * k) for r, k in zip(records, scale, strict=True)]
        )
        given = ~np.isnan(every.amount)
        atom = np.concatenate([tables.atom + at * tables.atoms for at in range(self.count)])
        if not given.all():
            every, atom = every.take(given), atom[given]
        self.contributions = Contributions(every, atom, self.atoms, rules)
        filled = np.bincount(atom, minlength=self.atoms) > 0
        self._filled = diagonal(1.0 * filled)
        self.cells = self._sparse(sparse.block_diag([tables.cells] * self.count) @ self._filled)
        equations = Matrix(sparse.kron(Matrix(sums), sparse.eye_array(tables.atoms), "csr"))
        self.equations = Matrix(equations[np.flatnonzero(abs(equations) @ ~filled == 0)])
        self.errors = self.equations @ sum_by_group(atom, every.amount, self.atoms)

    def remainders(self, hidden: Mask) -> Iterator[Matrix]:
        """What subtraction gives: within each variable, and of a cell's withheld parts."""
        unknown = self._unknown(hidden)
        for own, variable in zip(unknown, np.eye(self.count), strict=True):
            for sums in self.tables.remainders(own):
                yield self._of_variables(variable, sums)
        for factors in self._sums:
            parts = unknown & (factors != 0)[:, np.newaxis]
            alike = np.abs(np.sign(factors) @ parts) == parts.sum(axis=0)
            if (at := np.flatnonzero(alike & (parts.sum(axis=0) > 1))).size:
                rows = [diagonal(1.0 * own[at]) @ self.tables.cells[at] for own in parts]
                yield self._sparse(sparse.hstack(rows) @ self._filled)

    def _unknown(self, hidden: Mask) -> Mask:
        """For each variable, the cells that are withheld and do not follow from the others'."""
        unknown, terms = hidden.reshape(self.count, -1).copy(), 1.0 * (self._sums != 0)
        while (solved := (terms.T @ (terms @ unknown == 1) > 0) & unknown).any():
            unknown &= ~solved
        return unknown

    def _of_variables(self, chosen: Floats, sums: Matrix) -> Matrix:
        if self.count == 1:
            return sums
        return self._sparse(sparse.kron(Matrix(chosen[np.newaxis]), sums, "csr") @ self._filled)

    @staticmethod
    def _sparse(matrix: object) -> Matrix:
        found = Matrix(matrix)
        found.eliminate_zeros()
        return found


def _in_one_unit(sums: Floats) -> tuple[Floats, Floats]:
    """A scale for each variable, and the sums of the scaled ones, whose factors are near 1.

    The programmes could not see euros move beside billions of them.
    """
    (row, variable), (rows, count) = np.nonzero(sums), sums.shape
    terms = np.hstack([np.eye(count)[variable], np.eye(rows)[row]])
    fitted = np.exp(np.linalg.lstsq(terms, np.log(np.abs(sums[row, variable])))[0])
    return fitted[:count], sums / fitted[:count] / fitted[count:, np.newaxis]
