"""Tables that come beside a given sample, and are written as its own file is."""

from collections.abc import Callable

from ...errors import InputError
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.table import TextTable
from ...schemas.survey.design import GivenSample
from ...schemas.survey.reading import Reading


def read_side_table(
    section: GivenSample, warn: Callable[[str], None], file: InputFile, names: list[str], hint: str
) -> TextTable:
    """The table in which some ``names`` are sought, with all of its rows whole.

    The ``hint`` says what the file should hold.
    """
    reading = Reading(encoding=section.encoding, decimal=section.decimal, rename=section.rename)
    try:
        table = read_table(file, Request(reading, names))
    except InputError as error:
        raise InputError(str(error), details=error.details, hint=hint) from None
    if table.broken:
        first = table.broken[0]
        raise InputError(f"{file.name}: row {first.row} {first.reason}.", hint=hint)
    for warning in table.warnings:
        warn(warning)
    return table
