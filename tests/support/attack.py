"""An outsider who works on published tables with linear programmes, and knows none of our code."""

import numpy as np
from scipy.optimize import linprog


def bounds(known, target, cells, least=0):
    """The least and the greatest sum of the cells ``target``, given sums of sets of cells."""

    def row(members):
        return np.array([cell in members for cell in cells], dtype=float)

    scale = max([abs(value) for _, value in known], default=1) or 1
    equations = dict(
        A_eq=[row(members) for members, _ in known] or None,
        b_eq=[value / scale for _, value in known] or None,
        bounds=(least / scale, None),
    )
    low, high = (linprog(sign * row(target), **equations) for sign in (1, -1))
    assert low.status == 0 and high.status in (0, 3)
    return low.fun * scale, np.inf if high.status == 3 else -high.fun * scale
