"""The last step of weighting: calibration and trimming."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, Mask, Matrix
from ...methods.weighting.calibration import Calibration, Margins, calibrate
from ...methods.weighting.feasibility import Limits
from ...methods.weighting.weights import Weights
from ...schemas.survey.estimation import Weighting


@dataclass(frozen=True)
class CalibrationStep:
    """It holds only settings and the sample's arrays, so that a worker can be sent it."""

    section: Weighting
    margins: Margins | None
    responded: Mask
    sigma2: Floats | None

    def applied(self, weights: Weights, scale: Limits = (1.0, 1.0)) -> Weights:
        """A replicate has the lower and the upper limit of trimming times a ``scale``."""
        return weights.then("calibration", self._calibration(weights, scale))

    def _calibration(self, weights: Weights, scale: Limits) -> Calibration | None:
        section, known, trim = self.section.calibrate, self.margins, None
        weight, nesting, responded = weights.final, weights.nesting, self.responded
        if limits := self.section.trim:
            trim = (
                np.where(responded & bool(limits.min), (limits.min or 0) * scale[0], -np.inf),
                np.where(responded & bool(limits.max), (limits.max or 0) * scale[1], np.inf),
            )
        if section is None or known is None:
            if trim is None:
                return None
            count = np.append(responded, np.zeros(nesting.row.size - responded.size))
            total = np.array([weight @ responded])
            kept = Margins(
                ["the sum of the weights"], Matrix(count[:, None]), total, estimated=True
            )
            return calibrate(weight, kept, trim=trim, nesting=nesting)
        method, variance = section.method, self.sigma2
        if method == "ratio":
            x = nesting.on_rows(known.x).sum(axis=1)
            if (x[weight > 0] < 0).any():
                raise InputError("Ratio calibration needs a margin without negative values.")
            method, variance = "linear", np.where(x > 0, x, 1)
        return calibrate(
            weight,
            known,
            method,
            (section.bounds[0], section.bounds[1]) if section.bounds else None,
            model_variance=variance,
            iterations=100 if section.method == "ratio" else section.iterations,
            trim=trim,
            nesting=nesting,
        )
