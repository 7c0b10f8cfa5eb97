"""Who may open the files that hold respondents' data.

A new file is its owner's alone, unless its folder is shared: a folder with the set-group-ID bit
passes its group on, and here also that group's rights. A file that is written anew keeps its own.
"""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def private_mode(path: Path) -> int:
    """The mode that a file has, or else the one that it is to get."""
    try:
        return path.stat().st_mode & 0o777
    except OSError:
        return 0o600 | (_shared_rights(path.parent) & 0o060)


def give_rights(draft: Path, path: Path, *, public: bool = False) -> None:
    """Give a draft the mode, group and owner of the file that it is to become, as far as we may.

    A new ``public`` file also keeps the rights that the umask gave its draft.
    """
    mode = private_mode(path)
    if public and not path.exists():
        mode |= draft.stat().st_mode & 0o777
    if path.exists() and hasattr(os, "chown"):
        old = path.stat()
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
        if draft.stat().st_gid != old.st_gid:
            # Another group must not get the rights that were meant for this one.
            mode &= ~0o070 | (mode & 0o007) << 3
    # Some network shares have no modes.
    with suppress(OSError):
        draft.chmod(mode)


@contextmanager
def creating_with(mode: int) -> Iterator[None]:
    """The files that a library creates meanwhile get this mode."""
    before = os.umask(0o777 & ~mode)
    try:
        yield
    finally:
        os.umask(before)


def make_folder(folder: Path) -> None:
    """Create a folder and its parents. Within a shared one they are shared, whatever the umask."""
    if folder.is_dir():
        return
    make_folder(folder.parent)
    try:
        folder.mkdir(exist_ok=True)
    except FileExistsError:
        raise NotADirectoryError(errno.ENOTDIR, f"{folder} is no folder") from None
    if rights := _shared_rights(folder.parent):
        with suppress(OSError):
            folder.chmod(stat.S_IMODE(folder.stat().st_mode) | stat.S_ISGID | rights)


def _shared_rights(folder: Path) -> int:
    try:
        mode = folder.stat().st_mode
    except OSError:
        return 0
    return mode & stat.S_IRWXG if mode & stat.S_ISGID else 0
