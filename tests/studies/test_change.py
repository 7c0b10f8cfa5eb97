import numpy as np

from samplewright.studies import change


def test_the_variance_of_change_allows_for_the_overlap():
    """The study in docs/studies.md, with fewer replicates and limits to match."""
    replicates = 200
    found = change.simulate("pareto", replicates)
    assert abs(found["overlap"][0] - 0.75) < 0.02
    # Each limit is the target plus three standard errors of the simulation.
    assert (found["variance ratio"] - 1).abs().max() < 0.10 + 3 * np.sqrt(2 / replicates)
    assert (found["coverage"] - 0.95).abs().max() < 0.02 + 3 * np.sqrt(0.95 * 0.05 / replicates)
