"""The check of classified variables' codes that can be made before any estimate."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...formats.arrow import pc
from ...schemas.survey.definitions import UNITS
from ..collection.responses import RESPONSES
from ..core.run import Run
from ..core.stage import Stage
from ..dataset.level import Level
from ..dataset.lookups import lookups_of
from ..dataset.sources import Sources
from ..dataset.variables import Variables
from ..frame.stored_frame import StoredFrame
from .classifications import check_codes, classification_for, classifications_of, doubts_about_codes


def code_warnings(run: Run, frame: Stage, responses: Stage | None) -> Iterator[str]:
    """Of the frame's codes, and of any returned ones. Those that cannot be placed are refused."""
    if not (declared := classifications_of(run)):
        return
    listed, returned = _all_units(run, frame), responses and Level(responses.dataset.columns, UNITS)
    for name in dict.fromkeys(name for spec in run.survey.estimates for name in spec.by):
        try:
            units = returned if returned and returned.find(name).source != "frame" else listed
            column = units.columns[units.find(name)]
        except InputError:
            # It comes with returns or a base round that are not at hand.
            continue
        own, codes = classification_for(name, units, declared), pc.unique(column.codes).to_pylist()
        check_codes(name, column.variable, own, codes)
        yield from doubts_about_codes(name, own, codes)


def _all_units(run: Run, frame: Stage) -> Level:
    listing, declared = frame.cached(StoredFrame.of), run.survey.typed_variables()
    variables = Variables(declared, RESPONSES.algorithm, lookups_of(run, declared, "responses"))
    rows = np.flatnonzero(listing.included)
    return Level.alone(rows, Sources(listing, rows, variables))
