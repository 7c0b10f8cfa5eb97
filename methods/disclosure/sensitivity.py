"""Which cells would tell too much of one contributor, and how uncertain they must stay."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, Matrix, diagonal, quotient, sum_by_group
from .amounts import Amounts


@dataclass(frozen=True)
class Rules:
    """``p`` and ``margin`` are shares: of the largest contribution, and of a cell's value.

    ``dominance`` has the (n, k) rules, in which k is a share too.
    """

    min_contributors: int
    p: float
    margin: float
    dominance: Sequence[tuple[int, float]] = ()

    @property
    def fewest(self) -> int:
        """Fewer contributors than this cannot pass all the rules."""
        return max(self.min_contributors, 3 * (self.p > 0), *(n + 1 for n, _ in self.dominance))

    def for_squares(self) -> "Rules":
        """The rules under which a sum of squares tells no more than these let a sum tell."""
        dominance = [(n, k**2) for n, k in self.dominance]
        p, margin = ((1 + share) ** 2 - 1 for share in (self.p, self.margin))
        return Rules(self.min_contributors, p, margin, dominance)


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

    @staticmethod
    def joined(parts: Sequence["Records"]) -> "Records":
        columns = zip(*(own._columns() for own in parts), strict=True)
        return Records(*map(np.concatenate, columns), are_counted=parts[0].are_counted)

    def take(self, at: Mask) -> "Records":
        return Records(*(own[at] for own in self._columns()), are_counted=self.are_counted)

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.amount, self.contributor, self.reported, self.harmless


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
        kept = [amount > 0, *([] if records.reported.all() else [records.reported & (amount > 0)])]
        self._counts = {1, 2, *(n for n, _ in rules.dominance)}
        self._amounts = [Amounts(matrix(amount, own), max(self._counts)) for own in kept]
        self.telling = sum_by_group(atom, ~records.harmless, atoms)
        all_nonzero = amount[records.reported].all()
        self._reporting = None if all_nonzero else Amounts(matrix(one, records.reported), 0)
        self._records = sum_by_group(atom, one, atoms)
        self.value = sum_by_group(atom, amount, atoms)
        # A count of units is made of weights, which are nobody's secret.
        self._can_dominate = not self._counted or np.bincount(who).max(initial=0) > 1
        self._typical = float(np.median(amount[amount > 0])) if amount.any() else 1.0

    def assess(self, cells: Matrix) -> Assessment:
        """The threshold, p% and (n, k) rules (Hundepool et al. 2012, section 4.2)."""
        least, margin = self._rules.min_contributors, self._rules.margin
        value, records = cells @ self.value, cells @ self._records
        found = [own.of(cells, self._counts) for own in self._amounts]
        nonzero = found[-1][0]
        reporting = self._reporting.of(cells, [0])[0] if self._reporting else nonzero
        contributors = np.where(nonzero > 0, nonzero, reporting)
        few = (records > 0) & (contributors < least) & (least > 1)

        shortfall = value * np.max([self._lacking(total, top) for _, total, top in found], axis=0)
        dominated = (shortfall > 1e-12 * value) & self._can_dominate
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

    @cached_property
    def sensitive_atoms(self) -> Mask:
        """With none there is no sensitive sum, since all the rules are subadditive."""
        return self.assess(diagonal(np.ones(self.value.size))).sensitive

    def _lacking(self, total: Floats, top: dict[int, Floats]) -> Floats:
        """By what share each cell would have to grow to pass the p% rule and the (n, k) rules."""
        needed = [top[2] + self._rules.p * top[1], *(top[n] / k for n, k in self._rules.dominance)]
        return quotient(np.max(needed, axis=0) - total, total, 0.0)


def too_small(respondents: Sequence[int], least: int) -> Mask:
    """The groups with too few respondents, and one more if even together they have too few."""
    count = np.array(respondents)
    small = count < least
    if small.any() and not small.all() and count[small].sum() < least:
        small[np.argmin(np.where(small, np.inf, count))] = True
    return small
