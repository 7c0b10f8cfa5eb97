"""Columns that both the frame and the returns have, with different values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...formats.arrow import pc, to_numpy
from ...formats.blocks import taken
from ...schemas.survey.definitions import RETURNS, UNITS, qualified
from ...schemas.survey.estimation import Estimate
from ..dataset.dataset import Dataset
from ..dataset.sources import Sources


def shared_names(dataset: Dataset, wanted: Sequence[Estimate]) -> Iterator[str]:
    """A warning for each that decides weights, cells or domains.

    As the variable of an estimate, the returned column is plainly the one that is meant.
    """
    assert dataset.weighting is not None
    records, steps = dataset.records, dataset.weighting
    calibrate, uses = steps.section.calibrate, {}
    for column in dataset.columns.used():
        for rule in column.variable.impute if column.own_fillings else ():
            cells = steps.cell_columns if rule.cells is None else rule.cells
            uses |= dict.fromkeys(cells, "Imputation cells follow the returns.")
    for spec in wanted:
        uses |= dict.fromkeys(spec.deciding, "Domains follow the returns.")
    if calibrate and calibrate.totals:
        uses |= dict.fromkeys(
            (name for term in calibrate.to for name in term),
            "Calibration uses the returns, so the figures are wrong if its totals are the frame's.",
        )
    hierarchy = records.hierarchy
    behind = {
        own.name: use
        for name, use in uses.items()
        if hierarchy.variables.derived(name) or hierarchy.is_at(name, UNITS)
        for own in hierarchy.columns_behind([name])
        if (own.source, own.level) == (RETURNS, UNITS) and not qualified(name, [RETURNS])[0]
    }
    for name, use in behind.items():
        if count := disagreements(records.sources, name):
            yield (
                f"Both the frame and the returns have {name!r}, and they differ in {count:,} of "
                f"{len(records):,} record(s). {use}"
            )


def disagreements(sources: Sources, name: str) -> int:
    """In how many records a returned column is not the frame's column of that name."""
    if not (sources.is_returned(name) and sources.frame.text.find(name)):
        return 0
    returned = sources.returned_column(name)
    as_listed = taken(sources.frame.text.column(name), sources.rows)
    same = to_numpy(pc.equal(returned.written, as_listed))
    if not same.all():
        # One value may be spelt in two ways, where the frame's column can be read at all.
        with suppress(InputError):
            listed = sources.frame_column(name)
            same = same | to_numpy(pc.equal(returned.written, listed.written))
            same = same | (returned.numbers == listed.numbers)
    return int(np.count_nonzero(~same))
