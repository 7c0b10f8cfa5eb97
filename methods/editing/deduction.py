"""Deductive imputation: missing values for which the rules leave no choice."""

import numpy as np

from ..arrays import Floats, Ints, Mask, any_in_row, columns_at, quotient, rows_at
from .linear_rules import DUST, Block, LinearRules, combined

_DIGITS = 15


def deduce(rules: LinearRules, values: Floats) -> Floats:
    """The values, with the missing ones filled in that can have only one value.

    Examples are the only missing item of an equality, non-negative parts whose remainder is 0,
    and whatever several rules fix together (de Waal, Pannekoek and Scholtus 2011). Nothing is
    filled in within a block of connected rules that the record cannot meet.
    """
    result = values.astype(np.float64)
    for block in rules.blocks():
        x = columns_at(result, block.items)
        at = np.flatnonzero(any_in_row(np.isnan(x)))
        record, filled = _deduced(block.among(at), rows_at(x, at))
        result[np.ix_(at[record], block.items)] = filled
    return result


def _deduced(block: Block, x: Floats) -> tuple[Ints, Floats]:
    """The records in which something can be filled in, and their values then."""
    record = np.flatnonzero(~block.contradictory & ~any_in_row(block.outside(x)))
    passes, tight = _tight_rules(block, record, x)
    record, tight, gaps = record[passes], tight[passes], np.isnan(x)
    x[record] = limited = _at_limits(block, record, rows_at(x, record), tight)
    case, item = np.nonzero(_candidates(block, limited, tight | block.rules.equal))
    x[record[case], item] = _only_values(block, record[case], item, x)
    record = np.flatnonzero(any_in_row(gaps & ~np.isnan(x)))
    # What is rounding in a large sum can be an error in a smaller one.
    passes = _tight_rules(block, record, x)[0] & ~any_in_row(block.outside(x))[record]
    return record[passes], rows_at(x, record[passes])


def _tight_rules(block: Block, record: Ints, values: Floats) -> tuple[Mask, Mask]:
    """Whether each record can pass, and the rules that have no slack in any of its solutions."""
    passes = np.zeros(record.size, dtype=bool)
    tight = np.zeros((record.size, block.rules.equal.size), dtype=bool)
    for implied in block.implied(record, values, np.isnan(rows_at(values, record))):
        passes[implied.cases] = ~any_in_row(implied.broken)
        tight[implied.cases] = (implied.slack <= DUST * implied.size) @ implied.multipliers > 0
    return passes, tight


def _at_limits(block: Block, record: Ints, x: Floats, tight: Mask) -> Floats:
    """Fill in the items that a tight rule holds at a limit, or whose limits coincide."""
    high, minus_low = np.hsplit(rows_at(block.limits, record), 2)
    at_high, at_low = np.hsplit(tight @ block.reach.T > 0, 2)
    x = np.where(np.isnan(x) & at_low, 0.0 - minus_low, x)
    return np.where(np.isnan(x) & (at_high | (high <= -minus_low)), high + 0.0, x)


def _candidates(block: Block, x: Floats, exact: Mask) -> Mask:
    """The missing items of ``exact`` rules, unless two are in no other and offset each other."""
    gaps, uses = np.isnan(x), (block.rules.coefficients != 0).astype(float)
    # An equality has two rows.
    lone = gaps & (exact * np.where(block.rules.equal, 0.5, 1) @ uses <= 1)
    return gaps & ((exact & (lone @ uses.T <= 1)) @ uses > 0)


def _only_values(block: Block, record: Ints, item: Ints, x: Floats) -> Floats:
    """For each record and item, its least value if that is also its greatest, and else NaN."""
    a, found, free = (
        block.rules.coefficients,
        np.full(item.size, np.nan),
        np.isnan(rows_at(x, record)),
    )
    # With the item fixed at 0, an implied rule reads slope * item <= slack.
    free[np.arange(item.size), item] = False
    for implied in block.implied(record, np.nan_to_num(x), free):
        if not len(implied.multipliers):
            continue
        slope, ends = combined(implied.multipliers, a).T[item[implied.cases]], []
        bound, size = quotient(implied.slack, slope), quotient(implied.size, np.abs(slope))
        for side in np.where(slope > 0, bound, np.inf), np.where(slope < 0, -bound, np.inf):
            at = np.arange(len(side)), side.argmin(axis=1)
            ends.append((side[at], size[at]))
        (high, high_size), (minus_low, low_size) = ends
        # The bound with the smaller terms is the more accurate.
        value = np.where(high_size < low_size, high, -minus_low)
        only = high + minus_low <= DUST * (high_size + low_size)
        found[implied.cases[only]] = _tidy(value[only], np.minimum(high_size, low_size)[only])
    high, minus_low = np.hsplit(block.limits, 2)
    return np.clip(found, -minus_low[record, item], high[record, item]) + 0.0


def _tidy(value: Floats, size: Floats) -> Floats:
    """A difference without the digits that its terms cannot supply, so 0.3 - 0.1 is 0.2."""
    decimals = _DIGITS - np.ceil(np.log10(np.where(size > 0, size, 1)))
    scale = 10.0 ** np.clip(decimals, 0, 300)
    return np.where(np.abs(value) <= DUST * size, 0, np.round(value * scale) / scale)
