import enumeration
import numpy as np
import pandas as pd
import pytest
from project import REFERENCE, ROOT

from samplewright.methods import Sampford, inclusion_probabilities

FARMS = pd.read_csv(ROOT / "examples" / "orkney" / "farms.csv")
TABLE = pd.read_csv(REFERENCE / "orkney_joint_probabilities.csv")


def double_sum(design, y, units):
    pi, joint = design.inclusion[units], design.joint(units)
    t = y / pi
    return ((np.outer(pi, pi) / joint - 1) * np.subtract.outer(t, t) ** 2).sum() / 2


def test_the_orkney_farms_have_the_joint_probabilities_and_variance_of_table_7_2():
    design = Sampford(inclusion_probabilities(FARMS["crops_and_grass"], 3))
    found = design.joint()[TABLE["i"] - 1, TABLE["j"] - 1]
    assert found.round(6).tolist() == TABLE["sampford_exact"].tolist()
    assert round(design.variance(FARMS["oats"]), 3) == 68319.534


def test_with_two_units_it_is_brewers_design():
    p = np.array([0.05, 0.1, 0.2, 0.25, 0.4])
    gamma = (1 + (p / (1 - 2 * p)).sum()) / 2
    brewer = 2 * np.outer(p / (1 - 2 * p), p / (1 - 2 * p)) * (1 - np.add.outer(p, p)) / gamma
    np.fill_diagonal(brewer, 2 * p)
    np.testing.assert_allclose(Sampford(2 * p).joint(), brewer, rtol=1e-13)


@pytest.mark.parametrize("attempt", ["_from_pareto", "_from_poisson"])
def test_each_way_of_drawing_is_exact_by_itself(attempt):
    pi, rng, draws = np.array([0.05, 0.15, 0.4, 0.6, 0.85, 0.95]), np.random.default_rng(0), 30_000
    try_once = getattr(Sampford(pi), attempt)

    def draw():
        while (units := try_once(rng)) is None:
            pass
        return units

    seen = enumeration.pair_frequencies(draw, pi.size, draws)
    assert enumeration.largest_z(seen, enumeration.joint(enumeration.sampford(pi), 6), draws) < 4.5


def test_sixty_units_of_one_half_are_drawn_and_estimated_as_a_simple_random_sample():
    design, y = Sampford(np.full(60, 0.5)), np.arange(60.0) ** 2
    units = design.draw(np.random.default_rng(0))
    assert units.size == 30
    expected = 60**2 * (1 / 30 - 1 / 60) * y[units].var(ddof=1)
    assert design.estimate_variance(y[units], units) == pytest.approx(expected, rel=1e-12)


def test_a_million_units_are_drawn_and_estimated_exactly():
    rng = np.random.default_rng(0)
    size = rng.lognormal(size=1_000_000)
    y = 3 + size + rng.normal(size=size.size) * size**0.75
    design = Sampford(inclusion_probabilities(size, 10_000))
    units = design.draw(rng)
    assert np.unique(units).size == 10_000

    # A domain keeps the double sum small: the pairs outside it add nothing.
    inside = np.arange(units.size) % 20 == 0
    t, pi = (y / design.inclusion)[units] * inside, design.inclusion[units]
    expected = 0.0
    for block in np.array_split(np.flatnonzero(~inside), 10):
        both = np.concatenate([np.flatnonzero(inside), block])
        kernel = np.outer(pi[both], pi[both]) / design.joint(units[both]) - 1
        expected += t[inside] ** 2 @ kernel[:500, 500:].sum(axis=1)
    expected += double_sum(design, y[units][inside], units[inside])
    assert design.estimate_variance(y[units] * inside, units) == pytest.approx(expected, rel=1e-9)
    assert design.estimate_variance(y[units], units) == pytest.approx(design.variance(y), rel=0.25)


@pytest.mark.parametrize("n", [100, 1000, 1990])
def test_the_fast_variance_is_the_double_sum_and_rows_add_up_at_any_sampling_fraction(n):
    rng = np.random.default_rng(0)
    size = rng.lognormal(sigma=0.7 if n < 1990 else 0.002, size=2000)
    design, y = Sampford(inclusion_probabilities(size, n)), size + rng.normal(size=2000)
    units = design.draw(rng)
    np.testing.assert_allclose(design.joint().sum(axis=1), n * design.inclusion, rtol=1e-12)
    expected = double_sum(design, y[units], units)
    assert design.estimate_variance(y[units], units) == pytest.approx(expected, rel=1e-9)


def test_take_all_units_add_no_variance():
    assert Sampford([1, 0.5, 0.5]).variance([1000, 1, 3]) == pytest.approx(4)
    assert Sampford([1, 1]).estimate_variance([5, 9], [0, 1]) == 0
