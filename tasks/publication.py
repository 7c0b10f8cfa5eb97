"""The tasks that choose what the public does not get, and write the report."""

from ..errors import InputError
from ..stages.core.stage import Stage
from ..stages.disclosure import publication
from ..stages.settings import publication_settings
from ..warehouse.releases import releases_of
from .prefect_task import report, task
from .run import Run


@task("Choosing the figures to withhold")
def protect(run: Run, estimates: Stage) -> Stage:
    """Choose the figures that the public version withholds, and audit the choice."""
    settings, current = publication_settings(run.survey), run.current("publication")
    if current and current.input("estimates") is estimates and current.settings == settings:
        return run.reuse(current)
    ids = [r["publication_id"] for r in releases_of(run.stages.path, run.survey.name, run.round)]
    run.stages.refresh()
    released = [run.stages.get(stage_id) for stage_id in ids if stage_id][-1:]
    return run.execute(
        "publication",
        settings,
        [estimates, *released],
        lambda: publication.publish(settings, estimates, next(iter(released), None)),
    )


@task("Writing the report")
def write_report(run: Run) -> None:
    """Write the internal report. The results are stored, so a failure to write is only noted."""
    from ..reports.edition import Edition
    from ..reports.output import default_name, round_report, write

    edition = Edition.of(run.stages, run.round, public=False)
    path = run.file.output(run.round, default_name(edition, ".html"))
    document = round_report(edition)
    try:
        write(document, path)
    except InputError as error:
        run.note(f"The report is not up to date: {error}")
    else:
        report(f"report: {path}")
