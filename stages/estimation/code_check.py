"""The checks of classified variables' codes that can be made before any estimate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...formats.arrow import pc
from ...schemas.formulas.formula import parsed
from ...schemas.survey.definitions import UNITS, qualified
from ...schemas.survey.variables import Rule, Variable
from ..collection.responses import RESPONSES
from ..core.job import Job
from ..core.run import Run
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..dataset.level import Level
from ..dataset.lookups import lookups_of
from ..dataset.sources import Sources
from ..dataset.variables import Variables
from ..frame.stored_frame import StoredFrame
from .classifications import (
    Classifications,
    check_codes,
    classification_for,
    classifications_of,
    conditions_to_impute,
    doubts_about_codes,
)
from .classified_conditions import check_condition, check_formula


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
    survey = run.survey
    for units in (listed, *([returned] if returned else [])):
        whom = survey.editing.impute_nonrespondents
        _check_formulas(survey.variables, survey.rules, whom, units, declared)


def condition_warnings(estimates: Job, dataset: Dataset) -> list[str]:
    """Of the codes that the estimates' conditions read. Whatever would miss some is refused."""
    if not (declared := dataset.nested):
        return []
    fieldwork, units = dataset.fieldwork, dataset.records
    edited = (own.settings for own in estimates.parents() if own.kind == "editing")
    whom = next((own.impute_nonrespondents for own in edited), None)
    _check_formulas(fieldwork.variables.declared, fieldwork.rules, whom, units, declared)
    conditions = [own for spec in estimates.settings.estimates for own in spec.conditions]
    return [text for own in conditions for text in check_condition(own, units, declared)]


def _check_formulas(
    variables: Mapping[str, Variable],
    rules: Sequence[Rule],
    whom: str | None,
    units: Level,
    declared: Classifications,
) -> None:
    """These are worked out before the estimates, and so without the classifications."""
    for name, variable in variables.items():
        scope = qualified(name, units.hierarchy.lower)[0] or UNITS
        for formula in variable.formulas():
            check_formula(f"variables.{name}", formula, replace(units, scope=scope), declared)
    for rule in rules:
        check_formula(f"The rule {rule.check!r}", parsed(rule.check), units, declared)
    for condition in conditions_to_impute(whom):
        check_formula("editing.impute_nonrespondents", condition, units, declared)


def _all_units(run: Run, frame: Stage) -> Level:
    listing, declared = frame.cached(StoredFrame.of), run.survey.typed_variables()
    variables = Variables(declared, RESPONSES.algorithm, lookups_of(run, declared, "responses"))
    rows = np.flatnonzero(listing.included)
    return Level.alone(rows, Sources(listing, rows, variables))
