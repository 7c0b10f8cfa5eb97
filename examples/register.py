"""A simulated register of shops that changes from round to round."""

from collections.abc import Iterator

import numpy as np


def frames(rounds: int, shops: int = 3000) -> Iterator[bytes]:
    """A CSV file for each round. Between rounds, about 3% of the shops close and as many open."""
    rng = np.random.default_rng(2026)
    ever = shops + rounds * round(0.03 * shops)
    opens = np.maximum((np.arange(ever) - shops) // round(0.03 * shops) + 1, 0)
    closes = opens + rng.geometric(0.03, ever)
    staff, per_head = rng.lognormal(2, 0.7, ever), rng.lognormal(3.5, 0.4, ever)
    for now in range(rounds):
        staff *= rng.lognormal(0, 0.05, ever)
        per_head *= rng.lognormal(0.02, 0.08, ever)
        heads = np.ceil(staff).astype(int)
        size_class = np.array(["small", "medium", "large"])[np.digitize(heads, [7, 15])]
        alive = np.flatnonzero((opens <= now) & (now < closes))
        lines = [f"S{k:05},{size_class[k]},{heads[k]},{heads[k] * per_head[k]:.0f}" for k in alive]
        yield "\n".join(["shop,size_class,staff,sales", *lines, ""]).encode()
