"""Least squares on the fields that donors are matched on, within each cell."""

import numpy as np

from ..arrays import Floats, Ints, Mask, quotient, rows_at, sum_by_group
from ..weighting.collapsing import Cells

# A cell's regression needs this many donors for each of its terms.
_DONORS_FOR_A_TERM = 3


class CellRegression:
    """All that does not depend on y, such as each donor's ``leverage``."""

    def __init__(self, fields: Floats, cells: Cells, donor: Mask) -> None:
        self._cells, self._donor = cells, donor
        self._donors = donors = self._sums(donor)
        enough = donors >= _DONORS_FOR_A_TERM * (1 + fields.shape[1])
        x = np.nan_to_num(fields) * enough[cells.code, None]
        x -= np.column_stack([self._means(own) for own in x.T])
        size = np.sqrt(np.column_stack([self._sums(own**2) for own in x.T]))
        self._x = x = quotient(x, rows_at(size, cells.code), 0.0)
        gram = np.array([[self._sums(a * b) for a in x.T] for b in x.T]).transpose(2, 0, 1)
        inverse = np.linalg.pinv(gram, 1e-9, hermitian=True)
        self._solved = np.einsum("ijk,ik->ij", rows_at(inverse, cells.code), x)
        self.leverage: Floats = (self._solved * x).sum(axis=1)

    def fitted(self, y: Floats) -> Floats:
        """Each row's value by the regression of the donors' y."""
        mean = self._means(y)
        products = np.column_stack([self._sums(own * (y - mean)) for own in self._x.T])
        return mean + (self._solved * rows_at(products, self._cells.code)).sum(axis=1)

    def _sums(self, values: Floats | Mask) -> Floats:
        return sum_by_group(self._cells.code, np.where(self._donor, values, 0), self._cells.count)

    def _means(self, values: Floats) -> Floats:
        return quotient(self._sums(values), self._donors, 0.0)[self._cells.code]


class MatchingFields:
    """The fields of some linked items. A recipient that lacks one takes that of its ``source``."""

    def __init__(self, fields: Floats, cells: Cells, source: Ints) -> None:
        self._fields, self._cells = np.where(np.isnan(fields), fields[source], fields), cells
        self._regressions: dict[bytes, CellRegression] = {}

    def regression(self, donor: Mask) -> CellRegression:
        """The one that all items with these donors share."""
        if (key := np.packbits(donor).tobytes()) not in self._regressions:
            self._regressions[key] = CellRegression(self._fields, self._cells, donor)
        return self._regressions[key]
