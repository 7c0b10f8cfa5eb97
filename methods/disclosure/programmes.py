"""The linear programmes that look for deviations, solved by HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ...errors import InputError
from ..arrays import Floats, Ints, Mask, Matrix, columns_of, scaled, sum_by_group
from .deviations import SPAN, Demands, Deviation, Limits
from .tables import unknown_atoms

# What it costs to move an atom, so that a deviation moves no more of them than it must.
_SLIGHT = 1e-3
_FEW_ATOMS = 400


@dataclass(frozen=True)
class _Scope:
    """The ``atoms`` that an audit may move, and the ``rows`` that limit them, with their ends."""

    atoms: Ints
    rows: Matrix
    low: Floats
    high: Floats


class Programmes:
    """``work`` counts the audits, each by the square of its atoms, as its time grows."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self.work = limits, 0
        # Their sums tell sets of atoms apart.
        self._marks = np.random.default_rng(0).random(limits.atom_room.size)

    def cheapest(self, demands: Demands, k: int, atoms: Ints, price: Floats) -> Deviation:
        """The deviation among some atoms that meets demand k at the least price of moved cells."""
        unit, count = abs(demands.shift[k]), atoms.size
        rows, prices, reach = self._priced_rows(atoms, self._limits.for_rows(price, 0), unit)
        target = np.isin(atoms, demands.atoms(k)) * np.sign(demands.shift[k])
        moves, size = sparse.vstack([rows, Matrix(target[np.newaxis])]), rows.indptr.size - 1
        both = sparse.hstack([moves, -sparse.eye_array(size + 1, size, format="csr")])
        wanted = np.append(np.zeros(size), 1.0)
        constraint = sparse.hstack([both, -both]), wanted, wanted
        x = _solve(prices.ravel(), constraint, (0, reach.ravel()), presolve=False)
        rise, fall = x.reshape(2, -1)[:, :count]
        return self._limits.deviation(atoms, rise - fall, unit)

    def audit(self, demands: Demands, which: Ints, hidden: Mask) -> dict[int, Deviation]:
        """A proof for each of these demands that is found to be met.

        One programme tries many demands at once, so some may be left that are met. Of a single
        demand the answer is final.
        """
        proofs, free = {}, np.flatnonzero(unknown_atoms(self._limits.cells, hidden))
        if not (free.size and which.size):
            return proofs
        scope, shift = self._scope(free, hidden), demands.shift[which]
        kind = 2 * np.floor(np.log(np.abs(shift)) / np.log(SPAN)) + (shift > 0)
        for group in np.unique(kind):
            left = which[kind == group]
            while left.size:
                found = self._furthest(demands, left, scope)
                met = found.meets(demands)[left] & hidden[found.moved].all()
                proofs |= dict.fromkeys(left[met].tolist(), found)
                left = left[~met] if met.any() else left[:0]
        return proofs

    def _priced_rows(
        self, atoms: Ints, price: Floats, unit: float
    ) -> tuple[Matrix, Floats, Floats]:
        """The rows that bear on some atoms, and the price and reach of each one's rise and fall.

        Those two have the atoms first. Rows that are the same among these atoms become one, and
        that of a single atom is the atom's. A cell that can take only part of the shift costs as
        much as if it took all of it.
        """
        limits, part = self._limits, Matrix(self._limits.of_atoms[atoms].T)
        rows = np.flatnonzero((np.diff(part.indptr) > 0) & ((price > 0) | limits.binding))
        single = np.diff(part.indptr)[rows] == 1
        _, first, same = np.unique((part @ self._marks[atoms])[rows[~single]], True, True)
        place = part.indices[part.indptr[rows]].astype(np.intp)
        place[~single] = atoms.size + same
        fall, count = np.minimum(-limits.low[rows] / unit, SPAN), atoms.size + first.size
        reach = np.full((2, count), np.inf)
        reach[1, : atoms.size] = self._room(atoms, unit)
        np.minimum.at(reach[0], place, limits.high[rows] / unit)
        np.minimum.at(reach[1], place, fall)
        both = price[rows], price[rows] / np.clip(fall, 1e-3, 1)
        prices = np.array([_SLIGHT + sum_by_group(place, own, count) for own in both])
        return Matrix(part[rows[~single][first]]), prices, reach

    def _scope(self, atoms: Ints, hidden: Mask) -> _Scope:
        limits = self._limits
        part, free = Matrix(limits.of_atoms[atoms].T), limits.for_rows(hidden, True)
        rows = np.flatnonzero((np.diff(part.indptr) > 0) & (~free | limits.binding))
        low, high = (np.where(free, own, 0)[rows] for own in (limits.low, limits.high))
        return _Scope(atoms, Matrix(part[rows]), low, high)

    def _furthest(self, demands: Demands, which: Ints, scope: _Scope) -> Deviation:
        """The deviation that goes furthest towards all of some demands."""
        atoms, unit = scope.atoms, np.abs(demands.shift[which]).max()
        self.work += max(atoms.size, _FEW_ATOMS) ** 2
        progress = scaled(unit / demands.shift[which], Matrix(demands.sums[which][:, atoms]))
        matrix = _with_progress(scope.rows, progress)
        some, many = np.ones(which.size), np.full(which.size, np.inf)
        x = _solve(
            np.append(np.zeros(atoms.size), -some),
            (matrix, np.append(scope.low / unit, 0 * some), np.append(scope.high / unit, many)),
            (np.append(-self._room(atoms, unit), -many), np.append(atoms + np.inf, some)),
        )
        return self._limits.deviation(atoms, x[: atoms.size], unit)

    def _room(self, atoms: Ints, unit: float) -> Floats:
        return np.minimum(self._limits.atom_room[atoms] / unit, SPAN)


def _with_progress(rows: Matrix, progress: Matrix) -> sparse.csc_array:
    """The matrix [[rows, 0], [progress, -I]], several times faster than by ``block_array``."""
    both = sparse.vstack([rows, progress], format="csr").tocsc()
    first, more = rows.indptr.size - 1, np.arange(progress.indptr.size - 1)
    data = np.append(both.data, -np.ones(more.size))
    row = np.append(both.indices, first + more)
    starts = np.append(both.indptr, both.nnz + 1 + more)
    shape = first + more.size, columns_of(rows) + more.size
    return sparse.csc_array((data, row, starts), shape=shape)


def _solve(cost: Floats, constraint: tuple, bounds: tuple, *, presolve: bool = True) -> Floats:
    """The optimal solution. Anything less proves no cell safe, so it is refused."""
    options = {"presolve": presolve}
    result = optimize.milp(cost, constraints=constraint, bounds=bounds, options=options)
    if result.status != 0:
        raise InputError(
            "The figures to withhold could not be chosen, so there is no public version. "
            "The estimates are stored.",
            details=f"  A linear programme of cell suppression failed: {result.message}",
            hint="Publish fewer or coarser domains, and run `samplewright estimate SURVEY` again.",
        )
    return np.clip(result.x, *bounds)
