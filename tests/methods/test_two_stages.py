import itertools
import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest

from samplewright.methods.arrays import Matrix
from samplewright.methods.designs.selection import Scheme
from samplewright.methods.estimation.drawn import sample_of
from samplewright.methods.estimation.sample import Within
from samplewright.methods.population import Population
from samplewright.methods.variance.design_variance import design_variance
from samplewright.methods.variance.strategies import STRATEGIES

CLUSTERS = [[1, 5, 6], [2, 9], [4, 4, 11, 20], [7], [30, 50, 90]]


@pytest.mark.parametrize("strategy", ["sen_yates_grundy", "horvitz_thompson"])
def test_the_two_stage_total_and_its_variance_estimator_are_unbiased_over_all_samples(strategy):
    size = np.array([3.0, 2, 5, 1, 30])
    scheme = Scheme(Population(["A"], np.zeros(5, int), size, size < 0, np.arange(5)), "sampford")
    design, fraction = scheme.design(0, 3), np.array([min(2 / len(y), 1) for y in CLUSTERS])
    outcomes = []
    for units, chance in enumeration.sampford(design.inclusion).items():
        ways = [list(itertools.combinations(CLUSTERS[u], min(2, len(CLUSTERS[u])))) for u in units]
        for parts in itertools.product(*ways):
            first = sample_of(scheme, [design], np.repeat(units, [len(part) for part in parts]))
            y, own = np.concatenate(parts).astype(float), fraction[list(units)]
            within = Within(np.arange(y.size), first.unit_of_row, own)
            sample = replace(first, weight=first.weight / own[first.unit_of_row], within=within)
            form = design_variance(sample, STRATEGIES[strategy], "withhold").variance.form
            outcomes.append(
                (
                    chance / math.prod(map(len, ways)),
                    sample.weight @ y,
                    form.evaluate(Matrix(y[:, None]))[0],
                )
            )
    p, totals, variances = np.array(outcomes).T
    assert design.inclusion[-1] == 1 and p @ totals == pytest.approx(239, rel=1e-12)
    assert p @ variances == pytest.approx(p @ (totals - 239) ** 2, rel=1e-11)
