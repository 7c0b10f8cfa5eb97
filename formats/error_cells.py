"""A spreadsheet's error values. They are no numbers, and no codes either."""

from .arrow import Column, pc, texts
from .blocks import has_byte, in_blocks

NOT_CALCULATED = "#NOT CALCULATED"
ERRORS = (
    *("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"),
    *("#ERROR", NOT_CALCULATED),
)


def errors_in(column: Column) -> list[str]:
    """The error values that a column has."""
    if not has_byte(column, "#"):
        return []
    found = (pc.unique(own.filter(pc.is_in(own, texts(ERRORS)))) for own in in_blocks(column))
    return sorted({error for own in found for error in own.to_pylist()})


def taken_as_missing(source: str, name: str, errors: list[str]) -> str:
    return f"{source}, column {name!r}: the error cells ({', '.join(errors)}) count as missing."
