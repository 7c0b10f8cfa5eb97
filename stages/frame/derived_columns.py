"""Variables that are derived from the frame alone, as further columns of it."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...schemas.survey.definitions import FRAME, RETURNS, qualified
from ...schemas.survey.model import Survey
from ...schemas.survey.variables import Variable
from ..dataset.level import Level
from ..dataset.sources import Sources
from ..dataset.variables import Variables
from .stored_frame import StoredFrame

# What else is declared of a column is for the sampled rows, and no part of a design.
_DEFINING = {"formula", "lookup", "asked_if", "type", "missing", "separator"}


def design_variables(survey: Survey, names: Sequence[str]) -> dict[str, Variable]:
    """The declarations behind those of a design's ``names`` that may be derived from the frame."""
    definitions, found = survey.definitions, {}
    for name in filter(definitions.is_derived, names):
        behind = definitions.behind([name])
        aggregates = any(
            formula.aggregates for own in behind.values() for formula in own.formulas()
        )
        prefixes = {
            qualified(own, [RETURNS, *survey.levels])[0] for own in definitions.columns([name])
        }
        found |= {} if aggregates or prefixes - {None} else behind
    declared = {
        name: own.model_dump(include=_DEFINING, exclude_defaults=True)
        for name, own in found.items()
    }
    return {name: Variable.model_validate(own) for name, own in declared.items() if own}


def with_derived(frame: StoredFrame, variables: Variables, names: Sequence[str]) -> StoredFrame:
    """The frame with a column for each of these names that is derived, or has the prefix frame.

    A column that has such a name already is kept as ``frame.name``. It also stays in use if the
    variable rests on columns that the frame lacks.
    """
    text, level = frame.text, None
    for name in dict.fromkeys(names):
        if not (variables.derived(name) or (qualified(name, [FRAME])[0] and not text.find(name))):
            continue
        if level is None:
            rows = np.arange(len(text))
            level = Level.alone(rows, Sources(frame, rows, variables))
        try:
            level.hierarchy.columns_behind([name])
        except InputError as error:
            if text.find(name):
                continue
            error.message = f"{name!r} must follow from the frame alone. {error.message}"
            raise
        column, detected = level[name], text.detected
        if (own := text.find(name)) and own not in detected.get("derived", ()):
            text = text.with_column(f"{FRAME}.{own}", text.column(own))
        text = text.with_column(name, column.codes if column.type == "text" else column.written)
        text = text.noting(
            *column.warnings,
            derived=list(dict.fromkeys([*detected.get("derived", ()), text.find(name)])),
            orders=detected.get("orders", {})
            | ({name: list(column.order)} if column.order else {}),
        )
    return frame if text is frame.text else frame.with_text(text)
