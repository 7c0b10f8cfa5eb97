"""The editing stage: corrections, unit errors, and the rules that wait for them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...formats.blocks import is_among
from ...methods.arrays import Mask
from ...schemas.formulas.formula import Condition
from ...schemas.survey.definitions import PREVIOUS, qualified
from ...schemas.survey.model import Survey
from ..collection.fieldwork import Fieldwork
from ..collection.responses_tables import EditsTable
from ..core.job import Job
from ..core.kind import DATASET, Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Result, Settings, Stage
from ..dataset.changed_values import CHANGED_VALUES, with_changes
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Hierarchy
from ..dataset.level import Columns
from ..dataset.previous import Previous
from ..estimation.base_round import base_label, readable_estimates
from ..estimation.final_values import final_values
from .editor import Editor
from .plain_rules import apply_plain_rule
from .reported import Reported
from .solved_rules import solve_rules
from .standing_corrections import StandingCorrections
from .unit_errors import correct_unit_errors
from .waiting_rules import waiting_rules

_DONE = {
    "correction": "corrected",
    "unit_error": "in the wrong unit",
    "blank": "blanked",
    "prorate": "prorated",
    "localise": "blanked as the fewest",
    "deduction": "deduced",
}
_TOLD = {
    "correction": "corrected after review",
    "unit_error": "divided where they were reported in the wrong unit",
    "blank": "blanked where they broke a rule",
    "prorate": "scaled to their total",
    "localise": "blanked where they were the fewest that broke the rules (Fellegi and Holt 1976)",
    "deduction": "filled in where the rules left one value",
}


class EditingSettings(Settings):
    """The variables and the rules are those of the responses."""

    impute_nonrespondents: str | None = None


class EditingDetails(Details):
    """``changed`` counts the values by method. A release repeats the ``cautions``."""

    changed: dict[str, int] | None = None
    cautions: tuple[str, ...] = ()


def _reads_base_round(survey: Survey) -> bool:
    variables = survey.variables.values()
    names = [*survey.used_names(), *(n for own in variables for n in own.treatment_amounts())]
    names += [name for own in variables for step in own.impute for name in step.cells or ()]
    chained = any(step.method == "previous" for own in variables for step in own.impute)
    names += survey.weighting.columns()
    return chained or any(qualified(name, [PREVIOUS])[0] for name in names)


def _settings(run: Run) -> EditingSettings | None:
    survey = run.survey
    if (
        survey.editing.chosen()
        or _reads_base_round(survey)
        or any(rule.is_linear for rule in survey.rules)
        or any(own.unit_error for own in survey.variables.values())
    ):
        return EditingSettings(impute_nonrespondents=survey.editing.impute_nonrespondents)
    return None


def _base(run: Run, _: EditingSettings) -> Stage | None:
    if (label := base_label(run)) is None:
        return None
    if (base := readable_estimates(run, label)) is None and _reads_base_round(run.survey):
        run.note(f"Round {label!r} has no estimates or is purged, so no unit has previous values.")
    return base


def _unedited(stage: Job | Stage, rejected: pa.Table | None = None) -> Dataset:
    """The rows that count, beside the base round's values. Some units' edits have ``rejected``."""
    dataset, whom = stage.input_dataset, stage.settings.impute_nonrespondents
    if whom or rejected:
        fieldwork = dataset.fieldwork
        lost = is_among(fieldwork.ids, rejected["id"] if rejected else [])
        dataset = fieldwork.edited(lost, _to_impute(fieldwork, whom)).dataset()
    base = stage.optional_input("estimates")
    hierarchy = Hierarchy(dataset.columns.hierarchy.levels, base and Previous(base, final_values))
    return replace(dataset, columns=Columns(hierarchy, stage.input_dataset.columns.treatments))


def _to_impute(fieldwork: Fieldwork, whom: str | None) -> Mask:
    if whom in (None, "all", "take_all"):
        return (whom == "all") | (fieldwork.design_weight == 1) & bool(whom)
    return fieldwork.level(np.arange(len(fieldwork.ids))).test(Condition(whom)).holds


def _edit(job: Job[EditingSettings, EditingDetails]) -> Result:
    dataset = _unedited(job)
    fieldwork, corrections = dataset.fieldwork, _corrections(job, dataset)
    editor = Editor(dataset, corrections)
    # A corrected answer may decide who was asked another, whose correction then follows.
    for own in [*corrections.of.values()] * 2:
        editor.keep(own.address, own.corrected(editor.dataset.columns[own.address]))
    correct_unit_errors(editor)
    rules = waiting_rules(fieldwork.rules, fieldwork.variables, fieldwork.levels)
    for rule in (own for own in rules if not own.is_linear):
        apply_plain_rule(editor, rule)
    solve_rules(editor, [rule for rule in rules if rule.is_linear])

    edits = pa.concat_tables(editor.edits)
    rejected = _rejections(edits)
    changed, edits = (
        own.filter(~is_among(own["id"], rejected["id"])) for own in (editor.changed_values(), edits)
    )
    tables = {"changed_values": changed, "edits": pa.concat_tables([edits, rejected])}
    counts = Counter(changed["method"].to_pylist())
    done = [f"{counts[method]:,} {word}" for method, word in _DONE.items() if counts[method]]
    summary = f"{changed.num_rows:,} value(s) changed" + (f": {', '.join(done)}" if done else "")
    cautions = tuple(corrections.cautions(editor.dataset))
    warnings = [*cautions, *editor.warnings, *_about_edits(tables["edits"])]
    if (whom := job.settings.impute_nonrespondents) and not _to_impute(fieldwork, whom).any():
        warnings.append(f"editing.impute_nonrespondents is {whom!r}, which no sampled unit meets.")
    details = EditingDetails(changed=dict(sorted(counts.items())) or None, cautions=cautions)
    result = Result(summary, tables, details, warnings)
    if not rejected:
        result.cache[_edited] = with_changes(dataset, changed).treated(corrections.confirmed)
    return result


def _corrections(stage: Job | Stage, dataset: Dataset) -> StandingCorrections:
    reported = Reported(stage.upstream("responses"), dataset)
    return StandingCorrections(stage.optional_input("corrections"), reported)


def _rejections(edits: pa.Table) -> pa.Table:
    return edits.filter(is_among(edits["action"], ["reject"]))


def _about_edits(edits: pa.Table) -> Iterator[str]:
    told = {"reject": "return(s) are rejected", "warn": "value(s) break a rule, and are kept"}
    for action, what in told.items():
        if rows := edits.filter(is_among(edits["action"], [action])):
            cases = [f"id {row['id']} {row['reason']}" for row in rows.slice(0, 2).to_pylist()]
            yield (
                f"In editing, {rows.num_rows:,} {what}, such as {first_few(cases, 2, '; ')}. "
                "`samplewright export SURVEY edits` lists them."
            )


def _edited(editing: Stage) -> Dataset:
    dataset = _unedited(editing, _rejections(editing.table("edits")))
    changed = with_changes(dataset, editing.table("changed_values"))
    return changed.treated(_corrections(editing, dataset).confirmed)


def _describe(editing: Stage[EditingSettings, EditingDetails]) -> str:
    done = [told for method, told in _TOLD.items() if method in (editing.details.changed or {})]
    texts = [f"Some values were {'; some were '.join(done)}."] if done else []
    if whom := editing.settings.impute_nonrespondents:
        which = {"all": "Units", "take_all": "Take-all units"}.get(whom, "Some units")
        texts.append(f"{which} that did not respond were imputed whole, and not reweighted.")
    return " ".join(texts)


EDITING = StageKind(
    name="editing",
    command="estimate",
    doing="Editing",
    settings=EditingSettings,
    details=EditingDetails,
    inputs=[
        Input(DATASET),
        Input("corrections", optional=True),
        Input("estimates", optional=True, find=_base),
    ],
    tables=[CHANGED_VALUES, Table("edits", EditsTable)],
    settings_for=_settings,
    compute={1: _edit},
    dataset=_edited,
    describe=_describe,
)
