import numpy as np
import pytest

from samplewright.studies import coverage

ROUNDS = 200


@pytest.mark.slow
@pytest.mark.parametrize(
    ("population", "totals"), [("schools", 5), ("firms", 20), ("farms", 5), ("households", 20)]
)
def test_intervals_cover_and_guards_are_quiet(population, totals):
    """The study in docs/studies.md, with a tenth of its rounds and limits to match."""
    figures = coverage.figures(coverage.rounds(population, totals, ROUNDS))
    found = coverage.summary(figures)
    # Each limit is the target plus three standard errors of the simulation.
    # The regression estimator itself is biased for the firms with 20 totals, as the page says.
    biased = found["greatest bias ratio"] > 0.2 + 3 / np.sqrt(ROUNDS)
    assert biased == ((population, totals) == ("firms", 20))
    noise = 3 * np.sqrt(0.95 * 0.05 / ROUNDS)
    assert found["coverage overall"] > 0.94 - noise and found["in domains"] > 0.93 - noise
    assert abs(found["variance ratio overall"] - 1.05) < 0.1 + 3 * np.sqrt(2 / ROUNDS)
    assert found["marked by guards"] < (0.05 if totals == 5 else 0.2)
