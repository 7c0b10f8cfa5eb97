"""The optimising allocations against brute force, with variances from enumeration."""

import functools
import itertools

import enumeration
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from samplewright.methods import inclusion_probabilities
from samplewright.methods.allocation import kim_heeringa_park, search
from samplewright.methods.allocation.anticipated_variance import AnticipatedVariance
from samplewright.methods.allocation.bounds import Bounds
from samplewright.methods.allocation.limit import Limit
from samplewright.methods.allocation.model import Model, fit_model
from samplewright.methods.allocation.precision import Targets
from samplewright.methods.allocation.rules import ALLOCATIONS, Problem
from samplewright.methods.arrays import Matrix
from samplewright.methods.designs.selection import Scheme
from samplewright.methods.population import Population
from samplewright.studies.variances import joint_probabilities

MODEL = Model(4, 0.25, 0.0625, 1.5)
ENUMERATED = {
    "sampford": enumeration.sampford,
    "srs": enumeration.simple_random,
    "poisson": enumeration.poisson,
    "conditional_poisson": enumeration.maximum_entropy,
}
seeds = st.integers(0, 10**6)


class Frame:
    def __init__(self, seed, sizes=(5, 6, 6), design="sampford"):
        self.rng, self.design, self.ones = np.random.default_rng(seed), design, np.ones(len(sizes))
        stratum = np.repeat(np.arange(len(sizes)), sizes)
        self.x = self.rng.gamma(2, 5, stratum.size) * (1 + stratum % 3)
        self.y = MODEL.mean(self.x) + self.rng.normal(size=stratum.size) * np.sqrt(
            MODEL.noise(self.x)
        )
        names = [str(h) for h in range(len(sizes))]
        self.units = Population(names, stratum, self.x, self.x < 0, np.arange(stratum.size))
        self.choices = itertools.product(*(range(1, size + 1) for size in sizes))

    def anticipated(self, mean, noise=0, response=None):
        mean = mean.reshape(self.x.size, -1)
        noise = np.zeros_like(mean) + np.reshape(noise, (-1, 1))
        return AnticipatedVariance(
            Scheme(self.units, self.design),
            Matrix(mean),
            Matrix(noise),
            self.ones if response is None else response,
        )

    def variance(self, mean, noise=0):
        noise = np.broadcast_to(noise, self.x.shape)

        @functools.cache
        def of_stratum(h, n):
            own = self.units.members[h]
            pi = inclusion_probabilities(
                np.ones(own.size) if self.design == "srs" else self.x[own], n
            )
            return (
                enumeration.variance(ENUMERATED[self.design](pi), mean[own])
                + (1 / pi - 1) @ noise[own]
            )

        return lambda sizes: sum(of_stratum(h, int(n)) for h, n in enumerate(sizes))

    def solve(self, method, limit, **more):
        return ALLOCATIONS[method].solve(
            Problem(self.units, limit, 1, limit.cost, self.ones, **more)
        )


@pytest.mark.parametrize("design", ENUMERATED)
@pytest.mark.parametrize("method", ["optimal", "model I", "model II"])
@settings(max_examples=8)
@given(seed=seeds, n=st.integers(3, 17))
def test_the_exact_allocation_is_the_best_of_all(design, method, seed, n):
    frame = Frame(seed, design=design)
    mean = frame.y if method == "optimal" else MODEL.mean(frame.x)
    noise = MODEL.noise(frame.x) * (method == "model II")
    variance = frame.variance(mean, noise)
    found = frame.solve(
        method.split()[0], Limit(frame.ones, n, True), anticipated=frame.anticipated(mean, noise)
    )
    assert found.sum() == n
    assert variance(found) == pytest.approx(
        min(variance(c) for c in frame.choices if sum(c) == n), rel=1e-9
    )


@pytest.mark.parametrize("method", ["optimal", "neyman"])
@settings(max_examples=25)
@given(seed=seeds, budget=st.floats(12, 50))
def test_a_budget_buys_the_least_variance_that_it_can(method, seed, budget):
    frame = Frame(seed, design="srs" if method == "neyman" else "sampford")
    cost, variance = frame.rng.uniform(1, 4, 3), frame.variance(frame.y)
    found = frame.solve(
        method, Limit(cost, budget, False), y=frame.y, anticipated=frame.anticipated(frame.y)
    )
    assert cost @ found <= budget
    assert variance(found) == pytest.approx(
        min(variance(c) for c in frame.choices if cost @ c <= budget), rel=1e-9, abs=1e-9
    )


@given(seed=seeds, exactly=st.booleans(), share=st.floats(0, 1))
def test_the_search_finds_the_optimum_of_any_tables_convex_or_not(seed, exactly, share):
    rng = np.random.default_rng(seed)
    tables, cost = rng.normal(size=(4, 6)), np.ones(4) if exactly else rng.uniform(1, 3, 4)
    limit = Limit(cost, np.ceil(cost.sum() * (1 + 4 * share)), exactly)
    bounds = Bounds(np.zeros(4, int), np.ones(4, int), np.full(4, 5))
    found = search.minimise(
        lambda h, n: tables[h, n], lambda h, sizes: tables[h, sizes], bounds, limit
    )
    choices = [
        c
        for c in itertools.product(range(1, 6), repeat=4)
        if cost @ c == limit.amount or (cost @ c < limit.amount and not exactly)
    ]
    assert tuple(found) == min(choices, key=lambda c: tables[range(4), c].sum())


@pytest.mark.parametrize("design", ["sampford", "poisson", "srs"])
@pytest.mark.parametrize("exactly", [True, False])
def test_windows_find_what_trying_every_size_finds(monkeypatch, design, exactly):
    frame = Frame(1, (150, 90, 200, 60, 120), design)
    limit = (
        Limit(frame.ones, 260, True)
        if exactly
        else Limit(np.array([1, 2.5, 1.7, 3, 1.1]), 400, False)
    )
    anticipated = frame.anticipated(frame.y, response=np.array([1, 0.8, 0.6, 0.9, 0.7]))
    found = frame.solve("optimal", limit, anticipated=anticipated)
    monkeypatch.setattr(search, "EXHAUSTIVE", 10**6)
    assert found.tolist() == frame.solve("optimal", limit, anticipated=anticipated).tolist()


@settings(max_examples=25)
@given(seed=seeds, cv=st.floats(0.02, 0.4))
def test_precision_is_the_cheapest_sample_that_meets_every_target(seed, cv):
    frame = Frame(seed)
    columns = np.column_stack([frame.y, frame.y * (np.arange(17) % 2), np.sqrt(frame.x)])
    cost, limits = frame.rng.uniform(1, 4, 3), cv * np.array([1, 3, 1.2])
    variances = [frame.variance(column) for column in columns.T]
    good = [
        c
        for c in frame.choices
        if all(
            v(c) <= most**2 for v, most in zip(variances, limits * columns.sum(axis=0), strict=True)
        )
    ]
    found = frame.solve(
        "precision",
        Limit(cost, 0, False),
        anticipated=frame.anticipated(columns),
        targets=Targets(list("abc"), limits),
    )
    assert tuple(found) in good and cost @ found == pytest.approx(min(cost @ c for c in good))


def test_with_expected_nonresponse_a_simple_random_sample_counts_as_a_smaller_one():
    frame = Frame(0, (1000,), "srs")
    found = frame.anticipated(frame.y, response=np.array([0.8])).exact(0, 50)[0]
    assert found == pytest.approx(1000**2 * (1 / 40 - 1 / 1000) * frame.y.var(ddof=1), rel=1e-3)


def fall(objective, low, high):
    return objective[0] * (low - high) + objective[1] * (1 / low - 1 / high)


def test_the_corrected_model_ii_is_the_expected_variance_under_asok_and_sukhatme():
    x = Frame(0, (40,)).x

    def expected(n):
        pi = n * x / x.sum()
        t = MODEL.mean(x) / pi
        pairs = (np.outer(pi, pi) - joint_probabilities("asok_sukhatme", pi)) * np.subtract.outer(
            t, t
        ) ** 2
        return pairs.sum() / 2 + (1 / pi - 1) @ MODEL.noise(x)

    assert fall(kim_heeringa_park.model_corrected(x, MODEL), 4, 8) == pytest.approx(
        expected(4) - expected(8), rel=1e-10
    )
    assert kim_heeringa_park.model_corrected(x[::-1], MODEL) == kim_heeringa_park.model_corrected(
        x, MODEL
    )


def test_the_printed_objectives_are_their_printed_double_sums():
    frame = Frame(0, (12,))
    order = np.argsort(frame.x)
    x, y, a, b = frame.x[order], frame.y[order], MODEL.alpha, MODEL.beta
    i, j = np.triu_indices(12, 1)
    p = x / x.sum()
    s2, s3, both = p @ p, (p**3).sum(), p[i] + p[j]
    first = both * s2 - p[i] * p[j] - s2**2
    second = (
        1
        + both
        - s2
        + 2 * (p[i] ** 2 + p[j] ** 2)
        - 2 * s3
        + 2 * p[i] * p[j]
        - 3 * both * s2
        + 3 * s2**2
    )
    for found, own, term in [
        (kim_heeringa_park.true_optimal(x, y), (y**2 / p).sum(), 2 * y[i] * y[j]),
        (
            kim_heeringa_park.model_as_printed(x, Model(a, b)),
            x.sum() * (((a + b * x) ** 2 / x).sum() - b**2 * x.sum()),
            2 * (a**2 + a * b * (x[i] + x[j])),
        ),
        (
            kim_heeringa_park.model_as_printed(frame.x, MODEL),
            0.0625 * x.sum() * np.sqrt(x).sum(),
            2 * a * (x[i] - x[j]) * (a / x[i] + b),
        ),
    ]:
        assert found == pytest.approx((term @ first, own - term @ second), rel=1e-10)


@pytest.mark.parametrize("formulas", ["asok_sukhatme", "as_printed"])
def test_the_papers_objectives_are_minimised_in_whole_numbers_under_41(formulas):
    frame = Frame(3, (25, 25, 25))
    strata = [frame.x[own] for own in frame.units.members]
    objective = (
        kim_heeringa_park.model_as_printed
        if formulas == "as_printed"
        else kim_heeringa_park.model_corrected
    )
    c, d = np.array([objective(x, MODEL) for x in strata]).T
    choices = [
        n
        for n in frame.choices
        if sum(n) == 22 and all(k * x.max() < x.sum() for k, x in zip(n, strata, strict=True))
    ]
    found = frame.solve("model", Limit(frame.ones, 22, True), models=[MODEL] * 3, formulas=formulas)
    assert tuple(found) == min(choices, key=lambda n: c @ n + (d / n).sum())


def test_the_fit_maximises_the_likelihood():
    from scipy import optimize, stats

    frame = Frame(0, (500,))

    def loss(v):
        return -stats.norm.logpdf(
            frame.y, v[0] + v[1] * frame.x, np.sqrt(np.exp(v[2]) * frame.x ** v[3])
        ).sum()

    best = optimize.minimize(
        loss, [1, 1, 0, 1], method="Nelder-Mead", options={"xatol": 1e-7, "maxfev": 9000}
    ).x
    found = fit_model(frame.x, frame.y)
    assert [found.alpha, found.beta, np.log(found.sigma2), found.g] == pytest.approx(best, abs=2e-3)


def test_given_parameters_are_kept_and_a_straight_line_has_no_noise():
    x = np.arange(1.0, 9)
    assert fit_model(x, 3 * x, alpha=0, g=1) == Model(0, pytest.approx(3), 0, 1)
    assert fit_model(x, 2 + 3 * x) == Model(pytest.approx(2), pytest.approx(3), 0, 1.5)
    assert fit_model(x, x**2, alpha=0, g=1).beta == pytest.approx((x**2).sum() / x.sum())
