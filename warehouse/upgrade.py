"""The formats of a warehouse: which one a file has, and the migrations between them."""

import functools
from importlib import resources
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from .. import __version__
from ..errors import DamagedError, InputError
from .engine import RESTORE
from .statements import insert, now, rows
from .views import create_views


@functools.cache
def migrations() -> tuple[str, ...]:
    """The SQL scripts. The one at position k leads from format k to format k + 1."""
    folder = resources.files(__package__ or "") / "migrations"
    scripts = sorted((f for f in folder.iterdir() if f.name.endswith(".sql")), key=lambda f: f.name)
    return tuple(script.read_text(encoding="utf-8") for script in scripts)


def present_format() -> int:
    """The format that this samplewright writes."""
    return len(migrations())


def stored_format(connection: DuckDBPyConnection, path: Path) -> int:
    """The attached file's format. A foreign file, or one of a newer format, is refused."""
    try:
        version = rows(connection, "SELECT max(version) AS version FROM store.format")[0]["version"]
    except (duckdb.CatalogException, duckdb.BinderException):
        raise InputError(
            f"{path} is not a samplewright warehouse.", hint="Name another file."
        ) from None
    if version is None:
        raise _lost_format(path)
    if version > present_format():
        raise InputError(
            f"{path} has format {version}, and this samplewright reads up to {present_format()}.",
            hint="Upgrade samplewright. The file was not changed.",
        )
    return version


def check_format(connection: DuckDBPyConnection, path: Path) -> None:
    """Refuse what ``stored_format`` refuses, and a file with runs of a later format."""
    version = stored_format(connection, path)
    try:
        used = rows(connection, "SELECT coalesce(max(format), 1) AS high FROM store.runs")[0]
    except (duckdb.CatalogException, duckdb.BinderException):
        raise _lost_format(path) from None
    if version < used["high"]:
        raise _lost_format(path)


def migrate(connection: DuckDBPyConnection, start: int, end: int) -> None:
    """Bring the catalog in use from one format to another. An empty catalog has format 0."""
    for number, script in enumerate(migrations()[start:end], start + 1):
        connection.execute(script)
        insert(connection, "format", version=number, applied_at=now(), samplewright=__version__)
    create_views(connection, end)


def _lost_format(path: Path) -> DamagedError:
    return DamagedError(f"{path} has lost the record of its format.", hint=RESTORE)
