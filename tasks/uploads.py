"""Files of returns that a person hands in, and their place in the survey's folder."""

import fnmatch
import glob
import hashlib
import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import InputError
from ..formats.file_hash import file_hash
from ..formats.writing import replacing
from ..schemas.survey.file import SurveyFile, is_temporary
from ..warehouse.progress import read_progress

_LONGEST_NAME = 200


def check_name(name: str) -> None:
    """Refuse a name that could lead out of its folder, or that ``collect`` would pass over."""
    is_plain = name.isprintable() and not set(name) & set("/\\") and name == name.strip()
    if not (is_plain and 0 < len(name.encode()) <= _LONGEST_NAME) or name.startswith("."):
        raise InputError(
            f"A file cannot be named {name!r:.{_LONGEST_NAME}}.",
            hint=f"Give it a name of at most {_LONGEST_NAME} letters, without a folder, that does "
            "not begin with a dot.",
        )
    if is_temporary(Path(name)):
        raise InputError(f"{name} is named like a temporary file.", hint="Choose the whole one.")


def put_upload(
    file: SurveyFile, round_label: str, name: str, content: IO[bytes]
) -> tuple[Path, bool]:
    """Where the file now lies, and whether it is new there. No other file is overwritten."""
    check_name(name)
    digest = hashlib.sha256()
    while part := content.read(2**20):
        digest.update(part)
    places = _places(file, round_label, name)
    path = next(p for p in places if not os.path.lexists(p) or file_hash(p) == digest.hexdigest())
    if is_new := not path.exists():
        content.seek(0)
        with replacing(path) as stream:
            shutil.copyfileobj(content, stream)
    return path, is_new


def remove_unread(file: SurveyFile, paths: Sequence[Path]) -> list[Path]:
    """Remove the uploads that could not be collected, so that they do not fail every later run."""
    known = {row["sha256"] for row in read_progress(file.warehouse, file.head.name).files}
    unread = [path for path in paths if file_hash(path) not in known]
    for path in unread:
        path.unlink(missing_ok=True)
    return unread


def _places(file: SurveyFile, label: str, name: str) -> Iterator[Path]:
    """With the round's other files if its name fits their pattern, and else in ``uploads``.

    A folder that all rounds share is not used, since the next round would collect the file too.
    """
    own = [p.replace("\\", "/") for p in file.response_patterns if "{round}" in p]
    patterns = [PurePosixPath(p.replace("{round}", label).replace("/**/", "/")) for p in own]
    fitting = [
        pattern
        for pattern in patterns
        if fnmatch.fnmatchcase(name, pattern.name) and not glob.has_magic(str(pattern.parent))
    ]
    # Where patterns of several folders fit, only the name can tell which level the file holds.
    folders, uploads = {pattern.parent for pattern in fitting}, file.path.parent / "uploads" / label
    for number in itertools.count(1):
        numbered = Path(name).with_stem(f"{Path(name).stem}-{number}").name if number > 1 else name
        if len(folders) == 1 and all(fnmatch.fnmatchcase(numbered, p.name) for p in fitting):
            yield file.path.parent / fitting[0].parent / numbered
        else:
            yield uploads / str(number) / name
