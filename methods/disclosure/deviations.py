"""What proves a sensitive sum safe.

A deviation is a change to the atoms that leaves none below 0, keeps the variables' sums, and moves
no published cell. An outsider cannot tell the true table from the one that deviates, so a deviation
that moves a sum far enough proves that sum safe (Cox 1995; Fischetti and Salazar 2000).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Matrix, columns_of
from .variables import Variables

# HiGHS works to 1e-7 of a programme's unit, so demands in one programme differ by at most this
# factor, and nothing falls by more than this many units.
SPAN = 100.0
_NOISE = 1e-8
_NEARLY = 1e-5


@dataclass(frozen=True)
class Demands:
    """Sums of atoms that must be able to move by ``shift``, upwards or downwards."""

    sums: Matrix
    shift: Floats

    def atoms(self, k: int) -> Ints:
        return self.sums.indices[self.sums.indptr[k] : self.sums.indptr[k + 1]]


@dataclass(frozen=True, eq=False)
class Deviation:
    """Some ``atoms`` change by ``step``, times any factor from ``least`` to ``most``.

    That moves the cells ``moved``, and no others.
    """

    atoms: Ints
    step: Floats
    moved: Ints
    least: float
    most: float

    @cached_property
    def cells(self) -> frozenset[int]:
        return frozenset(self.moved.tolist())

    def meets(self, demands: Demands) -> Mask:
        share = _change(demands.sums, self.atoms, self.step) / demands.shift
        return np.maximum(self.least * share, self.most * share) >= 1 - _NEARLY


class Limits:
    """How far each cell and each equation may change, for all that an outsider knows.

    Attributes:
        rows: The cells and then the equations, as rows of atoms.
        low: The least change of each row, if it is not published.
        high: The greatest.
        binding: The rows that limit more than their atoms do.
    """

    def __init__(self, variables: Variables, atom_room: Floats, cell_room: Floats) -> None:
        self.cells, self.atom_room = variables.cells, atom_room
        self.rows = Matrix(sparse.vstack([self.cells, variables.equations]))
        self.of_atoms = Matrix(self.rows.T)
        # An equation that the data miss may come to hold.
        self.low = np.append(-cell_room, np.minimum(-variables.errors, 0))
        self.high = np.append(np.full(cell_room.size, np.inf), np.maximum(-variables.errors, 0))
        limited = cell_room < (self.cells @ atom_room) * (1 - 1e-12)
        self.binding = self.for_rows(limited, True)

    def for_rows(self, of_cells: np.ndarray, of_equations: float) -> np.ndarray:
        more = np.full(self.low.size - of_cells.size, of_equations, dtype=of_cells.dtype)
        return np.append(of_cells, more)

    def deviation(self, atoms: Ints, step: Floats, unit: float) -> Deviation:
        """Of a solver's answer, which is in multiples of ``unit``. It is taken on no trust."""
        atoms, step = atoms[used := np.abs(step) > _NOISE / 100], step[used]
        change = _change(self.rows, atoms, step)
        rows = np.flatnonzero(np.abs(change) > _NOISE)
        low = np.append(self.low[rows], -self.atom_room[atoms]) / unit - _NOISE
        high = np.append(self.high[rows], np.full(atoms.size, np.inf)) / unit + _NOISE
        ends = np.array([low, high]) / np.append(change[rows], step)
        least, most = ends.min(axis=0).max(initial=-SPAN), ends.max(axis=0).min(initial=SPAN)
        moved = rows[rows < self.cells.indptr.size - 1]
        return Deviation(atoms, step * unit, moved, least, most)


def _change(sums: Matrix, atoms: Ints, step: Floats) -> Floats:
    """How far some sums of atoms move when these ``atoms`` change by ``step``."""
    of_all = np.zeros(columns_of(sums))
    of_all[atoms] = step
    return sums @ of_all
