"""The rows of a database query, as a Parquet file that is archived like any other."""

import os
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus

import pyarrow as pa

from ..errors import InputError
from ..schemas.survey.reading import Source
from .arrow import arrow_copy, texts
from .reading import InputFile
from .typed import column_texts

if TYPE_CHECKING:
    from sqlalchemy import URL

QUERY_FILE = "database query.parquet"
_CHUNK_ROWS = 100_000


def run_query(source: Source, round_label: str, folder: Path) -> pa.Table:
    """The rows as text, sorted, since a database promises no order. Nothing is committed."""
    assert source.database and source.query
    url = _url(source.database, folder)
    try:
        # A round's label holds no quote, so it cannot leave the literal that it stands in.
        table = _fetch(url, source.query.replace("{round}", round_label), source.decimal)
    except ImportError as error:
        message = f"The driver for {url.get_backend_name()} is not installed."
        details, hint = "", f"Install {error.name}. For PostgreSQL, that is the extra [postgres]."
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Each driver has errors of its own, and any may quote the URL.
        message, hint = "The database query failed.", "Check database and query in the survey file."
        details = f"  {_without_secrets(str(getattr(error, 'orig', None) or error), url):.500}"
    else:
        return table.sort_by([(name, "ascending") for name in table.column_names])
    # Raised here, it does not carry the driver's error with it.
    raise InputError(message, details=details, hint=hint)


def as_file(rows: pa.Table, number: int = 1) -> InputFile:
    """``number`` tells apart two readings with the same rows, between which the rows differed."""
    from pyarrow import parquet

    stream = pa.BufferOutputStream()
    parquet.write_table(rows.replace_schema_metadata({"reading": str(number)}), stream)
    return InputFile(QUERY_FILE, stream.getvalue().to_pybytes())


def rows_in(file: InputFile) -> pa.Table:
    from pyarrow import parquet

    return parquet.read_table(pa.BufferReader(arrow_copy(bytes(file.data))))


def _url(given: str, folder: Path) -> "URL":
    from sqlalchemy import exc, make_url

    name = given.removeprefix("env:") if given.startswith("env:") else None
    if name is not None and not os.environ.get(name):
        raise InputError(f"The environment variable {name}, which database names, is not set.")
    try:
        url = make_url(given if name is None else os.environ[name])
    except (exc.ArgumentError, ValueError):
        url = None
    # An @ that is not escaped would leave a part of the password in the host's name.
    if url is None or "@" in f"{url.host}{url.database if url.password else ''}":
        raise InputError(
            f"{name or 'database'} does not hold a valid database URL.",
            hint="It looks like postgresql://user@host/name or sqlite:///register.db. Write an @ "
            "in a password as %40.",
        )
    if url.drivername in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        if not (path := folder / url.database).is_file():
            raise InputError(f"The database {path} does not exist.")
        return url.set(database=str(path))
    return url


def _fetch(url: "URL", query: str, decimal: str | None) -> pa.Table:
    from sqlalchemy import NullPool, create_engine

    with create_engine(url, poolclass=NullPool).connect() as connection:
        if url.get_backend_name() == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.execution_options(no_parameters=True, postgresql_readonly=True)
        result = connection.exec_driver_sql(query)
        names = list(result.keys())
        if len(set(names)) < len(names):
            raise InputError("The query gives two columns of one name.", hint="Name one with AS.")
        parts = [pa.table(dict.fromkeys(names, texts([])))]
        for rows in result.partitions(_CHUNK_ROWS):
            columns = ([_plain(v, decimal) for v in own] for own in zip(*rows, strict=True))
            parts.append(pa.table([texts(column_texts(own, decimal)) for own in columns], names))
    return pa.concat_tables(parts)


def _plain(value: object, decimal: str | None) -> object:
    if isinstance(value, Decimal):
        text = f"{value:f}"
        return (text.rstrip("0").rstrip(".") if "." in text else text).replace(".", decimal or ".")
    return value.hex() if isinstance(value, bytes | memoryview) else value


def _without_secrets(text: str, url: "URL") -> str:
    secrets = [url.password or "", *(v for own in url.normalized_query.values() for v in own)]
    secrets += [found for own in secrets for found in re.findall(r"(?i)pwd=([^;]+)", own)]
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(form, "***")
    return " ".join(text.split())
