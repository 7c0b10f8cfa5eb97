"""The section that traces the figures back to their files."""

from datetime import datetime

from ...stages.core.stage import Stage
from ...warehouse.audit_access import files_of_stages
from ...warehouse.run_records import find_run, list_runs
from ..document import Cell, Part, Section, Table
from ..edition import Edition


def lineage(edition: Edition) -> Section:
    stages, path, survey = edition.stages, edition.stages.path, edition.stages.survey
    own = edition.own_stages
    packages = find_run(path, survey, edition.estimates.run_id)["packages"]
    text = [
        f"The estimates were made by samplewright {packages['samplewright']}. Its command "
        "verify works out every stage again from the warehouse alone."
    ]
    if release := edition.release:
        text.append(f"This release ends the warehouse's hash chain at the head {release['head']}")
    if edition.public:
        return Section("Lineage", [Part(text=text, tables=[_links(edition, own)])])
    rows: list[list[Cell]] = []
    for stage in own:
        record = stages.record(stage)
        content = record["contents"][stage.declaration.tables[0].name]
        rows.append(
            [
                stage.kind.capitalize(),
                _made(record["run_id"], record["ended_at"]),
                stage.summary,
                content["sha256"],
            ]
        )
    ids = {stage.id for stage in own}
    files = [
        [f["file"], f"{edition.marks(f['bytes'])} bytes", f["sha256"]]
        for f in files_of_stages(path, ids)
    ]
    tables = [
        Table("Stages", ["Stage", "Made (UTC)", "Result", "SHA-256 of its table"], rows),
        Table("Input files", ["File", "Size", "SHA-256"], files),
    ]
    return Section("Lineage", [Part(text=text, tables=tables)])


def _links(edition: Edition, own: list[Stage]) -> Table:
    """Given a table's own hash, its few withheld counts could be found by trying them all."""
    stages, made = edition.stages, {}
    for stage in own:
        made.setdefault(stage.run_id, {})[stage.kind] = None
    rows = [
        [_made(run["run_id"], run["started_at"]), ", ".join(made[run["run_id"]]), run["chain"]]
        for run in list_runs(stages.path, stages.survey, edition.round)
        if run["run_id"] in made
    ]
    note = (
        "Each link is a SHA-256 hash over the run's settings, input files and tables, and "
        "the link before it."
    )
    return Table("Runs", ["Made (UTC)", "Stages", "Link in the hash chain"], rows, [note])


def _made(run_id: int, moment: datetime) -> str:
    return f"Run {run_id}, {moment:%Y-%m-%d %H:%M}"
