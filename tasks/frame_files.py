"""The frame's file, or the parts that a pattern names."""

import os
from pathlib import Path, PurePath

from ..errors import InputError, first_few
from ..formats.parts import bundled, is_note, is_unfinished
from ..formats.reading import TABLE_ENDINGS, InputFile
from ..stages.core.groups import natural
from ..stages.core.run import Run
from .new_files import age

_UNFINISHED = "Draw when all parts are there. The next tick of a schedule tries again."


def has_file(run: Run, template: str) -> bool:
    return bool(_parts(run, template)) if _is_pattern(run) else run.exists(run.locate(template))


def read_frame_file(run: Run, template: str) -> tuple[InputFile, list[str]]:
    """The file or the bundled parts, and a warning of any files that may be further parts."""
    name = template.replace("{round}", run.round)
    if not _is_pattern(run):
        if (path := run.locate(template)).is_dir() and run.survey.frame and path not in run.given:
            hint = f'Name its files by a pattern, such as "{template.rstrip("/")}/*.parquet".'
            raise InputError(f"{name} is a folder.", hint=hint)
        return run.read(path), []
    _require_open_folders(run, template)
    if not (paths := _parts(run, template)):
        hint = "A path in the survey file is relative to that file, and --round fills its {round}."
        raise InputError(f"No file matches {name}.", hint=hint)
    others = _near_misses(run, template, paths)
    _require_finished(run, paths, others)
    file = bundled(name, map(run.read, paths))
    if _parts(run, template) != paths:
        raise InputError(f"The files of {name} changed while they were read.", hint=_UNFINISHED)
    listed = first_few([_name(run, path) for path in others])
    warning = f"{name} does not match {listed}. If that is a part, its units are left out."
    return file, [warning] if others else []


def _is_pattern(run: Run) -> bool:
    """A file with a * in its name is just that file."""
    template = run.survey.frame and run.survey.frame.file
    return bool(template and "*" in template and not run.exists(run.locate(template)))


def _parts(run: Run, template: str) -> list[Path]:
    """By name. Unless ** goes into it, a folder counts, so that it is refused."""
    found = (path for path in run.file.starred(template, run.round) if not is_note(path))
    kept = (path for path in found if not (template.endswith("**") and path.is_dir()))
    return sorted(kept, key=lambda path: natural(str(path)))


def _near_misses(run: Run, template: str, parts: list[Path]) -> list[Path]:
    """The files that would match in another folder, in another case, or with another ending."""
    pattern = PurePath(template.replace("\\", "/"))
    name, root = pattern.name.replace("{round}", run.round).lower(), _root(pattern)
    # The survey's own folder has returns and much else in and below it.
    folder = root / "**" if root.name else pattern.parent / "**" if pattern.parent.name else root
    ends = (*TABLE_ENDINGS, ".zip") if root.name else ()

    def is_like(path: PurePath) -> bool:
        is_table = path.suffix in ends and not path.name.startswith("readme")
        return path.match(name) or (is_table and PurePath(_start(path.name)).match(_start(name)))

    def on_its_way(path: Path) -> bool:
        """A copy is often hidden, and has a further ending, until it is whole."""
        whole = PurePath(path.stem.removeprefix("."))
        return whole.suffix.lower() in TABLE_ENDINGS and is_like(PurePath(whole.name.lower()))

    shown = [
        path
        for path in _parts(run, str(folder / "*"))
        if any(is_like(PurePath(own.lower())) for own in (path.name, path.stem))
    ]
    hidden = [
        path
        for path in sorted(run.file.starred(str(folder / ".*"), run.round))
        if on_its_way(path) and not path.with_name(path.stem[1:]).exists()
    ]
    taken, apart = {*parts, *run.file.named_files()}, _folders_of_returns(run, parts)
    taken |= run.file.starred(run.file.corrections or "", "*")
    found = (path for path in (*shown, *hidden) if path not in taken and not path.is_dir())
    return [path for path in found if apart.isdisjoint(path.parents)]


def _folders_of_returns(run: Run, parts: list[Path]) -> set[Path]:
    """Those that have no part in or below them."""
    patterns = (PurePath(own.replace("\\", "/")) for own in run.file.response_patterns)
    folders = {path for own in patterns for path in run.file.starred(str(own.parent), run.round)}
    return folders.difference(*(path.parents for path in parts))


def _root(pattern: PurePath) -> PurePath:
    """The deepest folder of a pattern that has no * or is the round's own."""
    return next(own for own in pattern.parents if "*" not in str(own) or "{round}" in own.name)


def _start(name: str) -> str:
    """A name without the endings of tables."""
    path = PurePath(name)
    return _start(path.stem) if path.suffix in TABLE_ENDINGS else name


def _require_open_folders(run: Run, template: str) -> None:
    """A pattern would pass over a folder that it cannot go into."""
    pattern = PurePath(template.replace("\\", "/"))
    if any("**" in part and part != "**" for part in pattern.parts):
        hint = "For subfolders, write it as in frame/**/*.parquet."
        raise InputError(f"In {template}, ** must stand alone between slashes.", hint=hint)
    for start in (own for own in (pattern, *pattern.parents) if "*" in str(own)):
        for path in sorted(run.file.starred(str(start), run.round)):
            if not path.exists() or (path.is_dir() and not os.access(path, os.R_OK | os.X_OK)):
                raise InputError(f"{_name(run, path)} cannot be opened, and may hold units.")


def _require_finished(run: Run, parts: list[Path], others: list[Path]) -> None:
    """A part that is still on its way would leave its units out of the frame."""
    schedule = run.survey.schedule
    wait = schedule.settle_seconds if schedule and run.is_tick else 0
    fresh = [_name(run, path) for path in parts if age(path) < wait]
    names = (_name(run, path) for path in (*parts, *others))
    if busy := fresh + [name for name in names if is_unfinished(PurePath(name))]:
        listed = first_few(list(dict.fromkeys(busy)))
        raise InputError(f"The frame's parts are still being written: {listed}.", hint=_UNFINISHED)


def _name(run: Run, path: Path) -> str:
    return os.path.relpath(path, run.file.path.parent)
