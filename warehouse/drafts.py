"""A whole new database file, which is made beside the one that it is to become."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..formats.permissions import give_rights, make_folder
from .engine import log_of


@contextmanager
def draft_for(path: Path) -> Iterator[Path]:
    """A name for the new file. Whatever is still under it afterwards is removed."""
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.duckdb")
    _remove(draft)
    try:
        yield draft
    finally:
        _remove(draft)


def remove_drafts(path: Path) -> None:
    """Remove the drafts for a file that killed processes have left."""
    pattern = re.escape(f".{path.name}") + r"(\.\d+)+\.duckdb(\.wal)?"
    for found in path.parent.glob(".*"):
        if re.fullmatch(pattern, found.name):
            found.unlink(missing_ok=True)


def finish(draft: Path, path: Path) -> None:
    """Make sure that all of a draft is in its one file, and give it the rights of ``path``."""
    if log_of(draft).exists():
        raise OSError(0, "the disk is full")
    give_rights(draft, path)


def put_in_place(draft: Path, path: Path) -> None:
    """At any moment, ``path`` is either what it was or the whole draft."""
    finish(draft, path)
    draft.replace(path)
    if os.name == "posix":
        # Else a power cut could bring the old file back.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _remove(draft: Path) -> None:
    log_of(draft).unlink(missing_ok=True)
    draft.unlink(missing_ok=True)
