"""The tasks that ingest returns and match them to the sample."""

from pathlib import Path

from ..errors import InputError, first_few
from ..formats.reading import InputFile
from ..schemas.survey.responses import Responses
from ..stages.collection.batch import BATCH, BatchSettings, batch_settings, batch_table
from ..stages.collection.responses import RESPONSES, responses_settings
from ..stages.collection.screening import Screen
from ..stages.core.run import Run
from ..stages.core.stage import Stage
from ..stages.selection.second_stage import rows_of
from .artifacts import create_artifact
from .prefect_task import task

# A change to one of these applies to the batches that are already stored, too.
_RETROACTIVE = ("rename", "format", "encoding")


@task(BATCH.doing)
def ingest(run: Run, sample: Stage, path: Path) -> None:
    """Store one file as a batch. A file that cannot be read does not stop the others."""
    try:
        store_batch(run, sample, batch_settings(run), run.read(path))
    except InputError as error:
        run.failures.append(error)


@task(RESPONSES.doing)
def match(run: Run, sample: Stage) -> Stage:
    """Sort every row of every batch into accepted, rejected or duplicate."""
    batches = [_refreshed(run, sample, batch) for batch in counting_batches(run)]
    if not has_answers(run, sample):
        raise InputError(
            f"Round {run.round!r} has no returns yet.",
            hint="Run `samplewright collect SURVEY FILE` first.",
        )
    matched = run.execute(RESPONSES, responses_settings(run), [sample, *batches])
    create_artifact(run, matched)
    return matched


def counting_batches(run: Run) -> list[Stage]:
    withdrawn = tuple(run.survey.responses.withdrawn if run.survey.responses else ())
    known = [batch.details.sha256 for batch in run.store.all(kind="batch")]
    if unknown := [start for start in withdrawn if not any(h.startswith(start) for h in known)]:
        raise InputError(
            f"responses.withdrawn has {first_few(unknown)}, which is no collected file's hash.",
            hint="`samplewright retrieve SURVEY` lists them.",
        )
    batches = run.store.batches(run.round)
    counting = [batch for batch in batches if not batch.details.sha256.startswith(withdrawn)]
    if batches and not counting:
        raise InputError(
            f"Every file of round {run.round!r} is withdrawn, so its stored results no "
            "longer hold.",
            hint="Collect the right file.",
        )
    return counting


def has_answers(run: Run, sample: Stage) -> bool:
    """Whether returns have come, or none are expected since the frame holds every variable."""
    if counting_batches(run):
        return True
    if run.survey.responses is not None or not run.survey.estimates:
        return False
    text = sample.cached(rows_of).text
    if run.survey.sample:
        text.require(run.survey.used_columns())
    return all(map(text.find, run.survey.used_columns()))


def store_batch(run: Run, sample: Stage, settings: BatchSettings, file: InputFile) -> Stage:
    job = run.job(BATCH, settings, source=file)
    key = job.key(file.sha256, expected=None)
    for batch in run.store.batches(run.round):
        if batch.key == key:
            return run.reuse(batch, file)
    result = job.compute()
    # A number or date that can be read in two ways must stop this file, not every later match.
    screen = Screen(run.job(RESPONSES, responses_settings(run), [sample]))
    screen(batch_table(job.stage(result)))
    return run.keep(job, result, key)


def _refreshed(run: Run, sample: Stage, batch: Stage) -> Stage:
    """A batch read again from the archive, if the settings have changed under it."""
    wanted, stored = batch_settings(run), batch.settings
    reading: Responses = stored.responses.model_copy(
        update={key: getattr(wanted.responses, key) for key in _RETROACTIVE}
    )
    if (reading, wanted.needed) == (stored.responses, stored.needed):
        return batch
    settings = wanted.model_copy(update={"responses": reading})
    return store_batch(run, sample, settings, run.store.file_of(batch))
