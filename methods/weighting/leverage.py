"""How far calibration shrinks each row's residual, and the factor that makes up for it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, columns_of, product_at, quotient, sum_by_group
from ..variance.forms import DENSE_ENTRIES
from .calibration import Calibration
from .weights import Variance

# A row that the regression follows more closely than this has no residual to speak of.
_FITTED = 0.95
# Beyond this, the jackknife of clusters overstates a variance several times.
_MOST_OF_A_CLUSTER = 0.6


@dataclass(frozen=True)
class Leverage:
    """A row pulls the regression towards itself, so its residual is smaller than its error.

    Dividing the residual by 1 - leverage is the jackknife, as in HC3 (MacKinnon and White 1985).
    With M = sum w x x', a row takes the greater factor of two:

    - Its own leverage is h (1 - pi), with h = w x' M^-1 x. A stratum's variance allows for its
      mean already, so the factor is taken times 1 - (1 - pi) / r, with r the responding units.
    - With Q the variance's form, x' M^-1 (Q x) / w is the pull of the row's whole cluster.

    Attributes:
        inflation: The factor of each row's residual.
        own: Each row's own leverage, beyond that of its stratum's mean.
        fitted: The random rows whose residual is lost.
    """

    inflation: Floats
    own: Floats
    fitted: Mask

    @classmethod
    def of(
        cls, calibration: Calibration, before: Variance, unit: Ints, stratum: Ints
    ) -> "Leverage":
        """``before`` is the variance without calibration. ``stratum`` is that of each ``unit``."""
        weight, chance = calibration.weight, 1 - before.finite_population_share
        random = (weight > 0) & (chance > 1e-9)

        def by_unit(values: Floats | Mask) -> Floats:
            return sum_by_group(unit, values, stratum.size)

        def mean(values: Floats) -> Floats:
            return quotient(by_unit(weight * values), by_unit(weight), 0.0)[unit]

        hat = _hat(calibration)
        responding = np.bincount(stratum, by_unit(random) > 0)[stratum[unit]]
        alone = (1 - quotient(chance, responding, 0.0)) / (1 - np.minimum(hat * chance, _FITTED))

        # The rows of a cluster share one denominator, so that none of them is blown up alone.
        pull = quotient(_covariances(calibration, before), weight, 0.0)
        shared = by_unit(weight > 0)[unit] > 1
        most = np.where(shared, _MOST_OF_A_CLUSTER, _FITTED)
        held = pull * most / np.maximum(np.sqrt(mean(pull**2)), most)
        together = 1 + held / (1 - mean(held))

        unit_chance = 1 - before.finite_population_share_of_unit
        closeness = np.maximum(hat, quotient(mean(pull), unit_chance * (unit_chance > 1e-9), 0.0))
        inflation = np.where(random, np.maximum(alone, together), 1)
        own = 1 - 1 / np.where(shared, np.maximum(alone, 1), np.maximum(inflation, 1))
        return cls(inflation, own, random & (closeness > _FITTED))


def _hat(calibration: Calibration) -> Floats:
    instrument = calibration.instrument.tocoo()
    row, margin = instrument.coords
    slopes = product_at(calibration.x, calibration.inverse, row, margin)
    return calibration.weight * sum_by_group(row, instrument.data * slopes, calibration.weight.size)


def _covariances(calibration: Calibration, before: Variance) -> Floats:
    """The diagonal of Z M^-1 X' Q, a few margins at a time."""
    found, margins = np.zeros(calibration.weight.size), columns_of(calibration.x)
    instrument, step = calibration.instrument.tocsc(), max(DENSE_ENTRIES // 4 // found.size, 1)
    for start in range(0, margins, step):
        reach = before.form.times(calibration.x @ calibration.inverse[:, start : start + step])
        part = instrument[:, start : start + step].tocoo()
        found += np.bincount(part.coords[0], part.data * reach[part.coords], found.size)
    return found
