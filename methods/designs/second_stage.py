"""Selection within clusters, with equal probabilities."""

import numpy as np

from ..arrays import Ints, Mask, positions_by_group
from .list_order import Systematic
from .selection import stratum_stream
from .simple_random import SimpleRandom

METHODS = ("srs", "systematic")


def subsample(
    method: str,
    n: int,
    names: list[str],
    cluster: Ints,
    rank: Ints | None,
    seed: int,
    round_label: str,
) -> Mask:
    """``n`` rows of each named cluster, or all that it has. Each has a random stream of its own."""
    chosen = np.zeros(cluster.size, dtype=bool)
    for name, rows in zip(names, positions_by_group(cluster, len(names)), strict=True):
        if rows.size:
            pi = np.full(rows.size, min(n / rows.size, 1))
            design = (
                SimpleRandom(pi)
                if method == "srs"
                else Systematic(pi, None if rank is None else rank[rows])
            )
            chosen[rows[design.draw(stratum_stream(seed, f"{round_label}/within", name))]] = True
    return chosen
