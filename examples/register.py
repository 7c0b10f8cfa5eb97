"""A simulated register of shops that changes from round to round, and the returns of a sample."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_FRAME = ["size_class", "staff", "taxed", "industry"]
_INDUSTRIES = ["11", "12", "21", "221", "222", "23"]
_ITEMS = ["sales", "in_store", "online"]


def registers(rounds: int, shops: int = 3000) -> Iterator[pd.DataFrame]:
    """Each round's shops with their true values. About 3% close each round, and as many open.

    Amounts are in thousands. ``taxed`` is a quarter of the sales on a shop's last tax return.
    """
    rng, other = np.random.default_rng(2026), np.random.default_rng(2027)
    ever = shops + rounds * round(0.03 * shops)
    opens = np.maximum((np.arange(ever) - shops) // round(0.03 * shops) + 1, 0)
    closes = opens + rng.geometric(0.03, ever)
    staff, per_head = rng.lognormal(2, 0.7, ever), rng.lognormal(3.5, 0.4, ever)
    taxed = np.ceil(np.ceil(staff) * per_head * other.lognormal(0, 0.2, ever))
    online = other.beta(1, 6, ever)
    industry = other.choice(_INDUSTRIES, ever, p=[0.3, 0.12, 0.22, 0.1, 0.12, 0.14])
    for now in range(rounds):
        staff *= rng.lognormal(0, 0.05, ever)
        per_head *= rng.lognormal(0.02, 0.08, ever)
        heads = np.ceil(staff)
        sales = np.round(heads * per_head)
        amounts = {
            "staff": heads,
            "taxed": taxed,
            "sales": sales,
            "online": np.round(online * sales),
        }
        table = pd.DataFrame(
            amounts, pd.Index([f"S{k:05}" for k in range(ever)], name="shop"), dtype=int
        )
        table["in_store"] = table["sales"] - table["online"]
        table["size_class"] = np.array(["small", "medium", "large"])[np.digitize(heads, [7, 15])]
        table["industry"] = industry
        yield table.loc[(opens <= now) & (now < closes)]


def frame(register: pd.DataFrame) -> bytes:
    return register[_FRAME].to_csv(lineterminator="\n").encode()


def returns(register: pd.DataFrame, sampled: Sequence[str], number: int) -> tuple[bytes, bytes]:
    """The returns that come in time, and those that come late.

    Some are in euros, some lack items, and some do not add up. Each round also has a slip of the
    pen that adds a digit, and a small shop that really sold thirty times what it usually does.
    """
    rng, table = np.random.default_rng(number), register.loc[list(sampled), _ITEMS].astype(float)
    fault = rng.choice(6, len(table), p=[0.74, 0.02, 0.03, 0.08, 0.08, 0.05])
    in_euros, off, gaps, silent, late = (fault == kind for kind in range(1, 6))
    small = (register.loc[table.index, "size_class"] == "small").to_numpy()
    table.iloc[rng.choice(np.flatnonzero((fault == 0) & small))] *= 30
    table.iloc[rng.choice(np.flatnonzero((fault == 0) & ~small))] *= 10
    table.loc[in_euros] *= 1000
    table.loc[off, "in_store"] = np.round(
        table.loc[off, "in_store"] * rng.choice([0.97, 10], off.sum())
    )
    table = table.mask(gaps[:, None] & (rng.random(table.shape) < 0.6))
    in_time, afterwards = (
        table.loc[rows].to_csv(float_format="%.0f", lineterminator="\n").encode()
        for rows in (~silent & ~late, late)
    )
    return in_time, afterwards
