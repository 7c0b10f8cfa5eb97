"""Small files that say how to read another. What they hold is stored with a stage's settings."""

from collections.abc import Callable
from typing import TypeVar

from ...formats.layouts import read_layout
from ...formats.reading import InputFile
from ...schemas.layout import Layout
from ...schemas.survey.reading import Reading
from .run import Run

T = TypeVar("T")


def side_file(
    run: Run,
    template: str | None,
    read: Callable[[InputFile], T],
    kind: str,
    field: str,
    key: str | None = None,
) -> T | None:
    """What a file holds. If it is gone, the round's stage of a ``kind`` has that ``field``.

    A field that holds several files has each under its ``key``.
    """
    if template is None:
        return None
    if not run.exists(path := run.locate(template)):
        for stage in reversed(run.store.all_current(run.round, kind)):
            stored = getattr(stage.settings, field)
            if (stored := stored if key is None else stored.get(key)) is not None:
                return stored
    return read(run.read(path))


def layout_of(run: Run, section: Reading, kind: str) -> Layout | None:
    return side_file(run, section.layout, read_layout, kind, "layout")
