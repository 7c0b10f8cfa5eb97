"""The linear programmes of cell suppression, solved by HiGHS.

Both look for a deviation: a change to the atoms that leaves none below 0 and moves no published
cell. An outsider cannot tell the true table from the one that deviates, so a deviation that moves
a cell far enough proves that cell safe (Cox 1995; Fischetti and Salazar 2000).
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ...errors import InputError
from ..arrays import Floats, Ints, Mask, Matrix
from .tables import unknown_atoms

# HiGHS works to 1e-7 of a programme's unit, so demands in one programme differ by at most this
# factor, and nothing falls by more than this many units.
_SPAN = 100.0
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Demands:
    """Sums of atoms that must be able to move by ``shift``, upwards or downwards."""

    sums: Matrix
    shift: Floats


class Programmes:
    """``cells`` has a row of atoms for each cell. Atoms and cells can fall by their ``room``."""

    def __init__(self, cells: Matrix, atom_room: Floats, cell_room: Floats) -> None:
        self._cells, self._atom_room, self._cell_room = cells, atom_room, cell_room
        self.audits = 0
        self._limited = cell_room < (cells @ atom_room) * (1 - 1e-12)

    def cheapest(self, demands: Demands, k: int, hidden: Mask, cost: Floats) -> Mask:
        """The cells that move in the cheapest deviation that meets demand k.

        A cell that can take only part of the shift costs as much as if it took all of it.
        """
        unit = abs(demands.shift[k])
        count, atoms = hidden.size, self._atom_room.size
        room = np.minimum(self._cell_room / unit, _SPAN)
        price = np.where(hidden, 1e-3, cost)
        falling = np.where(hidden, price, price / np.clip(room, 1e-3, 1))
        identity = sparse.eye_array(count)
        target = demands.sums[[k]] * np.sign(demands.shift[k])
        matrix = sparse.block_array([[self._cells, -identity, identity], [target, None, None]])
        wanted = np.append(np.zeros(count), 1.0)
        x = _solve(
            np.concatenate([np.zeros(atoms), price, falling]),
            optimize.LinearConstraint(matrix, wanted, wanted),  # type: ignore[arg-type]
            np.append(-np.minimum(self._atom_room / unit, _SPAN), np.zeros(2 * count)),
            np.append(np.full(atoms + count, np.inf), room),
        )
        return np.abs(self._cells @ x[:atoms]) > _TOLERANCE / 100

    def audit(self, demands: Demands, which: Ints, hidden: Mask) -> dict[int, Mask]:
        """For each of these demands that is proved to be met, the cells that move in its proof.

        One programme tries many demands at once, so some may be left that are met. Of a single
        demand the answer is final.
        """
        proofs, free = {}, np.flatnonzero(unknown_atoms(self._cells, hidden))
        shift = demands.shift[which]
        kind = 2 * np.floor(np.log(np.abs(shift)) / np.log(_SPAN)) + (shift > 0)
        for group in np.unique(kind) if free.size else ():
            left = which[kind == group]
            while left.size:
                met, moved = self._deviate(demands, left, hidden, free)
                proofs |= dict.fromkeys(left[met].tolist(), moved)
                left = left[~met] if met.any() else left[:0]
        return proofs

    def _deviate(
        self, demands: Demands, which: Ints, hidden: Mask, free: Ints
    ) -> tuple[Mask, Mask]:
        """The deviation that goes furthest towards all of the demands, and those that it meets."""
        self.audits += 1
        unit = np.abs(demands.shift[which]).max()
        cells = Matrix(self._cells[:, free])
        bound = np.flatnonzero((np.diff(cells.indptr) > 0) & (~hidden | self._limited))
        low = np.where(hidden, -self._cell_room / unit, 0)[bound]
        high = np.where(hidden, np.inf, 0)[bound]
        progress = Matrix(
            sparse.diags_array(unit / demands.shift[which]) @ demands.sums[which][:, free]
        )
        matrix = sparse.block_array(
            [[cells[bound], None], [progress, -sparse.eye_array(which.size)]]
        )
        some, many = np.ones(which.size), np.full(which.size, np.inf)
        x = _solve(
            np.append(np.zeros(free.size), -some),
            optimize.LinearConstraint(matrix, np.append(low, 0 * some), np.append(high, many)),  # type: ignore[arg-type]
            np.append(-np.minimum(self._atom_room[free] / unit, _SPAN), -many),
            np.append(np.full(free.size, np.inf), some),
        )[: free.size]
        moved = np.abs(cells @ x) > _TOLERANCE / 100
        return (progress @ x >= 1 - 10 * _TOLERANCE) & ~(moved & ~hidden).any(), moved


def _solve(
    cost: Floats, constraint: optimize.LinearConstraint, low: Floats, high: Floats
) -> Floats:
    """The optimal solution. Anything less proves no cell safe, so it is refused."""
    result = optimize.milp(cost, constraints=constraint, bounds=optimize.Bounds(low, high))  # type: ignore[arg-type]
    if result.status != 0:
        raise InputError(
            "The figures to withhold could not be chosen, so there is no public version. "
            "The estimates are stored.",
            details=f"  A linear programme of cell suppression failed: {result.message}",
            hint="Publish fewer or coarser domains, and run `samplewright estimate SURVEY` again.",
        )
    return result.x
