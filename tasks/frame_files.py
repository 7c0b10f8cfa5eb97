"""The frame's file, or the parts that a pattern names."""

from pathlib import Path

from ..errors import InputError, first_few
from ..formats.parts import bundled
from ..formats.reading import InputFile
from ..schemas.survey.file import is_temporary
from ..stages.core.groups import natural
from ..stages.core.run import Run
from .new_files import age

_UNFINISHED = "Draw when all parts are there. The next tick of a schedule tries again."


def has_file(run: Run, template: str) -> bool:
    return run.exists(run.locate(template)) or bool(_parts(run, template))


def in_parts(run: Run) -> bool:
    """Whether ``frame.file`` is a pattern. A file with a * in its name is just that file."""
    template = run.survey.frame and run.survey.frame.file
    return bool(template and "*" in template and not run.exists(run.locate(template)))


def read_frame_file(run: Run, template: str) -> InputFile:
    if not in_parts(run):
        return run.read(run.locate(template))
    name, paths = template.replace("{round}", run.round), _parts(run, template)
    if not paths:
        raise InputError(
            f"No file matches {name}.",
            hint="A path in the survey file is relative to that file, and --round fills its "
            "{round}.",
        )
    _require_finished(run, template, paths)
    file = bundled(name, map(run.read, paths))
    if _parts(run, template) != paths:
        raise InputError(f"The files of {name} changed while they were read.", hint=_UNFINISHED)
    return file


def _parts(run: Run, template: str) -> list[Path]:
    """In the order of their names."""
    found = run.file.frame_parts(template, run.round) if in_parts(run) else []
    return sorted(found, key=lambda path: natural(str(path)))


def _require_finished(run: Run, template: str, paths: list[Path]) -> None:
    """A part that is still on its way would leave its units out of the frame."""
    schedule = run.survey.schedule
    wait = schedule.settle_seconds if schedule and run.is_tick else 0
    busy = [path for path in paths if age(path) < wait]
    busy += filter(is_temporary, _parts(run, f"{template.rstrip('*')}*"))
    if busy:
        names = first_few([path.name for path in dict.fromkeys(busy)])
        raise InputError(f"The frame's parts are still being written: {names}.", hint=_UNFINISHED)
