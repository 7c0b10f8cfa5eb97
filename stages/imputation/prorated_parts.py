"""Imputed parts, scaled to what the reported ones leave of their total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...methods.arrays import Floats, Mask, any_in_row, quotient, rows_at
from ...methods.editing.prorating import Prorated, prorate
from ...methods.imputation.filling import Filling, merged
from ..dataset.level import Columns, Level
from ..dataset.typed_column import Status, TypedColumn
from ..editing.solved_rules import Sum


def total_that_fits(own: Sum, total: TypedColumn, parts: Sequence[TypedColumn]) -> TypedColumn:
    """An imputed total that no factor of the imputed parts can reach becomes the parts' sum."""
    values, _, found = _prorate(total, parts)
    if not (rows := found.refused & total.has_status(Status.IMPUTED)).any():
        return total
    fillings = [f.times(1.0 * ~rows) for f in total.fillings]
    fillings += [f.only(rows) for part in parts for f in part.fillings]
    at = np.flatnonzero(rows)
    changed = total.changed("prorate", at, values[at].sum(axis=1), own.rule.check)
    return _resting_on(changed, fillings)


def prorated_parts(own: Sum, final: Columns, parts: Sequence[TypedColumn]) -> list[TypedColumn]:
    """A part p becomes f p, with f = (total - reported parts) / S, and S the imputed parts' sum.

    Its derivatives carry the errors of the total and of the other parts into its variance.
    """
    total = Level(final, parts[0].level)[own.total]
    values, imputed, found = _prorate(total, parts)
    factor, together = found.factor, np.zeros(len(values))
    scaled = np.flatnonzero(factor != 1)
    together[scaled] = np.nansum(values[scaled] * imputed[scaled], axis=1)
    result = []
    for at, part in enumerate(parts):
        if not (rows := imputed[:, at] & (factor != 1)).any():
            result.append(part)
            continue
        share = quotient(values[:, at] * rows, together, 0.0)
        fillings = [own.times(np.where(rows, factor, 1)) for own in part.fillings]
        fillings += [own.times(share).only(rows) for own in total.fillings]
        fillings += [own.times(-factor * share).only(rows) for p in parts for own in p.fillings]
        moved = np.flatnonzero(rows & (values[:, at] != 0))
        changed = part.changed("prorate", moved, found.values[moved, at], own.rule.check)
        result.append(_resting_on(changed, fillings))
    return result


def _resting_on(column: TypedColumn, fillings: Sequence[Filling]) -> TypedColumn:
    """It is still an imputed variable, and no formula of imputed parts."""
    copied = {id(own.imputation): own.copied for own in column.fillings}
    found = (replace(own, copied=copied.get(id(own.imputation))) for own in merged(fillings))
    return replace(column, fillings=tuple(found))


def _prorate(total: TypedColumn, parts: Sequence[TypedColumn]) -> tuple[Floats, Mask, Prorated]:
    values = np.column_stack([part.numbers for part in parts])
    imputed = np.column_stack([part.has_status(Status.IMPUTED) for part in parts])
    at = np.flatnonzero(any_in_row(imputed) | total.has_status(Status.IMPUTED))
    totals = total.among_asked.values[at]
    own = prorate(rows_at(values, at), totals, rows_at(imputed, at), (0, np.inf), False)
    found = Prorated(values.copy(), np.ones(len(values)), np.zeros(len(values), dtype=bool))
    found.values[at], found.factor[at], found.refused[at] = own.values, own.factor, own.refused
    return values, imputed, found
