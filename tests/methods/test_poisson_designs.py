from math import comb

import numpy as np
import pandas as pd
import pytest
from project import REFERENCE, ROOT
from scipy import stats

from samplewright.errors import InputError
from samplewright.methods import ConditionalPoisson, ModifiedPoisson, inclusion_probabilities


def register(size, n):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=size)
    return inclusion_probabilities(x, n), 2 + x + rng.normal(size=size) * x**0.75, rng


def test_modified_poisson_has_the_probabilities_found_by_enumeration():
    design = ModifiedPoisson([0.05, 0.1, 0.2, 0.35, 0.5, 0.8], minimum=3)
    expected = [0.27407175, 0.31926925, 0.408168, 0.53648175, 0.65563125, 0.870528]
    np.testing.assert_allclose(design.inclusion, expected, rtol=1e-12)
    np.testing.assert_allclose(design.joint()[[0, 2], [1, 5]], [0.0530745, 0.332452], rtol=1e-12)


@pytest.mark.parametrize("minimum", [-1, 4, 1.5])
def test_an_impossible_minimum_is_refused(minimum):
    with pytest.raises(InputError, match="from 0 to 3"):
        ModifiedPoisson([0.5, 0.5, 0.5], minimum)


@pytest.mark.parametrize("minimum", [10, 950, 1000, 1100, 5000])
def test_equal_probabilities_topped_up_follow_the_binomial_law_at_register_scale(minimum):
    size, sizes = 100_000, np.arange(100_001)
    chance, n = stats.binom.pmf(sizes, size, 0.01), np.maximum(sizes, minimum)
    design = ModifiedPoisson(np.full(size, 0.01), minimum)
    assert design.inclusion[0] == pytest.approx(chance @ n / size, rel=1e-11)
    assert design.joint([0, 1])[0, 1] == pytest.approx(
        chance @ (n * (n - 1.0)) / size / (size - 1), rel=1e-10
    )


def test_conditional_poisson_matches_rs_sampling_package():
    farms = pd.read_csv(ROOT / "examples" / "orkney" / "farms.csv")
    expected = pd.read_csv(REFERENCE / "r_maximum_entropy.csv")
    joint = ConditionalPoisson(inclusion_probabilities(farms["crops_and_grass"], 8)).joint()
    # R stops solving for its working probabilities at an error of 1e-6.
    np.testing.assert_allclose(
        joint[expected["i"] - 1, expected["j"] - 1], expected["joint"], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("half", "n"), [(10, 5), (150, 2), (150, 150), (150, 290), (1000, 200), (10_000, 40)]
)
def test_conditional_poisson_of_two_kinds_of_unit_follows_fishers_hypergeometric_law(half, n):
    # The first kind has three times the odds, and k of its units are selected.
    ways = [comb(half, k) * comb(half, n - k) * 3**k for k in range(n + 1)]

    def mean(of):
        return sum(count * of(k) for k, count in enumerate(ways)) / sum(ways)

    pi = np.repeat([mean(lambda k: k), mean(lambda k: n - k)], half) / half
    expected = [
        mean(lambda k: k * (k - 1)) / half / (half - 1),
        mean(lambda k: k * (n - k)) / half**2,
    ]
    np.testing.assert_allclose(ConditionalPoisson(pi).joint([0, 1, half])[0, 1:], expected, 1e-12)


@pytest.mark.parametrize(
    ("size", "n", "least", "stored"),
    [
        (20, 5, 1, 0.0690468101982662),
        (300, 8, 1, 0.006706153300767956),
        (300, 280, 100, 0.9063398220124452),
        (3000, 8, 1, 0.0006672230155562785),
    ],
)
def test_the_working_probabilities_are_those_that_stored_samples_were_drawn_with(
    size, n, least, stored
):
    design = ConditionalPoisson(inclusion_probabilities(least + np.arange(size) % 7, n))
    assert design._working.p[0] == pytest.approx(stored, rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [100, 700])
def test_conditional_poissons_rows_add_up_and_its_variance_is_the_double_sum(n):
    pi, y, _ = register(1000, n)
    design = ConditionalPoisson(pi)
    joint = design.joint()
    np.testing.assert_allclose(joint.sum(axis=1), n * pi, rtol=1e-11)
    assert design.variance(y) == pytest.approx(
        (y / pi) @ (joint - np.outer(pi, pi)) @ (y / pi), rel=1e-8
    )


@pytest.mark.parametrize(
    "make",
    [ConditionalPoisson, lambda pi: ModifiedPoisson(pi, 1000)],
    ids=["conditional", "modified"],
)
def test_a_hundred_thousand_units_are_drawn_and_their_variance_estimated_exactly(make):
    pi, y, rng = register(100_000, 1000)
    design = make(pi)
    units = design.draw(rng)
    assert units.size >= 1000
    t = (y / design.inclusion)[units]
    kernel = np.outer(design.inclusion[units], design.inclusion[units]) / design.joint(units) - 1
    fixed = (kernel * np.subtract.outer(t, t) ** 2).sum() / 2
    expected = fixed if make is ConditionalPoisson else -t @ kernel @ t
    assert design.estimate_variance(y[units], units) == pytest.approx(expected, rel=1e-9)
    assert design.variance(y) == pytest.approx(expected, rel=0.5)
