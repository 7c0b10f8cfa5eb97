"""The labels of an exported table's columns, for the formats that can hold them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..schemas.survey.definitions import FRAME, RETURNS, UNITS
from ..schemas.wording import Words
from ..stages.core.run import Run
from ..stages.core.stage import Stage, ancestry
from ..stages.estimation.exported_names import exported_names
from ..stages.labels.glossary import Glossary
from ..warehouse.lineage import stages_of_run, stages_with
from ..warehouse.run_records import find_run
from ..warehouse.stage_store import WarehouseStore

# The tables that have users' columns, each with the stage that it is made from.
_MADE_FROM = {
    "frame": "frame",
    "sample": "sample",
    "responses": "responses",
    "microdata": "estimates",
}


def exported_labels(
    run: Run, table: str, columns: Sequence[str], run_id: int | None, level: str | None
) -> dict[str, Words]:
    """By column. They are those of the round's report, or until it has one the survey file's."""
    store = run.store
    assert isinstance(store, WarehouseStore)
    if table not in _MADE_FROM:
        return {}
    (stage,) = stages_with(store.path, store.survey, _MADE_FROM[table], run.round, run_id)
    run = replace(run, round=stage.round)
    words = _words(run, stage, _publication(store, stage, run_id))
    names, prefix = _names(stage, level or UNITS)
    # A user's column whose name is one of ours has a prefix.
    found = {
        own if (own := f"{prefix}_{column}") in columns and own not in names else column: words(
            name
        )
        for column, name in names.items()
    }
    frame = next(
        own for own in ancestry([stage]) if own.kind == "frame" and own.round == stage.round
    )
    if len(strata := frame.settings.section.strata) == 1 and table in ("sample", "microdata"):
        found["stratum"] = words(f"{FRAME}.{strata[0]}")
    return found


def _publication(store: WarehouseStore, stage: Stage, run_id: int | None) -> Stage | None:
    if run_id is None:
        return store.current(stage.round, "publication")
    used = stages_of_run(store, find_run(store.path, store.survey, run_id))
    return next((own for own in reversed(used) if own.kind == "publication"), None)


def _words(run: Run, stage: Stage, publication: Stage | None) -> Callable[[str], Words]:
    """A publication has the words for the variables that the survey uses, and files the others."""
    if publication is None:
        return Glossary(run, [stage], run.survey.variables).of
    of_files = Glossary(run, [stage], {})
    return lambda name: publication.settings.wording.of(name).over(of_files.of(name))


def _names(stage: Stage, level: str) -> tuple[dict[str, str], str]:
    """From a table's columns to their names in the survey, and the prefix for one that is taken."""
    if stage.kind == "estimates":
        return exported_names(stage, level), "returned"
    if stage.kind == "sample":
        return {}, ""
    source, prefix = (FRAME, "frame") if stage.kind == "frame" else (RETURNS, "returned")
    return {name: f"{source}.{name}" for name in stage.details.columns}, prefix
