"""The atoms among which a sensitive sum is most cheaply hidden."""

import numpy as np

from ..arrays import Floats, Ints, Matrix

# A programme on this many atoms takes about a hundredth of a second.
_ATOMS = 500


def neighbourhood(cells_of_atoms: Matrix, seed: Ints, price: Floats) -> Ints:
    """The ``seed`` and some more atoms, or all if they are few.

    Each step doubles them, with those that can offset a change in the most published cells
    and disturb the fewest others.
    """
    count = cells_of_atoms.indptr.size - 1
    if count <= _ATOMS:
        return np.arange(count)
    inside, worth, new = np.zeros(count, dtype=bool), -price, seed
    while True:
        inside[new] = True
        if (taken := int(inside.sum())) >= _ATOMS:
            return np.flatnonzero(inside)
        touched = cells_of_atoms[new].indices
        worth[touched] = price[touched]
        more = min(max(taken, 3), _ATOMS - taken)
        new = np.argpartition(np.where(inside, np.inf, -(cells_of_atoms @ worth)), more)[:more]
