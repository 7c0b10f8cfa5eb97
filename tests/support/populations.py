"""Small populations for property-based tests."""

import numpy as np
from hypothesis import strategies as st

from samplewright.methods import inclusion_probabilities


@st.composite
def probabilities(draw, most=8):
    """Extreme sizes, ties, n = 1 and n = N all occur."""
    one = st.sampled_from([1.0, 2.0, 1e-3, 1e3]) | st.floats(0.01, 100)
    sizes = draw(st.lists(one, min_size=1, max_size=most))
    return inclusion_probabilities(sizes, draw(st.integers(1, len(sizes))))


def values(pi):
    """A variable that is neither proportional to size nor unrelated to it."""
    return 40 * pi + np.cos(np.arange(pi.size)) * np.sqrt(pi)
