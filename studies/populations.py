"""The populations on which the coverage of intervals is studied. All but the first are simulated.

Each has the same columns. The frame holds ``stratum`` (3 codes), ``region`` (12), ``group`` (5, of
unlike sizes), ``size`` and ``extra``. The answers are ``amount``, which follows the size, ``other``
and ``third``, which follow it less, and the category ``answer``.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..examples import example_files

_GROUPS = [0.4, 0.25, 0.17, 0.12, 0.06]


@dataclass(frozen=True)
class Population:
    """``design`` is the part of a survey file that draws its sample."""

    units: pd.DataFrame
    design: str


def _design(frame: str, allocation: str, method: str, more: str = "") -> str:
    return (
        f'frame = {{ file = "-", id = "id", strata = ["stratum"], {frame} }}\n'
        f"allocation = {{ {allocation} }}\n"
        f'selection = {{ method = "{method}", seed = 1 }}\n{more}'
    )


def schools() -> Population:
    """The California schools with an enrolment. Regions and groups are runs of counties."""
    census = pd.read_csv(io.BytesIO(example_files("california")["census.csv"])).dropna()
    place = census["county"].rank(method="first", pct=True).to_numpy()
    units = pd.DataFrame(
        {
            "stratum": census["type"].replace({"E": "a", "M": "b", "H": "c"}),
            "region": np.ceil(12 * place).astype(int),
            "group": np.searchsorted(np.cumsum(_GROUPS)[:-1], place),
            "size": census["tested"],
            "extra": census["api99"],
            "amount": census["enrolment"],
            "other": census["english_learners"] * census["tested"] / 100,
            "third": census["api00"],
            "answer": census["award"].str.lower(),
        }
    )
    return Population(units, _design('size = "size"', 'method = "rao", n = 400', "sampford"))


def firms() -> Population:
    """Lognormal with sigma 1.5: the size, ``amount`` and ``third``. The largest are take-all."""
    rng, count = np.random.default_rng(1), 5000
    u, v, w, z = rng.standard_normal((4, count))
    units = _classes(rng, count).assign(
        size=np.ceil(20 * np.exp(1.5 * u)),
        extra=np.round(50 * np.exp(1.5 * (0.8 * u + 0.6 * v)), 1),
        amount=np.round(300 * np.exp(1.5 * (0.95 * u + np.sqrt(1 - 0.95**2) * w)), 1),
        other=np.round(10 * np.exp(0.5 * u + 0.5 * v + 0.5 * rng.standard_normal(count)), 1),
        third=np.round(40 * np.exp(1.5 * (0.8 * u + 0.6 * z)), 1),
        answer=np.where(0.5 * u + rng.standard_normal(count) > 0.5, "yes", "no"),
    )
    return Population(units, _design('size = "size"', 'method = "rao", n = 400', "sampford"))


def farms() -> Population:
    """Many zeros: about half of ``amount``, 70% of ``other`` and 85% of ``third``."""
    rng, count = np.random.default_rng(2), 6000
    u = rng.standard_normal(count)
    size = np.ceil(30 * np.exp(u))

    def crop(threshold: float, scatter: float) -> np.ndarray:
        grown = 0.4 * u + np.sqrt(1 - 0.4**2) * rng.standard_normal(count) > threshold
        return np.round(grown * size * rng.lognormal(0, scatter, count), 1)

    units = _classes(rng, count).assign(
        stratum=np.array(["a", "b", "c"])[np.digitize(size, [35, 110])],
        size=size,
        extra=np.round(np.sqrt(size) * rng.lognormal(1, 0.6, count), 1),
        amount=crop(0, 0.5),
        other=crop(0.52, 0.6),
        third=crop(1.04, 0.7),
        answer=np.where(rng.random(count) < 0.12, "yes", "no"),
    )
    allocation = 'method = "neyman", variable = "size", n = 400'
    return Population(units, _design('size = "size"', allocation, "srs"))


def households() -> Population:
    """600 clusters of 10 to 40 households, alike in income. 60 are drawn, and 8 in each."""
    rng, clusters = np.random.default_rng(3), 600
    cluster = np.repeat(np.arange(clusters), rng.integers(10, 41, clusters))
    count, level = cluster.size, rng.normal(0, 0.4, clusters)[cluster]
    size = 1 + rng.poisson(1.5 * np.exp(-0.3 * level))
    units = _classes(rng, clusters).iloc[cluster].reset_index(drop=True)
    units = units.assign(
        cluster=cluster,
        group=rng.choice(len(_GROUPS), count, p=_GROUPS),
        size=size,
        extra=np.round(80 * np.exp(0.7 * level + rng.normal(0, 0.35, count))),
        amount=np.round(9000 * size**0.8 * np.exp(level + rng.normal(0, 0.6, count))),
        other=np.round(2000 * np.exp(level + rng.normal(0, 0.8, count))),
        third=rng.binomial(size, 1 / (1 + np.exp(2 + 2 * level))),
        answer=np.where(2 * level + rng.standard_normal(count) > 0.6, "yes", "no"),
    )
    design = _design('cluster = "cluster"', "n = 60", "srs", "second_stage = { n = 8 }")
    return Population(units, design)


def _classes(rng: np.random.Generator, count: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stratum": rng.choice(["a", "b", "c"], count, p=[0.5, 0.3, 0.2]),
            "region": 1 + rng.integers(0, 12, count),
            "group": rng.choice(len(_GROUPS), count, p=_GROUPS),
        }
    )


POPULATIONS: dict[str, Callable[[], Population]] = {
    "schools": schools,
    "firms": firms,
    "farms": farms,
    "households": households,
}
