"""Small files that say how to read another. What they hold is stored with a stage's settings."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ...formats.layouts import read_layout
from ...formats.reading import InputFile
from ...schemas.layout import Layout
from ...schemas.survey.reading import Reading
from .run import Run

T = TypeVar("T")


def side_file(
    run: Run, template: str | None, read: Callable[[InputFile], T], kind: str, field: str
) -> T | None:
    """What a file holds. If it is gone, the round's stage of a ``kind`` has that ``field``."""
    if template is None:
        return None
    stages = reversed(run.store.all_current(run.round, kind))
    return read_or_stored(run, template, read, (getattr(own.settings, field) for own in stages))


def read_or_stored(
    run: Run, template: str, read: Callable[[InputFile], T], stored: Iterable[T | None]
) -> T:
    """What a file holds, or if it is gone the first of what is ``stored`` of it."""
    if not run.exists(path := run.locate(template)):
        for own in stored:
            if own is not None:
                return own
    return read(run.read(path))


def layout_of(run: Run, section: Reading, kind: str) -> Layout | None:
    return side_file(run, section.layout, read_layout, kind, "layout")
