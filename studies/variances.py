"""Table 7.2 of Kim (2005): joint probabilities and variances for three of the Orkney farms."""

import io

import numpy as np
import pandas as pd

from ..examples import example_files
from ..methods import Sampford, inclusion_probabilities
from ..methods.arrays import Floats
from ..methods.designs.joint_approximations import APPROXIMATIONS

# The variance, then the probabilities of the pairs (1, 2) and (33, 34).
PRINTED = {
    "sampford_exact": (68319.534, 0.000439, 0.029050),
    "asok_sukhatme": (68342.535, 0.000439, 0.029030),
    "knottnerus": (68326.105, 0.000439, 0.029077),
    "hartley_rao": (68360.497, 0.000441, 0.029074),
}


def joint_probabilities(method: str, pi: Floats) -> Floats:
    if method == "sampford_exact":
        return Sampford(pi).joint()
    n = round(pi.sum())
    return (n - 1) / n * np.outer(pi, pi) * (1 + APPROXIMATIONS[method](pi / n, n)(pi / n, pi / n))


def true_variance(joint: Floats, pi: Floats, y: Floats) -> float:
    """In the Sen-Yates-Grundy form."""
    return float(((np.outer(pi, pi) - joint) * np.subtract.outer(y / pi, y / pi) ** 2).sum() / 2)


def table_7_2() -> pd.DataFrame:
    farms = pd.read_csv(io.BytesIO(example_files("orkney")["farms.csv"]))
    pi, rows = inclusion_probabilities(farms["crops_and_grass"].to_numpy(), 3), []
    for method, printed in PRINTED.items():
        joint = joint_probabilities(method, pi)
        rows.append(
            {
                "Method": method,
                "Variance": f"{true_variance(joint, pi, farms['oats'].to_numpy()):.3f}",
                "Printed": f"{printed[0]:.3f}",
                "Pairs (1, 2) and (33, 34)": f"{joint[0, 1]:.6f}, {joint[32, 33]:.6f}",
                "Printed pairs": f"{printed[1]:.6f}, {printed[2]:.6f}",
            }
        )
    return pd.DataFrame(rows)
