import numpy as np
import pytest
from hypothesis import given
from populations import probabilities

from samplewright.errors import InputError
from samplewright.methods import Sampford, inclusion_probabilities


def test_capping_is_repeated_until_no_unit_is_above_one():
    pi = inclusion_probabilities([100, 40, 10, 10, 10], 3)
    np.testing.assert_allclose(pi, [1, 1, 1 / 3, 1 / 3, 1 / 3], rtol=1e-15)


def test_a_probability_that_is_one_but_for_rounding_is_take_all():
    assert inclusion_probabilities([0.1, 0.2, 0.3], 2)[2] == 1


@given(probabilities())
def test_probabilities_lie_in_the_unit_interval_and_sum_to_a_whole_number(pi):
    assert 0 < pi.min() <= pi.max() <= 1
    assert pi.sum() == pytest.approx(round(pi.sum()), abs=1e-10)


@pytest.mark.parametrize(
    ("size", "n"),
    [
        ([1, 0], 1),
        ([1, -1], 1),
        ([1, np.nan], 1),
        ([1, np.inf], 1),
        ([], 1),
        ([1, 2], 3),
        ([1, 2], 1.5),
    ],
)
def test_impossible_sizes_and_sample_sizes_are_refused(size, n):
    with pytest.raises(InputError):
        inclusion_probabilities(size, n)


@pytest.mark.parametrize("pi", [[0.5, 0.6], [0, 1], [1.5, 0.5], [np.nan, 1], [[0.5, 0.5]]])
def test_a_fixed_size_design_refuses_probabilities_that_no_such_design_has(pi):
    with pytest.raises(InputError):
        Sampford(pi)
