"""The tasks that write a round's files: the field list and the report."""

from ..errors import InputError
from ..formats.writing import write_table
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.sample import field_list
from ..stages.selection.stored_sample import awaits_listing
from .artifacts import create_artifact
from .prefect_task import task


@task("Writing the field list")
def write_field_list(run: Run, sample: Stage) -> None:
    """Write the sampled rows of the frame to a file, for the fieldwork."""
    create_artifact(run, sample.input("allocation"))
    if run.survey.frame:
        name = "clusters.csv" if awaits_listing(sample) else "field-list.csv"
        for warning in write_table(field_list(sample), path := run.file.output(run.round, name)):
            run.note(warning)
        run.tell(f"field list: {path}")


@task("Writing the report")
def write_report(run: Run) -> None:
    """Write the internal report. The results are stored, so a failure is left to a later run."""
    from ..reports.edition import Edition
    from ..reports.output import default_name, round_report, write
    from ..warehouse.stage_store import WarehouseStore

    assert isinstance(run.store, WarehouseStore)
    edition = Edition.of(run.store, run.round, public=False)
    path = run.file.output(run.round, default_name(edition, ".html"))
    document = round_report(edition)
    try:
        write(document, path)
    except InputError as error:
        run.deferred = True
        run.note(f"The report is not up to date: {error}")
    else:
        run.tell(f"report: {path}")
