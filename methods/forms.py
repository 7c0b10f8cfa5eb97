"""A variance estimator carried back through the steps that made an estimate.

Each step of weighting turns the linearised values into others by a map z -> A z + L (R z), where
L and R are narrow. A form composed with such a map is again a form, and can be worked out from
small products, so a domain's column stays sparse although its residuals are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .arrays import Floats, Matrix, diagonal

# Below this share of its terms, a sum has lost too many digits and is worked out again.
_CANCELLED = 1e-5
_DENSE_ENTRIES = 4_000_000


class Form(Protocol):
    """The quadratic form z' Q z."""

    def of(self, t: Matrix) -> Floats:
        """The form of each column."""
        ...

    def times(self, x: Matrix) -> Matrix:
        """Q x."""
        ...

    def influence(self, t: Matrix) -> Matrix:
        """Each column as the design's form gets it: a value for each sampling unit."""
        ...


@dataclass(frozen=True)
class Squares:
    """sum c_i z_i^2."""

    coefficient: Floats

    def of(self, t: Matrix) -> Floats:
        return self.coefficient @ t.power(2)

    def times(self, x: Matrix) -> Matrix:
        return Matrix(diagonal(self.coefficient) @ x)

    def influence(self, t: Matrix) -> Matrix:
        return t


@dataclass(frozen=True)
class Sum:
    """The first of the ``forms`` is that of the sampling."""

    forms: Sequence[Form]

    def of(self, t: Matrix) -> Floats:
        return np.sum([form.of(t) for form in self.forms], axis=0)

    def times(self, x: Matrix) -> Matrix:
        return sum((form.times(x) for form in self.forms[1:]), self.forms[0].times(x))

    def influence(self, t: Matrix) -> Matrix:
        return self.forms[0].influence(t)


@dataclass(frozen=True)
class Mapped:
    """``form`` of A z."""

    form: Form
    direct: Matrix

    def of(self, t: Matrix) -> Floats:
        return self.form.of(Matrix(self.direct @ t))

    def times(self, x: Matrix) -> Matrix:
        return Matrix(self.direct.T @ self.form.times(Matrix(self.direct @ x)))

    def influence(self, t: Matrix) -> Matrix:
        return self.form.influence(Matrix(self.direct @ t))


@dataclass(frozen=True)
class Shifted:
    """``form`` of z + L c, for coefficients c that come with z."""

    form: Form
    loadings: Matrix

    def of(self, t: Matrix, c: Matrix) -> Floats:
        own = self.form.of(t)
        shift = _column_products(c, Matrix(self._gram @ c))
        result = own + 2 * _column_products(c, Matrix(self._reach @ t)) + shift
        cancelled = np.flatnonzero(np.abs(result) < _CANCELLED * (np.abs(own) + np.abs(shift)))
        step = max(_DENSE_ENTRIES // (self.loadings.indptr.size - 1), 1)
        for start in range(0, cancelled.size, step):
            at = cancelled[start : start + step]
            result[at] = self.form.of(Matrix(t[:, at] + self.loadings @ c[:, at]))
        return result

    @cached_property
    def _reach(self) -> Matrix:
        """L' Q."""
        return Matrix(self.form.times(self.loadings).T)

    @cached_property
    def _gram(self) -> Matrix:
        return Matrix(self._reach @ self.loadings)


@dataclass(frozen=True)
class Residuals:
    """``form`` of diag(scale) z + L G (R' z). ``core`` is the symmetric G, or else I."""

    form: Form
    scale: Floats
    loadings: Matrix
    reader: Matrix
    core: Matrix | None = None

    def of(self, t: Matrix) -> Floats:
        return self._shifted.of(Matrix(self._direct @ t), self._coefficients(self.reader, t))

    def times(self, x: Matrix) -> Matrix:
        inner = self.form.times(self._map(x))
        return Matrix(self._direct @ inner + self.reader @ self._coefficients(self.loadings, inner))

    def influence(self, t: Matrix) -> Matrix:
        return self.form.influence(self._map(t))

    def _map(self, z: Matrix) -> Matrix:
        return Matrix(self._direct @ z + self.loadings @ self._coefficients(self.reader, z))

    def _coefficients(self, reader: Matrix, t: Matrix) -> Matrix:
        sums = reader.T @ t
        return Matrix(sums if self.core is None else self.core @ sums)

    @cached_property
    def _direct(self) -> Matrix:
        return diagonal(self.scale)

    @cached_property
    def _shifted(self) -> Shifted:
        return Shifted(self.form, self.loadings)


def _column_products(a: Matrix, b: Matrix) -> Floats:
    return np.asarray(a.multiply(b).sum(axis=0), dtype=np.float64)
