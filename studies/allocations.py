"""Tables 1 and 2 of Kim, Heeringa and Park (2024), on populations simulated as they describe."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..methods.allocation.anticipated_variance import AnticipatedVariance
from ..methods.allocation.limit import Limit
from ..methods.allocation.model import Model
from ..methods.allocation.rules import ALLOCATIONS, Problem
from ..methods.arrays import Floats, Matrix
from ..methods.designs.selection import Scheme
from ..methods.population import Population

MODEL = Model(0.4, 0.25, 0.0625, 1.5)
# For N = 30, 60, ..., 300: the true optimal and the model allocation, and their variance ratio.
PRINTED = {
    "A": [
        *[("2 3 5", "2 3 5", 1.0)] * 3,
        ("2 4 6", "2 4 6", 1.0),
        ("2 5 8", "3 4 8", 1.0011),
        ("3 5 10", "4 5 9", 1.0232),
        ("3 6 12", "4 6 11", 1.0102),
        ("4 7 13", "5 7 12", 1.0189),
        ("4 8 15", "5 8 14", 1.0026),
        ("5 9 16", "6 9 15", 1.0092),
    ],
    "B": [
        ("3 4 3", "3 3 4", 1.1082),
        ("3 3 4", "3 4 3", 1.0386),
        ("3 3 4", "3 3 4", 1.0),
        *[(f"{n} {n} {n}", f"{n} {n} {n}", 1.0) for n in range(4, 11)],
    ],
}
_FORMULAS = ("as_printed", "asok_sukhatme", "exact")


def table(stratification: str, populations: int) -> pd.DataFrame:
    """Mean sizes, and in brackets the mean variance over that of the true optimal allocation."""
    rng, rows = np.random.default_rng(1), []
    for size, printed in zip(range(30, 301, 30), PRINTED[stratification], strict=True):
        n, found = max(size // 10, 10), []
        while len(found) < populations:
            try:
                found.append(_one_population(rng, size, n, stratification))
            except InputError:
                # The paper's constraint (41) leaves some small populations no allocation.
                continue
        means = [
            " ".join(f"{v:.1f}" for v in row[:3]) + f" ({row[3]:.3f})"
            for row in np.mean(found, axis=0)
        ]
        rows.append(
            {
                "N, n": f"{size}, {n}",
                "Optimal": means[0].split(" (")[0],
                "Printed optimal": printed[0],
            }
            | {"Printed model": f"{printed[1]} ({printed[2]:.3f})"}
            | {f"`{name}`": mean for name, mean in zip(_FORMULAS, means[1:], strict=True)}
        )
    return pd.DataFrame(rows)


def _one_population(rng: np.random.Generator, size: int, n: int, stratification: str) -> Floats:
    x = rng.gamma(2, 5, size)
    x = np.sort(x) if stratification == "A" else x
    y = rng.gamma(MODEL.mean(x) ** 2 / MODEL.noise(x), MODEL.noise(x) / MODEL.mean(x))
    units = Population(
        ["1", "2", "3"], np.repeat(np.arange(3), size // 3), x, x < 0, np.arange(size)
    )
    ones, scheme = np.ones(3), Scheme(units, "sampford")
    truth = AnticipatedVariance(scheme, Matrix(y[:, None]), Matrix((size, 1)), ones)
    model = AnticipatedVariance(
        scheme, Matrix(MODEL.mean(x)[:, None]), Matrix(MODEL.noise(x)[:, None]), ones
    )
    problem = Problem(
        units, Limit(ones, n, True), 2, ones, ones, models=[MODEL] * 3, anticipated=model
    )
    sizes = [ALLOCATIONS["optimal"].solve(replace(problem, anticipated=truth))]
    sizes += [ALLOCATIONS["model"].solve(replace(problem, formulas=name)) for name in _FORMULAS]
    variances = np.array([truth.overall(own)[0] for own in sizes])
    return np.column_stack([np.array(sizes, dtype=float), variances / variances[0]])
