"""The tasks that ingest returns and match them to the sample."""

import hashlib
import time
from pathlib import Path

from ..errors import InputError, first_few
from ..formats.reading import InputFile
from ..schemas.survey.file import SurveyFile
from ..stages.collection import responses
from ..stages.collection.batch import batch_table, read_batch
from ..stages.collection.screening import Screen
from ..stages.core.groups import natural
from ..stages.core.stage import Json, Stage
from ..stages.selection.second_stage import rows_of
from ..stages.settings import batch_settings, responses_settings
from ..warehouse.archive import load_file
from ..warehouse.connection import now
from ..warehouse.run_records import rounds
from ..warehouse.stage_store import Draft, WarehouseStore
from .artifacts import publish_response
from .prefect_task import task
from .rounds import is_tick
from .run import Run, stage_key

# A change to one of these applies to the batches that are already stored, too.
_RETROACTIVE = ("rename", "format", "encoding")
_WATCH_SECONDS = 1.0


def uncollected(file: SurveyFile, stages: WarehouseStore, round_label: str) -> list[Path]:
    """The files that match ``responses.files`` and are not in the warehouse, by name."""
    known = {batch.details["sha256"] for batch in stages.batches(round_label)}
    paths = sorted(file.response_files(round_label), key=lambda path: natural(str(path)))
    return [path for path in paths if _sha256(path) not in known]


def settled_files(run: Run) -> list[Path]:
    """The new files, less those that are still being copied in.

    A tick leaves whatever changed lately, as another tick will come. A person is not kept
    waiting that long: a scheduled survey's fresh files are watched for a second instead.
    """
    paths, schedule = uncollected(run.file, run.stages, run.round), run.survey.schedule
    wait = 0 if schedule is None else schedule.settle_seconds
    wait = wait if is_tick() else min(wait, _WATCH_SECONDS)
    if not is_tick() and any(_age(path) < wait for path in paths):
        time.sleep(wait)
    if busy := [path for path in paths if wait and _age(path) < wait]:
        run.deferred = True
        run.note(f"Still being written, so left for later: {first_few([p.name for p in busy])}.")
    elif not paths:
        run.note("No new file matches responses.files.")
    return [path for path in paths if path not in busy]


def own_files(run: Run, paths: list[Path]) -> list[Path]:
    """Named files, unless one lies with another round's. Rounds share units, so it would match."""

    def filed_under(label: str) -> set[Path]:
        return {path.resolve() for path in run.file.response_files(label)}

    strays = {Path(path).resolve() for path in paths} - filed_under(run.round)
    for label in rounds(run.stages.path, run.survey.name) if strays else ():
        if foreign := sorted(strays & filed_under(label)):
            raise InputError(
                f"{foreign[0].name} lies with the files of round {label!r}, not {run.round!r}.",
                hint=f"Give --round {label}, or move the file.",
            )
    return paths


@task("Reading returns")
def ingest(run: Run, sample: Stage, path: Path) -> None:
    """Store one file as a batch. A file that cannot be read does not stop the others."""
    try:
        _store_batch(run, sample, batch_settings(run.survey), run.read(path))
    except InputError as error:
        run.failures.append(error)


@task("Matching returns to the sample")
def match(run: Run, sample: Stage) -> Stage:
    """Sort every row of every batch into accepted, rejected or duplicate."""
    batches = [_refreshed(run, sample, batch) for batch in counting_batches(run)]
    if not has_answers(run, sample):
        raise InputError(
            f"Round {run.round!r} has no returns yet.",
            hint="Run `samplewright collect SURVEY FILE` first.",
        )
    settings = responses_settings(run.survey)
    matched = run.execute(
        "responses",
        settings,
        [sample, *batches],
        lambda: responses.match(settings, sample, batches),
    )
    publish_response(run, matched)
    return matched


def counting_batches(run: Run) -> list[Stage]:
    withdrawn = tuple(run.survey.responses.withdrawn if run.survey.responses else ())
    known = [batch.details["sha256"] for batch in run.stages.all(kind="batch")]
    if unknown := [start for start in withdrawn if not any(h.startswith(start) for h in known)]:
        raise InputError(
            f"responses.withdrawn has {first_few(unknown)}, which is no collected file's hash.",
            hint="`samplewright retrieve SURVEY` lists them.",
        )
    batches = run.stages.batches(run.round)
    counting = [batch for batch in batches if not batch.details["sha256"].startswith(withdrawn)]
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


def _store_batch(run: Run, sample: Stage, settings: Json, file: InputFile) -> Stage:
    started = now()
    key = stage_key("batch", settings | {"expected": None}, (), file.sha256)
    for batch in run.stages.batches(run.round):
        if batch.key == key:
            return run.reuse(batch, file)
    result = read_batch(settings, file)
    # A number or date that can be read in two ways must stop this file, not every later match.
    screen = Screen(responses_settings(run.survey), sample)
    screen(batch_table(Stage.unstored("batch", settings, (), result)))
    return run.store(Draft("batch", key, settings, (), result, started), file)


def _refreshed(run: Run, sample: Stage, batch: Stage) -> Stage:
    """A batch read again from the archive, if the settings have changed under it."""
    wanted, stored = batch_settings(run.survey), batch.settings
    reading = {key: value for key, value in stored["responses"].items() if key not in _RETROACTIVE}
    reading |= {key: value for key, value in wanted["responses"].items() if key in _RETROACTIVE}
    if (reading, wanted["needed"]) == (stored["responses"], stored["needed"]):
        return batch
    file = load_file(run.stages.path, batch.details["sha256"], batch.details["file"])
    return _store_batch(run, sample, wanted | {"responses": reading}, file)


def _age(path: Path) -> float:
    """A copy may set the time of modification back, but not the time of change."""
    try:
        return abs(time.time() - path.stat().st_ctime)
    except OSError:
        return 0


def _sha256(path: Path) -> str | None:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
