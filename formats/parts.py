"""A table that comes in several files. They are hashed and archived as one, in a tar archive."""

import io
import re
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from ..errors import InputError, first_few
from .blocks import joined, release_pages
from .foreign import is_tar
from .reading import InputFile

_LONGEST_END = 2**22
# A stored frame replays by these names, so a change to them needs a new version of the reader.
# The notes are hidden files, Office's locks, and what Windows, Spark and Dask leave beside parts.
_NOTE = re.compile(
    r"(?i)\.|~\$|(thumbs\.db|desktop\.ini)$|_(success|(common_)?metadata|committed|started)"
)
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "._copying_")


def is_note(path: PurePath) -> bool:
    """Whether a file is one that programs leave beside data."""
    return bool(_NOTE.match(path.name))


def is_unfinished(path: PurePath) -> bool:
    return path.suffix.lower() in _UNFINISHED or "_temporary" in path.parts


def bundled(name: str, parts: Iterable[InputFile]) -> InputFile:
    """The archive has no dates or owners, so the same parts always give the same bytes."""

    def pieces() -> Iterator[bytes]:
        for part in parts:
            header = tarfile.TarInfo(part.name.lstrip("/"))
            header.size = len(part.data)
            yield header.tobuf(tarfile.PAX_FORMAT, "utf-8")
            yield bytes(part.data)
            yield bytes(-header.size % tarfile.BLOCKSIZE)
        yield bytes(2 * tarfile.BLOCKSIZE)

    return InputFile(name, joined(pieces()))


def is_bundle(file: InputFile) -> bool:
    return is_tar(file.data[:512])


def parts_of(file: InputFile) -> Iterator[InputFile]:
    """A bundle's files, each read when it is asked for."""
    for member in _members(file):
        yield InputFile(member.name, file.data[(start := member.offset_data) : start + member.size])
        release_pages()


def _members(file: InputFile) -> list[tarfile.TarInfo]:
    stream = io.BytesIO(file.data) if isinstance(file.data, bytes) else file.data
    stream.seek(0)
    try:
        with tarfile.open(fileobj=stream, mode="r:", encoding="utf-8") as archive:  # pyright: ignore
            members = [own for own in archive if not (own.isdir() or is_note(PurePath(own.name)))]
            # Zeros end an archive, and tarfile does not mind if they are lacking or more follows.
            is_whole = set(file.data[archive.offset : archive.offset + _LONGEST_END]) == {0}
            is_whole &= len(file.data) <= archive.offset + _LONGEST_END
    except tarfile.TarError:
        members, is_whole = [], False
    if not (is_whole and members and all(own.isfile() and not own.issparse() for own in members)):
        raise InputError(
            f"{file.name} is damaged or cut short, or is not one archive of plain files.",
            hint="Unpack it, and name its files by a pattern such as frame/*.parquet.",
        )
    if busy := [own.name for own in members if is_unfinished(PurePath(own.name))]:
        raise InputError(f"{file.name} holds parts that were not finished: {first_few(busy)}.")
    # A pattern may name a hidden folder, but then all of its parts are in one.
    shown = [own for own in members if not re.search(r"(^|/)\.[^./][^/]*/", own.name)]
    return shown or members
