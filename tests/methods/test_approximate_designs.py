"""The designs without exact joint probabilities."""

import enumeration
import numpy as np
import pytest
from hypothesis import given
from populations import probabilities, values

from samplewright.methods import inclusion_probabilities
from samplewright.methods.designs.list_order import CorrelatedPoisson, Systematic
from samplewright.methods.designs.order_sampling import Pareto, SequentialPoisson

PI = inclusion_probabilities([1, 2, 3, 5, 8, 13, 14, 90], 4)
RANK = np.array([3, 0, 7, 1, 6, 2, 5, 4])


def frequencies(design, draws):
    rng = np.random.default_rng(0)
    return enumeration.pair_frequencies(lambda: design.draw(rng), design.inclusion.size, draws)


@pytest.mark.parametrize("kind", [Systematic, CorrelatedPoisson, Pareto, SequentialPoisson])
@given(pi=probabilities(most=30))
def test_a_draw_has_n_distinct_units_with_all_that_are_certain(kind, pi):
    units = kind(pi).draw(np.random.default_rng(0))
    assert len(set(units)) == round(pi.sum()) and set(np.flatnonzero(pi == 1)) <= set(units)


@pytest.mark.parametrize("kind", [Systematic, CorrelatedPoisson])
@pytest.mark.parametrize("rank", [None, RANK], ids=["random order", "sorted"])
def test_list_designs_select_each_unit_with_its_probability(kind, rank):
    design = kind(PI, rank)
    assert (design.exact_inclusion, design.exact_joint) == (True, False)
    assert enumeration.largest_z(frequencies(design, 10_000).diagonal(), PI, 10_000) < 4.5


def test_maximal_weights_pass_a_units_surprise_to_its_neighbour():
    seen = frequencies(CorrelatedPoisson(np.full(4, 0.5), np.arange(4)), 4000)
    expected = np.kron(np.eye(2), [[0.25, -0.25], [-0.25, 0.25]]) + 0.25
    assert enumeration.largest_z(seen, expected, 4000) < 4.5


@pytest.mark.parametrize(
    ("kind", "first"),
    [(Pareto, (1 / 9 - 1 + np.log(9)) / 9 / (8 / 9) ** 2), (SequentialPoisson, 1 / 6)],
)
def test_order_sampling_has_its_own_probabilities_and_says_that_they_are_not_pi(kind, first):
    """For one of two units with pi = 1/4 and 3/4, the true chance follows by integration."""
    design = kind([0.25, 0.75])
    assert not design.exact_inclusion
    assert (
        enumeration.largest_z(frequencies(design, 20_000)[0, :1], np.array([first]), 20_000) < 4.5
    )


def test_a_sorted_systematic_sample_has_the_variance_over_all_its_starts():
    pi, order = np.array([1, 2, 3, 5, 8, 4, 7, 10]) / 10, np.argsort(RANK)
    y, ends = values(pi), np.cumsum(pi[order])
    starts = np.arange(0.05, 1, 0.1)
    totals = [
        (y / pi)[order[np.searchsorted(ends, start + np.arange(4))]].sum() for start in starts
    ]
    design = Systematic(pi, RANK)
    assert design.exact_variance and design.variance(y) == pytest.approx(np.var(totals), rel=1e-10)
