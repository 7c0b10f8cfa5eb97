"""A spreadsheet's error values. They are no numbers, and no codes either."""

from .arrow import Column, pc, texts

NOT_CALCULATED = "#NOT CALCULATED"
ERRORS = (
    *("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"),
    *("#ERROR", NOT_CALCULATED),
)


def errors_in(column: Column) -> list[str]:
    """The error values that a column has."""
    if not pc.any(pc.starts_with(column, "#")).as_py():
        return []
    return sorted(pc.unique(column.filter(pc.is_in(column, texts(ERRORS)))).to_pylist())


def taken_as_missing(source: str, name: str, errors: list[str]) -> str:
    return f"{source}, column {name!r}: the error cells ({', '.join(errors)}) count as missing."
