"""Variance estimators as quadratic forms in the expanded values t = y / pi.

A stratum's form is t' (diag(D) - B C B') t, where the basis B has few entries a row and the
core C is small. No n-by-n matrix is made, and since a domain is a sparse column of t, its
variance costs only as much as it has members.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..arrays import (
    Columns,
    Floats,
    Ints,
    Mask,
    Matrix,
    alike,
    columns_of,
    compact,
    scaled,
    sum_by_group,
)
from .block_diagonal import BlockDiagonal


@dataclass(frozen=True)
class Basis:
    """A matrix with the same number of entries in each row: their columns and values."""

    columns: Ints
    values: Floats

    @classmethod
    def dense(cls, values: Floats) -> Self:
        return cls(np.broadcast_to(np.arange(values.shape[1]), values.shape), values)

    def scaled(self, factor: Floats) -> "Basis":
        """Each row multiplied by its factor."""
        return Basis(self.columns, self.values * factor[:, None])


@dataclass(frozen=True)
class Block:
    """One stratum's form.

    ``random`` marks the sampled units that add variance; the diagonal and the basis have a
    row for each of those. ``shift_invariant`` says that a constant added to t changes nothing.
    """

    random: Mask
    diagonal: Floats
    basis: Basis
    core: Floats
    shift_invariant: bool = False
    estimable: bool = True

    @classmethod
    def squares(cls, random: Mask, coefficient: Floats, *, estimable: bool = True) -> Self:
        """sum c_i t_i^2."""
        nothing = Basis.dense(np.empty((coefficient.size, 0)))
        return cls(random, coefficient, nothing, np.empty((0, 0)), estimable=estimable)

    @classmethod
    def zero(cls, random: Mask, *, estimable: bool = True) -> Self:
        """No variance, or with ``estimable=False`` none that this sample can tell."""
        return cls.squares(random, np.zeros(np.count_nonzero(random)), estimable=estimable)

    @classmethod
    def differences(cls, random: Mask, basis: Basis, core: Floats) -> Self:
        """sum_{i<j} k_ij (t_i - t_j)^2, with k = B C B'."""
        if len(basis.values) == 1:
            return cls.zero(random, estimable=False)
        column_sums = sum_by_group(basis.columns.ravel(), basis.values.ravel(), len(core))
        row_sums = (basis.values * (core @ column_sums)[basis.columns]).sum(axis=1)
        return cls(random, row_sums, basis, core, shift_invariant=True)

    @classmethod
    def products(cls, random: Mask, coefficient: Floats, basis: Basis, core: Floats) -> Self:
        """sum c_i t_i^2 - sum_{i != j} k_ij t_i t_j, with k = B C B'."""
        own = np.zeros(coefficient.size)
        for columns, values in zip(basis.columns.T, basis.values.T, strict=True):
            own += values * (core[columns[:, None], basis.columns] * basis.values).sum(axis=1)
        return cls(random, coefficient + own, basis, core)

    @classmethod
    def spread(cls, random: Mask, factor: float) -> Self:
        """factor * n / (n - 1) * sum (t_i - mean t)^2."""
        n = int(np.count_nonzero(random))
        if n == 0 or factor == 0:
            return cls.zero(np.zeros_like(random))
        core = np.array([[factor / max(n - 1, 1)]])
        return cls.differences(random, Basis.dense(np.ones((n, 1))), core)


class QuadraticForm:
    """The sum of the strata's forms. ``members[h]`` are the rows of t that block h covers."""

    def __init__(self, blocks: Sequence[Block], members: Sequence[Ints], rows: int) -> None:
        self.random: Mask = np.zeros(rows, dtype=bool)
        self.estimable: Mask = np.ones(rows, dtype=bool)
        self._diagonal = np.zeros(rows)
        self._invariant_block = np.full(rows, -1)
        row, column, value, offset = [], [], [], 0
        for h, (block, units) in enumerate(zip(blocks, members, strict=True)):
            at = units[block.random]
            self.random[at] = True
            self.estimable[at] = block.estimable
            self._diagonal[at] = block.diagonal
            self._invariant_block[at] = h if block.shift_invariant else -1
            row.append(np.repeat(at, block.basis.values.shape[1]))
            column.append(block.basis.columns.ravel() + offset)
            value.append(block.basis.values.ravel())
            offset += len(block.core)
        self._block_size = np.array([block.diagonal.size for block in blocks])
        self._basis = sparse.csr_array(
            (np.concatenate(value), (np.concatenate(column), np.concatenate(row))),
            shape=(offset, rows),
        )
        self._core = BlockDiagonal([block.core for block in blocks])

    def evaluate(self, t: Floats | sparse.sparray) -> Floats:
        """The form of each column of ``t``."""
        centred = self._centre(Matrix(t))
        return self._diagonal @ centred.power(2) - self._core.evaluate(
            Matrix(self._basis @ centred)
        )

    def times(self, x: Columns) -> Columns:
        """The form's matrix times ``x``."""
        cross = self._basis.T @ (self._core.matrix @ (self._basis @ x))
        return alike(x, scaled(self._diagonal, x) - cross)

    def influence(self, t: Matrix) -> Matrix:
        return t

    def _centre(self, t: Matrix) -> Matrix:
        """Take a stratum's mean off each column that fills the stratum.

        The form is a difference of two sums, which nearly cancel when t hardly varies, as it
        does by design when y is close to proportional to size.
        """
        block, width = np.repeat(self._invariant_block, np.diff(t.indptr)), columns_of(t)
        used, cell = compact(
            np.asarray((block + 1) * width + t.indices, np.intp),
            (self._block_size.size + 1) * width,
        )
        count = np.bincount(cell, minlength=used.size)
        full = count == np.append(-1, self._block_size)[used // width]
        mean = full * np.bincount(cell, t.data, used.size) / count
        # SciPy sorts indices in place, so two matrices must never share them.
        return Matrix((t.data - mean[cell], t.indices.copy(), t.indptr.copy()), shape=t.shape)
