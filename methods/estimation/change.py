"""The covariance of two rounds' estimates, and the change between them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Matrix, diagonal, quotient, spread_by_group
from .sample import Sample


def size_control(sample: Sample) -> Floats:
    """For each stratum, 1 if its sample size is fixed and 0 if it varies as Poisson sampling's."""
    control = np.ones(len(sample.strata))
    for h, stratum in enumerate(sample.strata):
        control[h] = not stratum.size_varies
        if (design := stratum.design) is not None and (pi := stratum.population_pi).size:
            spread = float(design.variance(design.inclusion)) / (pi @ (1 - pi))
            control[h] = 1 - np.sqrt(min(spread, 1))
    return control


@dataclass(frozen=True)
class Centring:
    """With its size fixed, a sample varies as a Poisson sample of t less its mean (Hajek 1964)."""

    sample: Sample
    scale: Floats
    loadings: Matrix
    mean: Matrix

    @classmethod
    def of(cls, sample: Sample) -> "Centring":
        stratum, strata, c = sample.stratum_of_unit, len(sample.strata), 1 - sample.pi
        control = size_control(sample)[stratum]
        n, total = (np.bincount(stratum, weights=w, minlength=strata)[stratum] for w in (c > 0, c))
        scale = np.sqrt(quotient(1.0 * n, np.maximum(n - control, 0), 0.0)) * (c > 0)
        mean = spread_by_group(stratum, quotient(c, total, 0.0), strata)
        return cls(sample, scale, spread_by_group(stratum, control, strata), mean)

    def residuals(self, t: Matrix) -> Matrix:
        return Matrix(diagonal(self.scale) @ (t - self.loadings @ (self.mean.T @ t)))


@dataclass(frozen=True)
class Overlap:
    """What is known of each unit of the later sample.

    That is its number in the earlier sample or -1, its probability then, which is 0 for a
    birth, and its chance of being in both.
    """

    before: Centring
    after: Centring
    earlier_unit: Ints
    earlier_pi: Floats
    chance: Floats

    def covariance(self, before: Matrix, after: Matrix) -> tuple[Floats, Floats]:
        """sum (1 - pi_1 pi_2 / pi_12) e_1 e_2 for each column, and the most that it could be.

        Units that can hardly be in both samples add a negative covariance that no shared unit
        shows. It is taken at its largest, as if their values moved in step.
        """
        a, b = self.before.residuals(before), self.after.residuals(after)
        apart = self.earlier_pi * self.after.sample.pi
        seen = self.chance > apart / 10
        both = np.flatnonzero(seen & (self.earlier_unit >= 0))
        shared = (1 - apart[both] / self.chance[both]) @ a[self.earlier_unit[both]].multiply(
            b[both]
        )
        old, new = (1 - self.before.sample.pi) @ a.power(2), (1 - self.after.sample.pi) @ b.power(2)
        hidden = (~seen * (apart - self.chance) / self.after.sample.pi) @ b.power(2)
        return shared - hidden * np.sqrt(quotient(old, new, 0.0)), np.sqrt(old * new)


def change(
    before: Floats, after: Floats, variances: tuple[Floats, Floats], covariance: Floats
) -> dict[str, Floats]:
    """The difference and the growth rate after / before - 1, each with its variance."""
    ratio = quotient(after, np.where(before > 0, before, 0))
    variance = variances[0] + variances[1] - 2 * covariance
    return {
        "difference": after - before,
        "variance": np.where(variance < 1e-12 * (variances[0] + variances[1]), 0, variance),
        "growth": ratio - 1,
        "growth_variance": quotient(
            variances[1] + ratio**2 * variances[0] - 2 * ratio * covariance, before**2
        ),
    }
