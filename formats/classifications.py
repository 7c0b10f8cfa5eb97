"""Reading a classification's file, which has a row for each code, with its parent."""

from collections import defaultdict

from ..errors import InputError, first_few
from ..schemas.classification import Classification
from ..schemas.survey.reading import Reading
from .reading import InputFile, read_table
from .request import Request
from .spellings import spelling_key
from .table import TextTable

_COLUMNS = ("code", "parent")


def read_classification(file: InputFile) -> Classification:
    """Each code comes after its parent, and codes of one parent keep the file's order."""
    table = read_table(file, Request(Reading(), _COLUMNS))
    parents = _with_unlisted_top(_parents(table), table.source)
    children = defaultdict[str, list[str]](list)
    for code, parent in reversed(parents.items()):
        children[parent].append(code)
    ordered, waiting = list[str](), children[""]
    while waiting:
        ordered.append(waiting.pop())
        waiting += children[ordered[-1]]
    if circular := sorted(parents.keys() - ordered):
        raise InputError(
            f"In {table.source}, the parents of {len(circular):,} code(s) lead in a circle.",
            details=f"  {first_few(circular, 10)}",
            hint="Leave parent empty for the codes at the top.",
        )
    return Classification(parents=[[code, parents[code]] for code in ordered])


def _parents(table: TextTable) -> dict[str, str]:
    """A row whose parent is the code itself adds no level."""
    if absent := [name for name in _COLUMNS if not table.find(name)]:
        raise InputError(
            f"{table.source} lacks the column {absent[0]!r}.",
            details=f"  Its columns are {first_few(table.names, 25)}.",
            hint="A classification has the columns code and parent.",
        )
    if table.broken:
        raise InputError(f"{table.source} row {table.broken[0].row} {table.broken[0].reason}.")
    found = defaultdict[str, set[str]](set)
    columns = (table.column(name).to_pylist() for name in _COLUMNS)
    for row, code, parent in zip(table.rows, *columns, strict=True):
        if parent and not code:
            raise InputError(f"{table.source} row {row} has a parent, but no code.")
        if code:
            found[code] |= {parent} - {code}
    if not found:
        raise InputError(f"{table.source} has no codes.")
    if twice := [code for code, own in found.items() if len(own) > 1]:
        cases = [f"{code!r} has {' and '.join(map(repr, sorted(found[code])))}" for code in twice]
        raise InputError(
            f"{table.source} gives more than one parent for {len(twice):,} code(s).",
            details=f"  {first_few(cases, 5, '; ')}.",
            hint="A code has one place. Two levels cannot use the same code for different things.",
        )
    return {code: min(own, default="") for code, own in found.items()}


def _with_unlisted_top(parents: dict[str, str], source: str) -> dict[str, str]:
    """A file may leave out the rows of all its top codes. Else a parent without a row is a slip."""
    unlisted = [own for own in dict.fromkeys(parents.values()) if own and own not in parents]
    spellings = {spelling_key(code): code for code in [*reversed(unlisted), *parents]}
    slips = [
        own for own in unlisted if "" in parents.values() or spellings[spelling_key(own)] != own
    ]
    if slips:
        raise InputError(
            f"{source} has {len(slips):,} parent(s) that are not among its codes.",
            details=f"  {first_few([repr(own) for own in slips], 10)}",
            hint="Give each a row of its own, or spell it as its code is, with any leading zeros.",
        )
    return dict.fromkeys(unlisted, "") | parents
