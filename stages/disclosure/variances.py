"""What standard errors tell, as measures of their own.

A variance is nearly a sum of the respondents' squares, and adds up over domains as a total does.
So it can give one of them away as a total can, and is protected by the same means.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...methods.arrays import Floats, Ints, Mask, order_by_group, quotient, sum_by_group
from ...methods.disclosure.tables import Table
from ...methods.estimation.estimator import Estimator
from .linked_tables import Measure


def squares(measure: Measure, estimator: Estimator, rows: Mask) -> Iterator[Measure]:
    """What the errors of some ``rows`` tell of the records that were left to chance.

    In a domain that cuts across strata that is their weighted values' squares. In whole strata
    it is their spread.
    """
    amount = np.where(estimator.chance > 0, estimator.weight * measure.values, np.nan)
    random, every = ~np.isnan(amount), list(range(len(measure.tables)))
    yield from _measure(measure, estimator.chance * amount**2, every, rows)
    if measure.name and random.any():
        strata = estimator.sample.stratum_of_unit[estimator.sample.unit_of_row]
        _, stratum = np.unique(strata[estimator.row_of_record][random], return_inverse=True)
        amount[random] = _shares_of_spread(amount[random], stratum)
        whole = [k for k in every if _of_whole_strata(measure.tables[k].code[random], stratum)]
        yield from _measure(measure, estimator.chance * amount, whole, rows)


def _shares_of_spread(amount: Floats, stratum: Ints) -> Floats:
    """Each stratum's variance, shared out by the squared distances from its lower median.

    An outlier pulls the mean after it, and would so seem to share the variance with the others.
    """
    count = np.bincount(stratum)

    def sums(values: Floats) -> Floats:
        return sum_by_group(stratum, values, count.size)

    parts = np.split(amount[order_by_group(stratum, count.size)], np.cumsum(count)[:-1])
    median = np.array([np.sort(own)[(own.size - 1) // 2] for own in parts])
    distance = amount - median[stratum]
    variance = quotient(count * sums(distance**2) - sums(distance) ** 2, count - 1, 0.0)
    return distance**2 * quotient(variance, sums(distance**2), 0.0)[stratum]


def _of_whole_strata(code: Ints, stratum: Ints) -> bool:
    of_stratum = np.zeros(stratum.max(initial=0) + 1, dtype=code.dtype)
    of_stratum[stratum] = code
    return np.array_equal(of_stratum[stratum], code)


def _measure(measure: Measure, values: Floats, tables: list[int], rows: Mask) -> Iterator[Measure]:
    """The measure with other values and only some tables, if any of the ``rows`` is in them."""
    ties = [
        replace(tie, rows=tie.rows[own], cells=tie.cells[own], table=tables.index(tie.table))
        for tie in measure.ties
        if tie.table in tables and not tie.base and (own := rows[tie.rows]).any()
    ]
    if ties and not (lacking := np.isnan(values)).all():
        kept = (measure.tables[k] for k in tables)
        masked = [Table(np.where(lacking, -1, own.code), own.size) for own in kept]
        yield replace(measure, values=values, tables=masked, ties=ties)
