"""Which cells would tell too much of one contributor, and how uncertain they must stay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, Matrix, quotient, sum_by_group


@dataclass(frozen=True)
class Rules:
    """``p`` and ``margin`` are shares: of the largest contribution, and of a cell's value."""

    min_contributors: int
    p: float
    margin: float


@dataclass(frozen=True)
class Records:
    """``amount`` is weight times value. ``reported`` is false where the value was imputed.

    A remainder that holds only ``harmless`` records needs no protection.
    """

    amount: Floats
    contributor: Ints
    reported: Mask
    harmless: Mask
    are_counted: bool = False


@dataclass(frozen=True)
class Assessment:
    """An entry for each cell. It must be able to lie ``above`` higher and ``below`` lower.

    ``room`` is how far it could be lower for all that an outsider knows.
    """

    value: Floats
    room: Floats
    contributors: Ints
    few: Mask
    dominated: Mask
    above: Floats
    below: Floats

    @property
    def sensitive(self) -> Mask:
        return self.few | self.dominated


class Contributions:
    """What each contributor adds to each atom. Signs are dropped, so a loss can dominate too."""

    def __init__(self, records: Records, atom: Ints, atoms: int, rules: Rules) -> None:
        self._rules, self._counted = rules, records.are_counted
        amount, who = np.abs(records.amount), records.contributor
        shape = (atoms, int(who.max(initial=0)) + 1)

        def matrix(values: Floats, kept: Mask) -> Matrix:
            return Matrix((values[kept], (atom[kept], who[kept])), shape=shape)

        one = np.ones(atom.size)
        # Imputed values may be little but copies of the largest one, so they are left out too.
        self._amounts = [matrix(amount, amount > 0)]
        if not records.reported.all():
            self._amounts.append(matrix(amount, records.reported & (amount > 0)))
        self.telling = sum_by_group(atom, ~records.harmless, atoms)
        self._reporting = None if amount[records.reported].all() else matrix(one, records.reported)
        self._records = sum_by_group(atom, one, atoms)
        self.value = sum_by_group(atom, amount, atoms)
        # A count of units is made of weights, which are nobody's secret.
        self._can_dominate = not self._counted or np.bincount(who).max(initial=0) > 1
        self._typical = float(np.median(amount[amount > 0])) if amount.any() else 1.0

    def assess(self, cells: Matrix) -> Assessment:
        """The threshold rule and the p% rule (Hundepool et al. 2012, section 4.2)."""
        least, p, margin = self._rules.min_contributors, self._rules.p, self._rules.margin
        value, records = cells @ self.value, cells @ self._records
        amounts = [Matrix(cells @ own) for own in self._amounts]
        nonzero = np.diff(amounts[-1].indptr)
        reporting = (
            nonzero if self._reporting is None else np.diff(Matrix(cells @ self._reporting).indptr)
        )
        contributors = np.where(nonzero > 0, nonzero, reporting)
        few = (records > 0) & (contributors < least) & (least > 1)

        shortfall = value * np.max([_lacking(own, p) for own in amounts], axis=0)
        dominated = (shortfall > 1e-12 * value) & self._can_dominate & (p > 0)
        need = np.maximum(margin * np.where(value > 0, value, self._typical), shortfall * dominated)
        room, above, below = value, need, np.minimum(need, 0.99 * value)
        if self._counted:
            # Counts move in whole units, and a cell that is listed is known to hold one. So a
            # small count can only be hidden upwards: it might be large enough to publish.
            unit = quotient(value, records, 0.0)
            room = value - unit
            above = np.maximum(need, unit * np.maximum(least - contributors, 1))
            below = np.zeros(value.size)
        return Assessment(value, room, contributors, few, dominated, above, below)


def _lacking(amounts: Matrix, p: float) -> Floats:
    """By what share of each cell the contributions beyond the two largest fall short."""
    total, (largest, second) = amounts.sum(axis=1), _two_largest(amounts)
    return quotient(p * largest - (total - largest - second), total, 0.0)


def _two_largest(amounts: Matrix) -> tuple[Floats, Floats]:
    rows = amounts.indptr.size - 1
    row = np.repeat(np.arange(rows), np.diff(amounts.indptr))
    largest, second = np.zeros((2, rows))
    np.maximum.at(largest, row, amounts.data)
    top = amounts.data == largest[row]
    np.maximum.at(second, row[~top], amounts.data[~top])
    return largest, np.where(sum_by_group(row, top, rows) > 1, largest, second)


def too_small(respondents: Sequence[int], least: int) -> Mask:
    """The groups with too few respondents, and one more if even together they have too few."""
    count = np.array(respondents)
    small = count < least
    if small.any() and not small.all() and count[small].sum() < least:
        small[np.argmin(np.where(small, np.inf, count))] = True
    return small
