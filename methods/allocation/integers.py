"""The best allocation in whole numbers."""

import numpy as np

from ..arrays import Floats, Ints
from .bounds import Bounds


def allocate_by_weight(weight: Floats, n: int, bounds: Bounds) -> Ints:
    """The n_h that minimise sum weight_h^2 / m_h, with m_h = n_h less the take-all units.

    Without bounds and in real numbers, m_h would be proportional to the weight. The objective
    is convex, so giving each further place to the stratum that gains most is optimal. Strata of
    weight 0 gain nothing, and share by their sizes whatever the others have no room for. A tie
    goes to the earlier stratum.
    """
    places = n - int(bounds.lower.sum())
    if places == 0:
        return bounds.lower.copy()
    room = _in_question(
        weight,
        np.minimum(bounds.upper - bounds.lower, places),
        bounds.lower - bounds.take_all,
        places,
    )
    stratum = np.repeat(np.arange(weight.size), room)
    step = np.arange(stratum.size) - (np.cumsum(room) - room)[stratum]
    m = ((bounds.lower - bounds.take_all)[stratum] + step).astype(np.float64)

    gain = weight[stratum] ** 2 / (m * (m + 1))
    spill = -m * (m + 1) / (bounds.upper - bounds.take_all)[stratum] ** 2
    priority = np.where(gain > 0, gain, spill)
    cut = np.partition(priority, -places)[-places]
    above = np.flatnonzero(priority > cut)
    tied = np.flatnonzero(priority == cut)[: places - above.size]
    return bounds.lower + np.bincount(stratum[np.concatenate([above, tied])], minlength=weight.size)


def _in_question(weight: Floats, room: Ints, start: Ints, places: int) -> Ints:
    """The room, less the places that cannot be among the best.

    Place m gains at least 1 / s^2 if m + 1 <= weight s, and less than that if m > weight s.
    """
    for doublings in range(40 if weight.any() else 0):
        reach = np.floor(weight / weight.sum() * places * 2.0**doublings) - start
        if np.clip(reach - 1, 0, room).sum() >= places:
            return np.clip(reach + 2, 0, room).astype(np.intp)
    return room
