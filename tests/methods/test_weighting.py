import itertools

import numpy as np
import pytest

from samplewright.errors import InputError
from samplewright.methods.arrays import Matrix
from samplewright.methods.variance.forms import Squares
from samplewright.methods.weighting.calibration import Margins, calibrate
from samplewright.methods.weighting.collapsing import Cells, collapse
from samplewright.methods.weighting.nonresponse import Reweighting
from samplewright.methods.weighting.response_rates import response_rates
from samplewright.methods.weighting.weights import Variance

TENS = np.full(4, 10.0)
LINE = Margins(
    ["N", "X"], Matrix(np.column_stack([np.ones(4), [1, 2, 3, 4]])), np.array([40, 150.0])
)


def joined(keys, respondents, missing):
    counts = np.add(respondents, missing)
    code = np.repeat(np.arange(len(keys)), counts)
    answered = np.concatenate([np.arange(n) < r for n, r in zip(counts, respondents, strict=True)])
    return collapse(code, [tuple(key) for key in keys], answered, ~answered, 2).joined


def test_a_short_cell_joins_the_next_and_the_last_joins_the_one_before():
    assert joined("abcde", [1, 5, 5, 5, 0], [1, 0, 0, 0, 3]) == [[0, 1], [2], [3, 4]]


def test_a_short_cell_stays_within_its_leading_columns_if_it_can():
    assert joined(["a1", "a2", "b1"], [5, 0, 5], [0, 2, 0]) == [[0, 1], [2]]


def test_a_small_cell_without_nonresponse_is_left_alone():
    assert joined("ab", [1, 5], [0, 1]) == [[0], [1]]


def test_short_cells_keep_joining_until_there_are_enough_respondents():
    assert joined("abcd", [0, 1, 1, 0], [1, 1, 1, 1]) == [[0, 1, 2, 3]]


def test_the_response_variance_of_a_census_is_unbiased_given_the_number_of_respondents():
    y, totals, variances = np.array([1.0, 4, 9, 16, 30, 31]), [], []
    for respondents in itertools.combinations(range(6), 3):
        kept = np.isin(np.arange(6), respondents)
        step = Reweighting(np.ones(6), Cells(np.zeros(6, dtype=int), [[0]]), kept, ~kept)
        totals.append(step.factor @ y)
        form = step.propagate_variance(Variance(Squares(np.zeros(6)), np.ones(6), np.ones(6))).form
        variances.append(form.evaluate(Matrix((y * kept)[:, None]))[0])
    assert np.mean(totals) == pytest.approx(y.sum())
    assert np.mean(variances) == pytest.approx(np.var(totals), rel=1e-12)


def test_linear_calibration_may_give_negative_weights():
    np.testing.assert_allclose(TENS * calibrate(TENS, LINE).factor, [-5, 5, 15, 25], rtol=1e-12)


@pytest.mark.parametrize("method", ["linear", "raking", "logit"])
def test_totals_beyond_the_bounds_are_infeasible_and_the_margin_is_named(method):
    with pytest.raises(InputError, match="infeasible") as refusal:
        calibrate(TENS, LINE, method, (0.5, 2))
    assert "X (total 150)" in refusal.value.details or "N (total 40)" in refusal.value.details


def test_too_few_iterations_are_not_called_infeasible():
    with pytest.raises(InputError, match="did not converge") as refusal:
        calibrate(TENS, LINE, "raking", iterations=1)
    assert "Furthest from its total" in refusal.value.details


@pytest.mark.parametrize("method", ["linear", "raking", "logit"])
def test_bounded_weights_meet_the_totals_within_their_bounds(method):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(200), rng.lognormal(size=(200, 3))])
    weight = rng.uniform(1, 20, 200)
    totals = (weight * np.where(x[:, 1] > 1, 1.45, 0.75)) @ x
    g = calibrate(weight, Margins(list("abcd"), Matrix(x), totals), method, (0.7, 1.5)).factor
    np.testing.assert_allclose((weight * g) @ x, totals, rtol=1e-9)
    assert 0.7 - 1e-12 <= g.min() < g.max() <= 1.5 + 1e-12


def test_aapor_rates_follow_their_definitions():
    counts = dict(
        complete=50, partial=10, refusal=8, noncontact=7, other=5, unknown=25, ineligible=20
    )
    rates = response_rates(**{name: np.array([float(count)]) for name, count in counts.items()})
    expected = [50 / 105, 60 / 105, 50 / 100, 60 / 100, 50 / 80, 60 / 80]
    assert [rates[f"rr{k}"][0] for k in range(1, 7)] == pytest.approx(expected)
