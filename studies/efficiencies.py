"""The efficiency tables of Afshin, Panahbehagh and Sanatpour, on simulated populations."""

import io
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..examples import example_files
from ..methods import ConditionalPoisson, ModifiedPoisson, inclusion_probabilities
from ..methods.arrays import Floats
from ..methods.designs.design import Design
from ..methods.designs.list_order import CorrelatedPoisson

VARIABLES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "Poisson": lambda rng: rng.poisson(10, 200).astype(float),
    "normal": lambda rng: rng.normal(100, 8, 200),
}
# The last rows of Tables 1 and 2, for the correlations 0.9, 0.7 and 0.5: CeffME, then CeffMW.
PRINTED = {
    "Poisson": ((0.58, 1.44, 1.17), (0.71, 1.62, 1.22)),
    "normal": ((0.68, 1.40, 1.23), (0.82, 1.72, 1.57)),
}
# The tables' rows: the comparators' size n1, the Poisson stage's n2, and the minimum n0.
SETTINGS = [
    (n1, n2, n2 + step) for n1 in (5, 7, 9) for n2 in (n1 - 3, n1 - 1) for step in (-1, 0, 1)
]


def cost_adjusted(populations: int, replicates: int) -> pd.DataFrame:
    """Means over the 18 settings, with their range over the populations in brackets."""
    rng, rows = np.random.default_rng(1), []
    for name, make in VARIABLES.items():
        for k, rho in enumerate((0.9, 0.7, 0.5)):
            found = np.array(
                [_one_population(make(rng), rho, replicates, rng) for _ in range(populations)]
            )
            means, by_minimum = found.mean(axis=1), found[:, :, 0].reshape(-1, 3).mean(axis=0)
            shown = [f"{own.mean():.2f} ({own.min():.2f} to {own.max():.2f})" for own in means.T]
            rows.append(
                {"Variable": name, "Correlation": rho, "CeffME": shown[0]}
                | {"Printed CeffME": f"{PRINTED[name][0][k]:.2f}", "CeffMW": shown[1]}
                | {"Printed CeffMW": f"{PRINTED[name][1][k]:.2f}"}
                | {"CeffME as the minimum rises": ", ".join(f"{value:.2f}" for value in by_minimum)}
            )
    return pd.DataFrame(rows)


def over_simple_random(replicates: int) -> pd.DataFrame:
    """Eff at the settings of Table 3. The Orkney farms stand in for the unpublished chamomile."""
    farms = pd.read_csv(io.BytesIO(example_files("orkney")["farms.csv"]))
    x, y = farms["crops_and_grass"].to_numpy(float), farms["oats"].to_numpy(float)
    rng, rows = np.random.default_rng(1), []
    for n2, minima in {3: (2, 3, 4), 6: (4, 6, 8), 9: (7, 9, 11), 12: (10, 12, 14)}.items():
        found = []
        for minimum in minima:
            mse, sizes = _simulate(
                ModifiedPoisson(inclusion_probabilities(x, n2), minimum), y, replicates, rng
            )
            found.append(y.size**2 * np.mean(1 / sizes - 1 / y.size) * y.var(ddof=1) / mse)
        rows.append(
            {
                "n2": n2,
                "n0": ", ".join(map(str, minima)),
                "Eff": ", ".join(f"{v:.2f}" for v in found),
            }
        )
    return pd.DataFrame(rows)


def _one_population(y: Floats, rho: float, replicates: int, rng: np.random.Generator) -> Floats:
    """CeffME and CeffMW for each setting. A size must be positive, so it is at least 1."""
    reach = np.sqrt(3 * y.var() * (1 / rho**2 - 1))
    x = np.maximum(y + rng.uniform(-reach, reach, y.size), 1)
    rivals = {}
    for n1 in (5, 7, 9):
        pi = inclusion_probabilities(x, n1)
        weights = _simulate(CorrelatedPoisson(pi), y, replicates // 4, rng)[0]
        rivals[n1] = np.array([ConditionalPoisson(pi).variance(y), weights]) * n1
    rows = []
    for n1, n2, minimum in SETTINGS:
        design = ModifiedPoisson(inclusion_probabilities(x, n2), minimum)
        rows.append(
            rivals[n1] / (_simulate(design, y, replicates, rng)[0] * design.inclusion.sum())
        )
    return np.array(rows)


def _simulate(
    design: Design, y: Floats, replicates: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """The MSE of the size-adjusted estimator, and the sizes of the samples."""
    t, random = y / design.inclusion, design.inclusion < 1
    samples = [design.draw(rng) for _ in range(replicates)]
    means = np.array([t[units[random[units]]].mean() for units in samples])
    errors = design.inclusion[random].sum() * means - y[random].sum()
    return float(np.mean(errors**2)), np.array([float(units.size) for units in samples])
