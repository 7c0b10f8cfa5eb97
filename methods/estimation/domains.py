"""Which records count towards which estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, Mask, Matrix, quotient, sum_by_group


@dataclass(frozen=True)
class Domains:
    """One entry for each record in each domain that holds it."""

    record: Ints
    domain: Ints
    count: int

    @classmethod
    def of(cls, inside: Mask, code: Ints | Sequence[Ints] | None = None, groups: int = 0) -> Self:
        """Domain 0 is everything ``inside``, and domain 1 + k its part in group k.

        ``code`` gives every record's group, or -1. Groups that nest need several such arrays.
        """
        record = np.flatnonzero(inside)
        partitions = [] if code is None else np.atleast_2d(code)
        records = [record, *(record[own[record] >= 0] for own in partitions)]
        domains = [1 + own[at] for own, at in zip(partitions, records[1:], strict=True)]
        overall = np.zeros(record.size, dtype=np.intp)
        return cls(np.concatenate(records), np.concatenate([overall, *domains]), 1 + groups)

    def where(self, keep: Mask) -> "Domains":
        """The same domains with only the records to ``keep``."""
        if (at := keep[self.record]).all():
            return self
        return Domains(self.record[at], self.domain[at], self.count)

    def only(self, wanted: Ints) -> "Domains":
        """The same domains, of which all but the ``wanted`` are empty."""
        at = np.isin(self.domain, wanted)
        return Domains(self.record[at], self.domain[at], self.count)

    def sums(self, values: Floats | Mask) -> Floats:
        """Each domain's sum of a value of the records."""
        return self.entry_sums(values[self.record])

    def entry_sums(self, values: Floats | Mask) -> Floats:
        return sum_by_group(self.domain, values, self.count)

    def shares(self, values: Floats, part: Floats | Mask) -> Floats:
        """How much of each domain's sum comes from a part of the records."""
        return quotient(self.sums(values * part), self.sums(values))

    def sizes(self) -> Ints:
        return np.bincount(self.domain, minlength=self.count)

    def totals_of(self, values: Floats) -> Callable[[Floats], Floats]:
        """A function from the records' weights to the weighted sums of a value for each entry."""

        @cache
        def by_domain(records: int) -> Matrix:
            return Matrix(self.matrix(values, records).T)

        return lambda weight: by_domain(weight.size) @ weight

    def matrix(self, values: Floats, records: int) -> Matrix:
        """A column for each domain, from a value for each entry."""
        return Matrix((values, (self.record, self.domain)), shape=(records, self.count))
