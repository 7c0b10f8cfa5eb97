"""Each variance strategy against its printed formula, written out with double sums."""

import numpy as np
import pandas as pd
import pytest
from project import REFERENCE, ROOT

from samplewright.methods import Sampford, inclusion_probabilities
from samplewright.methods.estimation.known_clusters import mean_inverse
from samplewright.methods.estimation.sample import Stratum
from samplewright.methods.variance.quadratic import QuadraticForm
from samplewright.methods.variance.strategies import STRATEGIES
from samplewright.studies import variances

FARMS = pd.read_csv(ROOT / "examples" / "orkney" / "farms.csv")
TABLE = pd.read_csv(REFERENCE / "orkney_joint_probabilities.csv")
PRINTED = {
    "sampford_exact": 68319.534,
    "asok_sukhatme": 68342.535,
    "knottnerus": 68326.105,
    "hartley_rao": 68360.497,
}


class Case:
    def __init__(self, size, n):
        rng = np.random.default_rng(0)
        x = rng.lognormal(sigma=0.4, size=size)
        self.design = Sampford(inclusion_probabilities(x, n))
        self.units = self.design.draw(rng)
        self.n, self.p, self.pi = n, self.design.inclusion / n, self.design.inclusion[self.units]
        self.t = (3 + x + rng.normal(size=size))[self.units] / self.pi

    def found(self, strategy):
        own = np.arange(self.n)
        block = strategy.block(Stratum("A", own, self.pi, self.design, self.units))
        return QuadraticForm([block], [own], self.n).evaluate(self.t[:, None])[0]


@pytest.fixture(params=[(30, 5), (3000, 200)], ids=["small", "interpolated"])
def case(request):
    return Case(*request.param)


@pytest.mark.parametrize("method", PRINTED)
def test_every_probability_and_variance_of_table_7_2_is_reproduced(method):
    pi = inclusion_probabilities(FARMS["crops_and_grass"], 3)
    joint = variances.joint_probabilities(method, pi)
    assert joint[TABLE["i"] - 1, TABLE["j"] - 1].round(6).tolist() == TABLE[method].tolist()
    assert round(variances.true_variance(joint, pi, FARMS["oats"].to_numpy()), 3) == PRINTED[method]


@pytest.mark.parametrize("name", ["asok_sukhatme", "hartley_rao", "knottnerus"])
def test_approximate_probabilities_go_into_the_sen_yates_grundy_form(case, name):
    joint = variances.joint_probabilities(name, case.design.inclusion)[
        np.ix_(case.units, case.units)
    ]
    expected = (
        (np.outer(case.pi, case.pi) / joint - 1) * np.subtract.outer(case.t, case.t) ** 2
    ).sum() / 2
    assert case.found(STRATEGIES[name]) == pytest.approx(expected, rel=1e-10)


def test_the_horvitz_thompson_form(case):
    kernel = 1 - np.outer(case.pi, case.pi) / case.design.joint(case.units)
    assert case.found(STRATEGIES["horvitz_thompson"]) == pytest.approx(
        case.t @ kernel @ case.t, rel=1e-9
    )


def test_hajeks_estimator(case):
    c = 1 - case.pi
    expected = case.n / (case.n - 1) * c @ (case.t - c @ case.t / c.sum()) ** 2
    assert case.found(STRATEGIES["hajek"]) == pytest.approx(expected, rel=1e-12)


def test_the_estimator_with_replacement_and_knottnerus_with_a_given_rho(case):
    s2 = np.var(case.n * case.t, ddof=1)
    assert case.found(STRATEGIES["with_replacement"]) == pytest.approx(s2 / case.n)
    assert case.found(STRATEGIES["knottnerus_rho"].with_rho({"A": -0.002})) == pytest.approx(
        (1 - case.n * 0.002 / 1.002) * s2 / case.n
    )


def test_knottnerus_with_rho_estimated_by_4_11_and_4_12(case):
    p, z = case.p, case.n * case.t
    terms = np.column_stack([np.ones(p.size), 1 / p])
    terms /= terms.mean(axis=0)
    phi = terms @ np.linalg.lstsq(terms[case.units], z)[0]
    phi -= p @ phi
    gamma, s2, sigma2 = (1 + (p / (1 - 2 * p)).sum()) / 2, z.var(ddof=1), p @ phi**2
    pairs = np.outer(p / (1 - 2 * p), p / (1 - 2 * p)) * (1 - np.add.outer(p, p)) / gamma
    np.fill_diagonal(pairs, 0)
    rho_phi, rho_omega = phi @ pairs @ phi / sigma2, -(p**2 / (gamma * (1 - 2 * p))).sum()
    rho = (sigma2 * rho_phi + (s2 - sigma2) * rho_omega) / (s2 + (rho_phi - rho_omega) * sigma2)
    expected = (1 + case.n * rho / (1 - rho)) * s2 / case.n
    assert case.found(STRATEGIES["knottnerus_rho"]) == pytest.approx(expected, rel=1e-9)


def test_the_mean_inverse_of_the_domains_clusters_is_exact():
    assert [round(mean_inverse(100, clusters, 20), 6) for clusters in (40, 5)] == [
        0.134342,
        0.794919,
    ]
