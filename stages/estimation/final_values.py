"""A round's values as they were left for later rounds: edited and imputed."""

from dataclasses import replace

from ...formats.arrow import to_numpy
from ...formats.blocks import is_among
from ..core.stage import Stage
from ..dataset.changed_values import with_changes
from ..dataset.dataset import Dataset
from ..dataset.typed_column import STATUS_AFTER, Status, plainly

OF_OUTLIERS = [method for method, status in STATUS_AFTER.items() if status == Status.TREATED]


def final_values(estimates: Stage) -> Dataset:
    """From the stored changes, so that nothing of still earlier rounds is worked out again.

    An outlier's treatment is left out, since it says nothing of the unit.
    """
    if (changed := estimates.optional_table("changed_values")) is None:
        # The first algorithm stored only its imputations.
        changed = estimates.table("imputations")
        changed = changed.append_column("new", plainly(to_numpy(changed["value"])))
    unweighted = estimates.upstream("weights").input_dataset
    return with_changes(unweighted, changed.filter(~is_among(changed["method"], OF_OUTLIERS)))


def weighted_final_values(estimates: Stage) -> Dataset:
    return replace(estimates.cached(final_values), weighting=estimates.input_dataset.weighting)
