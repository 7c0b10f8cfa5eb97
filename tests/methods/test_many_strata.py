"""The sums that are batched over strata, against enumeration and against one stratum at a time."""

import enumeration
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplewright.methods import Sampford, inclusion_probabilities
from samplewright.methods.allocation.anticipated_variance import AnticipatedVariance
from samplewright.methods.allocation.bounds import Bounds
from samplewright.methods.allocation.integers import allocate_by_weight
from samplewright.methods.arrays import Matrix
from samplewright.methods.designs.selection import Scheme
from samplewright.methods.population import Population
from samplewright.methods.variance.block_diagonal import BlockDiagonal


def anticipated(counts, sigma, response=1.0, noise=0.0):
    rng, stratum = np.random.default_rng(0), np.repeat(np.arange(len(counts)), counts)
    x = rng.lognormal(0, sigma, stratum.size)
    y = 3 + 50 * x + rng.normal(size=x.size) * np.sqrt(x)
    population = Population(
        [*map(str, range(len(counts)))], stratum, x, np.zeros(x.size, bool), np.arange(x.size)
    )
    columns = (Matrix(values[:, None]) for values in (y, noise * x**1.5))
    return (
        AnticipatedVariance(
            Scheme(population, "sampford"), *columns, np.full(len(counts), response)
        ),
        x,
        y,
    )


@pytest.mark.parametrize("sigma", [0, 1, 4])
def test_batched_variances_are_those_of_enumeration(sigma):
    counts = [1 + h % 8 for h in range(40)]
    found, x, y = anticipated(counts, sigma)
    cases = [(h, n) for h, count in enumerate(counts) for n in range(1, count + 1)]
    expected = []
    for h, n in cases:
        at = found.scheme.population.members[h]
        pi = inclusion_probabilities(x[at], n)
        errors = {s: (y[at] / pi)[list(s)].sum() - y[at].sum() for s in enumeration.sampford(pi)}
        expected.append(sum(p * errors[s] ** 2 for s, p in enumeration.sampford(pi).items()))
    np.testing.assert_allclose(found.summed(*np.array(cases).T), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("sigma", "response"), [(0.1, 1), (1, 0.7), (3, 1)])
def test_batched_variances_are_those_of_single_strata_at_every_fraction(sigma, response):
    counts = [*range(20, 1200, 35), 9_000, 21_000]
    found = anticipated(counts, sigma, response, noise=0.1)[0]
    cases = [
        (h, max(round(share * count), 1))
        for h, count in enumerate(counts)
        for share in (0.001, 0.05, 0.5, 0.95)
    ]
    expected = [found.exact(h, n).sum() for h, n in cases]
    np.testing.assert_allclose(found.summed(*np.array(cases).T), expected, rtol=1e-10)


def test_strata_that_are_prepared_together_have_the_joint_probabilities_of_each_alone():
    rng = np.random.default_rng(0)
    shapes = [
        (count, n)
        for count in (3, 7, 60, 900, 5000)
        for n in np.geomspace(2, count - 1, 8).astype(int)
    ]
    pi = [inclusion_probabilities(rng.lognormal(size=count), n) for count, n in shapes]
    Sampford._prepare(together := [Sampford(own) for own in pi])
    assert all("_nodes" in vars(design) for design in together)
    for design, own in zip(together, pi, strict=True):
        units = design.draw(rng)[:200]
        np.testing.assert_allclose(design.joint(units), Sampford(own).joint(units), rtol=1e-11)


@given(
    st.lists(
        st.tuples(st.sampled_from([0.0, 1.0, 2.0, 7.3, 1e6]), st.integers(1, 40)),
        min_size=1,
        max_size=6,
    ),
    st.floats(0, 1),
)
def test_each_place_goes_to_the_stratum_that_gains_most(strata, share):
    weight, upper = (np.array(column) for column in zip(*strata, strict=True))
    n = np.ones(upper.size, dtype=int)
    total = upper.size + round(share * (upper - 1)[weight > 0].sum())
    found = allocate_by_weight(weight, total, Bounds(0 * n, n.copy(), upper))
    while n.sum() < total:
        n[np.argmax(np.where(n < upper, weight**2 / (n * (n + 1)), -1))] += 1
    assert found.tolist() == n.tolist()


def test_a_block_diagonal_form_is_that_of_the_full_matrix_for_columns_of_every_density():
    rng = np.random.default_rng(0)
    blocks = [own + own.T for own in (rng.normal(size=(k, k)) for k in [0, 1, 5, 0, *[30] * 20])]
    full = np.zeros((606, 606))
    for block, end in zip(blocks, np.cumsum([*map(len, blocks)]), strict=True):
        full[end - len(block) : end, end - len(block) : end] = block
    x = rng.normal(size=(606, 6)) * (rng.random((606, 6)) < [0, 0.01, 0.1, 0.6, 1, 1])
    x[36:, -1] = 0
    np.testing.assert_allclose(
        BlockDiagonal(blocks).evaluate(Matrix(x)), np.diag(x.T @ full @ x), rtol=1e-11
    )


@pytest.mark.parametrize("smallest", [1e-9, 1.0])
def test_nearly_certain_units_and_mere_rounding_are_left_to_the_design_itself(smallest):
    x, stratum = np.tile([smallest, smallest, 1e3, 2e3, 3e3], 40), np.repeat(np.arange(40), 5)
    population = Population([*map(str, range(40))], stratum, x, np.zeros(200, bool), np.arange(200))
    y = 2.5 * x + (smallest < 1)
    found = AnticipatedVariance(
        Scheme(population, "sampford"), Matrix(y[:, None]), Matrix((200, 1)), np.ones(40)
    )
    assert found.summed(np.arange(40), np.full(40, 3)).tolist() == [found.exact(0, 3)[0]] * 40
