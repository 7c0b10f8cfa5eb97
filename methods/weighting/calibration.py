"""Calibration to known totals (Deville and Sarndal 1992)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special

from ...errors import InputError
from ..arrays import Floats, Matrix, diagonal, product_at
from ..variance.forms import Residuals
from .weights import Variance, Weights

Bounds = tuple[float, float]
# From u = x' lambda to the factor g, its derivative, and its integral.
Distance = Callable[[Floats, Bounds], tuple[Floats, Floats, Floats]]

_TOLERANCE = 1e-11
_ACCEPTED = 1e-8
_RANK = 1e-11


def _linear(u: Floats, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    g = np.clip(1 + u, *bounds)
    return g, 1.0 * (g == 1 + u), g * (1 + u) - g**2 / 2


def _raking(u: Floats, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    low = np.log(bounds[0]) if bounds[0] > 0 else -np.inf
    held = np.clip(u, low, np.log(min(bounds[1], 1e100)))
    g = np.exp(held)
    return g, g * (held == u), g * (1 + u - held)


def _logit(u: Floats, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    low, high = bounds
    a = (high - low) / ((1 - low) * (high - 1))
    v = a * u + np.log((1 - low) / (high - 1))
    s = special.expit(v)
    span = high - low
    return low + span * s, span * a * s * (1 - s), low * u + span / a * np.logaddexp(0, v)


DISTANCES: dict[str, Distance] = {"linear": _linear, "raking": _raking, "logit": _logit}


@dataclass(frozen=True)
class Margins:
    """A column of ``x`` for each known total, with a row for each row of the sample.

    ``beyond`` is how much of each total lies with units far larger than any that responded.
    """

    names: Sequence[str]
    x: Matrix
    totals: Floats
    beyond: Floats | float = 0.0


@dataclass(frozen=True)
class Calibration:
    """The factor g. The variance is that of g e, with e the residuals of a regression on x.

    ``instrument`` is x itself, or for the ratio estimator x divided by the model's variance.
    ``totals`` are those that were met, and ``beyond`` is that of the margins, in the scale of x.
    ``inflation`` is a further factor of the residuals.
    """

    factor: Floats
    weight: Floats
    x: Matrix
    instrument: Matrix
    inverse: Floats
    totals: Floats
    beyond: Floats
    inflation: Floats | float = 1.0

    def propagate_variance(self, before: Variance) -> Variance:
        scale = self.factor * self.inflation
        loadings = Matrix(diagonal(-scale) @ self.x)
        form = Residuals(before.form, scale, loadings, self._reader, Matrix(self.inverse))
        return replace(before, form=form)

    def residuals(self, z: Matrix) -> Matrix:
        """The residuals of each column of z, in the rows where it has an entry."""
        rows = np.repeat(np.arange(self.weight.size), np.diff(z.indptr))
        fitted = product_at(self.x, self._slopes(z), rows, z.indices)
        return Matrix((z.data - fitted, z.indices.copy(), z.indptr.copy()), shape=z.shape)

    def extrapolated(self, z: Matrix) -> Floats:
        """How much of each column's total the regression gives to units unlike any respondent."""
        return np.abs(self.beyond @ self._slopes(z))

    def _slopes(self, z: Matrix) -> Floats:
        return self.inverse @ (self._reader.T @ z).toarray()

    @cached_property
    def _reader(self) -> Matrix:
        return Matrix(diagonal(self.weight) @ self.instrument)


def split_calibration(weights: Weights) -> tuple[Weights, Calibration | None]:
    """The weights before calibration, and that step, which is the last if there is one."""
    if weights.steps and isinstance(last := weights.steps[-1][1], Calibration):
        return Weights(weights.design, weights.steps[:-1]), last
    return weights, None


def calibrate(
    weight: Floats,
    margins: Margins,
    method: str = "linear",
    bounds: Bounds | None = None,
    *,
    model_variance: Floats | None = None,
    iterations: int = 100,
) -> Calibration:
    """The factors closest to 1 with which the weights reproduce the totals.

    Margins may be redundant, as two complete classifications are, if their totals agree
    up to rounding.
    """
    limits = bounds or (-np.inf, np.inf)
    x = Matrix(diagonal(1.0 * (weight > 0)) @ margins.x)
    size = abs(x).T @ weight
    if (empty := np.flatnonzero((size == 0) & (margins.totals != 0))).size:
        raise _infeasible(margins, empty, "no respondent counts towards", "Merge the category.")
    size = np.where(size > 0, np.maximum(size, np.abs(margins.totals)), 1.0)
    x, totals = Matrix(x @ diagonal(1 / size)), margins.totals / size
    z = x if model_variance is None else Matrix(diagonal(1 / model_variance) @ x)

    def inverse(w: Floats) -> Floats:
        return _generalised_inverse((x.T @ diagonal(w) @ z).toarray())

    start, met = inverse(weight), margins.totals
    reachable = x.T @ (weight * (z @ (start @ totals)))
    if (clash := np.flatnonzero(np.abs(reachable - totals) > _ACCEPTED)).size:
        shift = _reconciling((x.T @ diagonal(weight) @ z).toarray(), totals, size)
        if shift is None:
            hint = "Margins that cover the same units must add up to the same total."
            raise _infeasible(margins, clash, "the totals contradict each other in", hint)
        totals, met = totals + shift, margins.totals + shift * size

    loss_weight = weight if model_variance is None else weight * model_variance

    def at(multipliers: Floats) -> tuple[Floats, Floats, Floats, float]:
        g, slope, integral = DISTANCES[method](z @ multipliers, limits)
        loss = float(loss_weight @ integral - totals @ multipliers)
        return g, slope, totals - x.T @ (weight * g), loss

    multipliers = np.zeros(totals.size)
    g, slope, gap, loss = at(multipliers)
    for _ in range(iterations):
        if np.abs(gap).max() <= _TOLERANCE:
            break
        # The small floor keeps a direction open for margins whose rows all sit on a bound.
        step = inverse(weight * np.maximum(slope, 1e-6)) @ gap
        for _ in range(60):
            trial = at(multipliers + step)
            if trial[3] <= loss + 1e-13 * abs(loss):
                break
            step /= 2
        else:
            break
        multipliers += step
        g, slope, gap, loss = trial
    if not np.abs(gap).max() <= _ACCEPTED:
        floor = max(limits[0], 0) if method == "raking" else limits[0]
        raise _failure(margins, Matrix(x.T @ diagonal(weight)), totals, (floor, limits[1]), gap)
    return Calibration(
        np.where(abs(x).sum(axis=1) > 0, g, 1.0), weight, x, z, start, met, margins.beyond / size
    )


def _reconciling(gram: Floats, totals: Floats, size: Floats) -> Floats | None:
    """The shift that makes the totals agree, if rounding explains it. All are in units of ``size``.

    A total may be off by 0.1%, or by a half if that is under 2%, and moves in proportion to that.
    """
    slack = np.clip(0.5 / size, 0.001 * np.abs(totals), 0.02 * np.abs(totals))
    root = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = linalg.eigh(gram / np.outer(root, root))
    ties = vectors[:, values <= _RANK * values.max()] / root[:, None]
    give = np.sqrt(slack / size)
    shift = -give * np.linalg.lstsq(ties.T * give, ties.T @ totals)[0]
    agree = np.abs(ties.T @ (totals + shift)) <= _ACCEPTED * np.abs(ties).sum(axis=0)
    if not (agree.all() and (np.abs(shift) <= slack * (1 + 1e-9)).all()):
        return None
    return np.where(np.abs(shift) > _TOLERANCE / 100, shift, 0)


def _generalised_inverse(gram: Floats) -> Floats:
    root = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    scale = np.outer(root, root)
    return np.asarray(linalg.pinvh(gram / scale, rtol=_RANK)) / scale


def _failure(
    margins: Margins, reach: Matrix, totals: Floats, bounds: Bounds, gap: Floats
) -> InputError:
    """A linear programme tells whether any factors within the bounds meet the totals."""
    from scipy.optimize import linprog

    count, rows = totals.size, reach.sum(axis=0).size
    slack = sparse.eye_array(count)
    nearest = linprog(
        np.concatenate([np.zeros(rows), np.ones(2 * count)]),
        A_eq=sparse.hstack([reach, slack, -slack]),
        b_eq=totals,
        bounds=[bounds] * rows + [(0, None)] * (2 * count),
    )
    furthest = f"Furthest from its total: {margins.names[int(np.argmax(np.abs(gap)))]}"
    if not nearest.success:
        return InputError(
            "Calibration did not converge, and whether any weights meet the totals is not known.",
            details=f"{furthest}\nThe linear programme that would tell failed: {nearest.message}",
            hint="Check the totals, widen the bounds, or raise weighting.calibrate.iterations.",
        )
    if nearest.fun > _ACCEPTED:
        missed = nearest.x[rows:].reshape(2, count).sum(axis=0)
        return _infeasible(
            margins,
            np.flatnonzero(missed > _ACCEPTED / count),
            f"no factors from {bounds[0]:g} to {bounds[1]:g} can reach",
            "Widen weighting.calibrate.bounds, or merge or drop the margin.",
        )
    return InputError(
        "Calibration did not converge, although weights that meet the totals exist.",
        details=furthest,
        hint="Raise weighting.calibrate.iterations, widen the bounds, or use the linear method.",
    )


def _infeasible(margins: Margins, at: np.ndarray, why: str, hint: str) -> InputError:
    lines = [f"  {margins.names[i]} (total {margins.totals[i]:.10g})" for i in at[:12]]
    if at.size > len(lines):
        lines.append(f"  and {at.size - len(lines)} more")
    return InputError(
        f"Calibration is infeasible: {why} {at.size} margin(s).",
        details="\n".join(lines),
        hint=hint,
    )
