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
    room = np.minimum(bounds.upper - bounds.lower, places)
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
