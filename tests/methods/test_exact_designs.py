"""Every exact design against the enumeration of its definition."""

import enumeration
import numpy as np
import pytest
from hypothesis import given
from populations import probabilities, values

from samplewright.errors import InputError
from samplewright.methods import (
    ConditionalPoisson,
    ModifiedPoisson,
    Poisson,
    Sampford,
    SimpleRandom,
    inclusion_probabilities,
)


def evened(pi):
    return np.where(pi < 1, pi[pi < 1].sum() / max(np.count_nonzero(pi < 1), 1), 1.0)


def topped_up(pi, minimum):
    return ModifiedPoisson(pi, minimum=minimum), enumeration.modified_poisson(pi, minimum)


DESIGNS = {
    "sampford": lambda pi: (Sampford(pi), enumeration.sampford(pi)),
    "srs": lambda pi: (SimpleRandom(evened(pi)), enumeration.simple_random(pi)),
    "conditional poisson": lambda pi: (ConditionalPoisson(pi), enumeration.maximum_entropy(pi)),
    "poisson": lambda pi: (Poisson(pi), enumeration.poisson(pi)),
    "modified poisson, low": lambda pi: topped_up(pi, 1),
    "modified poisson, high": lambda pi: topped_up(pi, min(round(pi.sum()) + 1, pi.size)),
}
each_design = pytest.mark.parametrize("name", DESIGNS)
SKEWED = inclusion_probabilities([1, 2, 3, 5, 8, 13, 14, 90], 4)
NEARLY_CERTAIN = np.array([0.97, 0.95, 0.99, 0.9, 0.11, 0.08])


@each_design
@given(pi=probabilities())
def test_joint_probabilities_and_true_variance_match_enumeration(name, pi):
    design, chances = DESIGNS[name](pi)
    joint, y = enumeration.joint(chances, pi.size), values(pi)
    np.testing.assert_allclose(design.inclusion, joint.diagonal(), rtol=1e-10)
    np.testing.assert_allclose(design.joint(), joint, rtol=1e-10, atol=1e-15)
    assert design.variance(y) == pytest.approx(
        enumeration.variance(chances, y), rel=1e-10, abs=1e-12
    )


@each_design
@given(pi=probabilities(most=7))
def test_the_total_and_its_variance_estimator_are_unbiased_over_all_samples(name, pi):
    design, chances = DESIGNS[name](pi)
    y = values(pi)
    samples = [np.array(sample, dtype=int) for sample in chances]
    p = np.array(list(chances.values()))
    assert p @ [(y / design.inclusion)[s].sum() for s in samples] == pytest.approx(
        y.sum(), rel=1e-10
    )
    if enumeration.joint(chances, pi.size).min() == 0:
        with pytest.raises(InputError, match="single take-some unit"):
            design.estimate_variance(y[samples[0]], samples[0])
    else:
        mean = p @ [design.estimate_variance(y[s], s) for s in samples]
        assert mean == pytest.approx(enumeration.variance(chances, y), rel=1e-10, abs=1e-12)


@each_design
@pytest.mark.parametrize("pi", [SKEWED, NEARLY_CERTAIN], ids=["skewed", "nearly certain"])
def test_pairs_are_drawn_as_often_as_their_joint_probabilities_say(name, pi):
    (design, chances), rng, draws = DESIGNS[name](pi), np.random.default_rng(0), 20_000
    seen = enumeration.pair_frequencies(lambda: design.draw(rng), pi.size, draws)
    assert enumeration.largest_z(seen, enumeration.joint(chances, pi.size), draws) < 4.5


@each_design
def test_a_matrix_gives_one_variance_a_column(name):
    design, _ = DESIGNS[name](SKEWED)
    y = np.column_stack([values(SKEWED), np.arange(8.0)])
    units = design.draw(np.random.default_rng(0))
    np.testing.assert_allclose(design.variance(y), [design.variance(column) for column in y.T])
    np.testing.assert_allclose(
        design.estimate_variance(y[units], units),
        [design.estimate_variance(column[units], units) for column in y.T],
    )


@pytest.mark.parametrize("units", [[0, 1, 7], [0, 1, 2, 3], [1, 1, 2, 7], [0, 1, 2, 8]])
def test_units_that_cannot_be_a_sample_get_no_variance(units):
    with pytest.raises(InputError):
        Sampford(SKEWED).estimate_variance(np.ones(len(units)), units)
