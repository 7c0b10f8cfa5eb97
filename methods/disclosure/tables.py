"""Tables of one variable, as sums over the same smallest cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy import sparse

from ..arrays import Ints, Mask, Matrix, compact, spread_by_group


@dataclass(frozen=True)
class Table:
    """Each record's cell, or -1. Tables of one ``universe`` leave out the same missing values."""

    code: Ints
    size: int
    universe: bytes = b""

    def same_as(self, other: "Table") -> bool:
        alike = (self.size, self.universe) == (other.size, other.universe)
        return alike and np.array_equal(self.code, other.code)


class Linked:
    """An atom is a set of records that no table tells apart, so each cell is a sum of atoms.

    Every relation among the cells follows from that: margins, hierarchies and subpopulations.
    The cells are numbered table after table, from ``first[t]``.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        atom, count = np.zeros(tables[0].code.size, dtype=np.intp), 1
        for table in tables:
            width = table.size + 1
            used, atom = compact(atom * width + table.code + 1, count * width)
            count = used.size
        self.atom, self.atoms = atom, count
        example = np.zeros(count, dtype=np.intp)
        example[atom] = np.arange(atom.size)
        self._codes = [table.code[example] for table in tables]
        self.sizes = np.array([table.size for table in tables])
        self.first = np.cumsum(self.sizes) - self.sizes
        self.cells = Matrix(
            sparse.vstack(
                [
                    self._rows(code, table.size)
                    for code, table in zip(self._codes, tables, strict=True)
                ]
            )
        )

    def remainders(self, hidden: Mask) -> Iterator[Matrix]:
        """What is left of a published cell when another table's published cells are taken off.

        These sums are as good as published: the withheld cells of a row, or a total less that
        of a subpopulation.
        """
        for fine, coarse, parent in self._nestings:
            shown, whole = (~hidden[self.first[t] :][: self.sizes[t]] for t in (fine, coarse))
            taken = (parent >= 0) & shown
            reduced = whole & (np.bincount(parent[taken], minlength=whole.size) > 0)
            code = self._codes[coarse]
            left = np.append(reduced, False)[code] & ~np.append(taken, False)[self._codes[fine]]
            if left.any():
                yield self._rows(np.where(left, code, -1), whole.size)

    @cached_property
    def _nestings(self) -> list[tuple[int, int, Ints]]:
        """For pairs of tables: the cell of the second that holds each cell of the first, or -1."""
        found = []
        for fine, coarse in permutations(range(len(self._tables)), 2):
            if self._tables[fine].universe != self._tables[coarse].universe:
                continue
            inside = self._codes[fine] >= 0
            own, other = self._codes[fine][inside], self._codes[coarse][inside]
            parent = np.full(self.sizes[fine], -1)
            parent[own] = other
            parent[own[parent[own] != other]] = -1
            if (parent >= 0).any():
                found.append((fine, coarse, parent))
        return found

    def _rows(self, code: Ints, size: int) -> Matrix:
        return Matrix(spread_by_group(code, np.ones(self.atoms), size).T)
