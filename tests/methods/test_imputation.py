"""The models behind imputation, and the variance of ratio imputation for skewed variables."""

import numpy as np
import pytest

from samplewright.methods.arrays import Entries
from samplewright.methods.imputation.cell_regression import MatchingFields
from samplewright.methods.imputation.ratio import RatioImputation
from samplewright.methods.weighting.collapsing import Cells

ROUNDS = 3000


def in_one_cell(y, x):
    rows = np.arange(x.size)
    return RatioImputation(y, x, np.ones(x.size), Cells(0 * rows, [[0]]), rows)


def variance_in_a_census(imputation):
    exposure = imputation.exposure(Entries(1.0 * imputation.imputed[:, None]))
    return imputation.finite_population_variance(exposure, np.ones(imputation.x.size))[0]


@pytest.mark.slow
@pytest.mark.parametrize("power", [1.5, 2])
def test_the_variance_of_imputed_giants_errs_on_the_high_side(power):
    """The two largest units are missing, and keep the relative error of the largest donors."""
    rng = np.random.default_rng(0)
    x = np.exp(np.linspace(0, 3, 60) ** 1.5)
    missing, errors, variances = np.arange(60) % 5 == 4, [], []
    missing[-2] = True
    for _ in range(ROUNDS):
        y = 5 * x + x ** (power / 2) * rng.standard_normal(x.size)
        imputation = in_one_cell(np.where(missing, np.nan, y), x)
        errors.append(imputation.values.sum() - y.sum())
        variances.append(variance_in_a_census(imputation))
    assert 0.9 < np.mean(variances) / np.var(errors) < 1.4


def test_a_donor_lends_the_residual_that_it_would_have_if_left_out():
    x, y = np.array([1, 2, 3, 30, 4.0]), np.array([3, 3, 8, 45, np.nan])
    lent = in_one_cell(y, x).residuals.toarray().ravel()[:4]
    left_out = y[:4] - x[:4] * (y[:4].sum() - y[:4]) / (x[:4].sum() - x[:4])
    np.testing.assert_allclose(lent / left_out, lent[0] / left_out[0])
    assert 0.75 < lent[0] / left_out[0] < 1


def test_linked_items_are_each_regressed_on_their_own_donors():
    rng, rows = np.random.default_rng(0), np.arange(60)
    fields, y, cells = rng.random((60, 2)), rng.random(60), Cells(rows % 2, [[0], [1]])
    matching, terms = MatchingFields(fields, cells, 0 * rows), np.c_[np.ones(60), fields]
    for donor in (rows < 40, rows > 10):
        fitted = matching.regression(donor).fitted(np.where(donor, y, np.nan))
        for cell in (cells.code == 0, cells.code == 1):
            slopes = np.linalg.lstsq(terms[donor & cell], y[donor & cell])[0]
            np.testing.assert_allclose(fitted[cell], terms[cell] @ slopes)


def test_an_imputation_gives_the_same_after_its_memory_is_freed():
    imputation = in_one_cell(np.array([3, 3, 8, 45, np.nan]), np.array([1, 2, 3, 30, 4.0]))
    variance, values = variance_in_a_census(imputation), imputation.values
    imputation.free_memory()
    assert imputation.values is not values
    np.testing.assert_array_equal(imputation.values, values)
    assert variance_in_a_census(imputation) == variance


@pytest.mark.parametrize(
    ("x", "sizes"),
    [
        (np.arange(61), [21, 20, 20]),
        (np.repeat([1, 2, 3], [30, 20, 10]), [30, 20, 10]),
        (np.repeat([1, 2], [25, 35]), [25, 35]),
        (np.ones(60), [60]),
    ],
)
def test_bands_share_out_the_donors_and_keep_equal_values_together(x, sizes):
    gaps = np.array([-1, 100, np.nan])
    bands = in_one_cell(np.append(np.ones(x.size), np.nan * gaps), np.append(x, gaps)).bands
    last = len(sizes) - 1
    assert bands.code.tolist() == [*np.repeat(range(len(sizes)), sizes), 0, last, last]
