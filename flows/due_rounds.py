"""One flow run, spread over the rounds that it has to visit."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ..errors import SamplewrightError
from ..schemas.survey.file import SurveyFile
from ..stages.core.run import Run
from ..stopping import heeding_stops
from ..tasks.prefect_task import errors_without_data, log
from ..tasks.rounds import calendar, is_tick
from ..tasks.run import recorded
from .result import FinishedRun
from .steps import draw, finish_draw

Steps = Callable[[Run], object]


@heeding_stops()
def visit(
    command: str,
    survey: Path | str,
    round_label: str | int | None,
    steps: Mapping[str, Steps],
    *,
    reason: str | None = None,
    one_round: bool = False,
) -> FinishedRun | None:
    """Run ``steps[command]`` for the round, or for those that a schedule makes due.

    Each round is a run of its own in the warehouse, and one that fails does not stop the others.
    The result is the last run, or None if a schedule's tick found nothing to do.
    """
    with errors_without_data():
        file = SurveyFile.load(survey)
    label = None if round_label is None else str(round_label)
    named = label is not None or reason is not None or one_round
    steps = {"draw": draw, "draw list": finish_draw, **steps}
    runs: list[Run] = []
    failures: list[SamplewrightError] = []
    for name, own in [(command, label)] if named else _due(command, file):
        try:
            with recorded(name.split()[0], file, own, reason) as this:
                runs.append(this)
                steps[name](this)
        except SamplewrightError as error:
            failures.append(error)
    if failures:
        failures[0].others += failures[1:]
        raise failures[0]
    if not runs:
        log("No round is due.")
    return FinishedRun.of(runs) if runs else None


def _due(command: str, file: SurveyFile) -> Iterator[tuple[str, str | None]]:
    """The steps that are due, each with its round. Missed and unfinished draws come first.

    A step's first word is its command. Those of two words do not look at the frame again.
    """
    with errors_without_data():
        before = calendar(file)
    if before is None:
        yield command, None
        return
    tick, current = is_tick(), before.current
    draws = command in ("draw", "run")
    drawn = any(row["drawn"] and row["round"] == current for row in before.history)
    own = draws and not (tick and (drawn or before.is_before_start()))
    if draws or tick:
        yield from (("draw", label) for label in before.missed() if not (own and label == current))
    if tick:
        yield from (("draw list", label) for label in before.unlisted())
    due = []
    if command != "draw":
        with errors_without_data():
            due = (calendar(file) or before).due(command, retry=not tick)
        name = "run on" if command == "run" else command
        yield from ((name, label) for label in due if not (own and label == current))
    if own or not (tick or due):
        yield command, current
