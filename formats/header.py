"""Finding the header among a table's first rows."""

from collections.abc import Callable, Sequence

from ..errors import InputError

LOOKAHEAD = 60
# How many of a row's cells are names that the survey file expects.
Recognise = Callable[[Sequence[str]], int]


def find_header(
    rows: Sequence[Sequence[str]], source: str, declared: int | None, recognise: Recognise
) -> int:
    """The position of the header, which may have a title and empty rows above it.

    It is the row with the most expected names. Without any, it is the first row that is more
    than half as full as the fullest.
    """
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    if not any(filled):
        raise InputError(f"{source} is empty.")
    if declared is not None:
        if declared > len(rows) or not filled[declared - 1]:
            raise InputError(f"{source} has nothing in row {declared}, which header_row names.")
        return declared - 1
    known = [recognise(row) for row in rows]
    if any(known):
        return max(range(len(rows)), key=lambda at: (known[at], 2 * filled[at] > max(filled), -at))
    return next(at for at, count in enumerate(filled) if 2 * count > max(filled))
