import numpy as np
import pytest

from samplewright.studies import nonresponse


@pytest.mark.slow
def test_totals_are_unbiased_and_their_variances_honest_under_nonresponse_and_imputation():
    """The study in docs/studies.md, with a tenth of its rounds and limits to match."""
    rounds = 400
    found = nonresponse.simulate(rounds)
    assert found["relative bias"].abs().max() < 0.01
    # Each limit is the target plus three standard errors of the simulation.
    assert (found["variance ratio"] - 1).abs().max() < 0.10 + 3 * np.sqrt(2 / rounds)
    assert (found["coverage"] - 0.95).abs().max() < 0.02 + 3 * np.sqrt(0.95 * 0.05 / rounds)
