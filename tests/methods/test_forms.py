"""The forms' small products against the same sums with full matrices."""

import numpy as np
import pytest

from samplewright.methods.arrays import Matrix
from samplewright.methods.variance.forms import Mapped, Residuals, Squares, Sum
from samplewright.methods.variance.quadratic import Block, QuadraticForm


def test_composed_forms_equal_their_full_matrices():
    rng = np.random.default_rng(0)
    c, scale, z = rng.random(9), rng.random(9), rng.normal(size=(9, 4))
    loadings, reader, direct = (
        rng.normal(size=(9, 2)),
        rng.normal(size=(9, 2)),
        rng.normal(size=(9, 9)),
    )
    core = np.array([[2.0, 1.0], [1.0, 3.0]])
    inner = Residuals(Squares(c), scale, Matrix(loadings), Matrix(reader), Matrix(core))
    form = Residuals(
        Sum([Mapped(inner, Matrix(direct)), Squares(c)]), scale, Matrix(reader), Matrix(loadings)
    )

    first = (np.diag(scale) + loadings @ core @ reader.T) @ direct
    second = np.diag(scale) + reader @ loadings.T
    full = second.T @ (first.T @ np.diag(c) @ first + np.diag(c)) @ second
    np.testing.assert_allclose(form.evaluate(Matrix(z)), np.diag(z.T @ full @ z), rtol=1e-12)
    np.testing.assert_allclose(form.times(Matrix(z)).toarray(), full @ z, rtol=1e-11)


def test_a_small_spread_around_a_huge_mean_keeps_its_digits():
    ones = Matrix(np.ones((4, 1)))
    centred = Residuals(Squares(np.ones(4)), np.ones(4), -ones, ones / 4)
    assert centred.evaluate(Matrix(1e9 + np.array([[1.0], [2], [3], [6]])))[0] == pytest.approx(
        14, rel=1e-9
    )


@pytest.mark.parametrize("width", [30, 150])
def test_narrow_and_wide_loadings_give_the_form_of_the_residuals(width):
    rng = np.random.default_rng(0)
    c, scale, z = rng.random(200), rng.random(200), rng.normal(size=(200, 3))
    loadings, reader = rng.normal(size=(2, 200, width))
    form = Residuals(Squares(c), scale, Matrix(loadings), Matrix(reader))
    residuals = scale[:, None] * z + loadings @ (reader.T @ z)
    np.testing.assert_allclose(form.evaluate(Matrix(z)), c @ residuals**2, rtol=1e-12)


def test_a_form_leaves_its_unsorted_input_as_it_is():
    form = QuadraticForm([Block.spread(np.ones(2, dtype=bool), 1.0)], [np.arange(2)], 2)
    t = Matrix(([1.0, 2.0, 4.0, 8.0], [1, 0, 1, 0], [0, 2, 4]))
    assert form.evaluate(t).tolist() == pytest.approx([36, 9])
    assert t.toarray().tolist() == [[2, 1], [8, 4]]
