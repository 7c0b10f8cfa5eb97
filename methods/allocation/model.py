"""The model y = alpha + beta x + e, with the variance of e equal to sigma2 x^g."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..arrays import Floats

G_RANGE = (0.0, 4.0)
USUAL_G = 1.5


@dataclass(frozen=True)
class Model:
    """Model II of Kim, Heeringa and Park (2024). With sigma2 = 0 it is their Model I."""

    alpha: float
    beta: float
    sigma2: float = 0.0
    g: float = USUAL_G

    def mean(self, x: Floats) -> Floats:
        return self.alpha + self.beta * x

    def noise(self, x: Floats) -> Floats:
        return self.sigma2 * x**self.g


def fit_model(
    x: Floats,
    y: Floats,
    alpha: float | None = None,
    beta: float | None = None,
    sigma2: float | None = None,
    g: float | None = None,
) -> Model:
    """Maximum likelihood under normal errors (Harvey 1976), for whatever is not given.

    For each g the rest is weighted least squares, so only g needs a search.
    """
    from scipy.optimize import minimize_scalar

    if x.size < 4:
        raise InputError(f"The model cannot be fitted to {x.size} unit(s); it needs 4.")
    centre = float(np.exp(np.log(x).mean()))
    log_x = np.log(x / centre)
    if np.ptp(log_x) < 1e-9:
        # Equal sizes tell neither the slope from the intercept nor anything about g.
        beta = 0.0 if alpha is None and beta is None else beta
        g = USUAL_G if g is None else g
    free = np.array([alpha is None, beta is None])
    terms = np.stack([np.ones(x.size), x / centre])[free]
    rest = y - (alpha or 0) - (beta or 0) * x

    def solve(power: float) -> tuple[Floats, float]:
        weight = np.exp(-power * log_x)
        weighted = terms * weight
        found = np.linalg.solve(weighted @ terms.T, weighted @ rest)
        return found, float(weight @ (rest - found @ terms) ** 2 / x.size)

    def loss(power: float) -> float:
        squares = solve(power)[1]
        if not sigma2:
            return squares
        return power * np.log(centre) + squares / (sigma2 * centre**power)

    if solve(0)[1] <= 1e-24 * np.mean(y**2):
        sigma2, g = sigma2 or 0.0, USUAL_G if g is None else g
    if g is None:
        search = minimize_scalar(loss, bounds=G_RANGE, method="bounded", options={"xatol": 1e-5})
        g = round(float(search.x), 3)  # pyright: ignore[reportAttributeAccessIssue]
    found, squares = solve(g)
    both = np.array([alpha or 0, (beta or 0) * centre])
    both[free] = found
    fitted = squares / centre**g if sigma2 is None else sigma2
    return Model(float(both[0]), float(both[1] / centre), fitted, g)
