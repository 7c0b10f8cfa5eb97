"""The hash by which a file on the disk is known to the warehouse."""

import hashlib
from pathlib import Path


def file_hash(path: Path) -> str | None:
    """Its SHA-256, or None if it cannot be read."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
