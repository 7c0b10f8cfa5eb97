"""The variances of poverty and inequality, against their spread over simulated samples."""

import numpy as np
import pytest

from samplewright.studies import poverty


@pytest.mark.slow
def test_the_intervals_cover_and_the_variances_are_not_too_small():
    """The limits are four simulation errors, of a share near 0.95 and of a variance."""
    count = 300
    found = poverty.simulate(count)
    assert (found["coverage"] > 0.95 - 4 * np.sqrt(0.95 * 0.05 / count)).all()
    assert (np.abs(np.log(found["variance ratio"])) < 4 * np.sqrt(2 / count)).all()
