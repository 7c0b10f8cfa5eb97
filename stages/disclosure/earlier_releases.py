"""The tables of a round's earlier releases, and what each showed and withheld."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...formats.arrow import to_numpy
from ...methods.arrays import Mask
from ..core.stage import Stage
from ..estimation.estimation_context import EstimationContext, Key, figure_keys
from .table_layout import Layout, layout_of
from .withheld import Withheld

Layouts = Sequence[tuple[Layout, Stage | None]]


def layouts_so_far(context: EstimationContext, estimates: Stage, released: Stage | None) -> Layouts:
    """The estimates' tables, then those of each earlier release as today's records fill them.

    Whoever has both can set them side by side, however the estimates were renamed or regrouped.
    So each keeps the derived variables and the classifications that it had.
    """
    releases: list[Stage | None] = [None]
    while released:
        releases.append(released)
        released = released.optional_input("publication")
    found, start = [], 0
    for release in releases:
        then = release.input("estimates") if release else estimates
        defined = context.with_formulas_of(then.upstream("responses")).with_classifications_of(then)
        for spec in then.settings.estimates:
            try:
                # A function is taken to reveal each of its terms.
                parts = [layout_of(defined, part, start) for part in defined.parts(spec)]
            except InputError:
                if release is None:
                    raise
                # An earlier table whose columns are gone has nothing to be set beside.
                continue
            found += [(layout, release) for layout in parts]
            start += parts[0].rows.size
    return found


def fates(found: Layouts, count: int, *, errors: bool) -> tuple[Mask, Mask]:
    """Which rows' figures, or their ``errors``, an earlier release showed and withheld."""
    withheld: list[bool | None] = [None] * count
    for layout, release in found:
        if release and layout.rows[0, 0] == len(withheld):
            withheld += map(release.cached(_withheld_by_key)[errors].get, layout.keys)
    shown, hidden = (np.array([fate is wanted for fate in withheld]) for wanted in (False, True))
    return shown, hidden


def _withheld_by_key(publication: Stage) -> list[dict[Key, bool]]:
    """Of the figures that it had, and of their errors."""
    table, withheld = publication.input("estimates").table("estimates"), Withheld.by(publication)
    keys = figure_keys(table)
    return [
        {keys[at]: bool(marks[at]) for at in np.flatnonzero(given)}
        for marks, given in (
            (withheld.figures, to_numpy(table["estimate"].is_valid())),
            (withheld.errors, to_numpy(table["se"]) > 0),
        )
    ]
