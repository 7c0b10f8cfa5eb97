"""An estimate by two columns, laid out in rows and columns."""

from collections.abc import Iterator

from ...schemas.survey.estimation import Estimate
from ..document import Cell, Table
from ..domains import codes_in
from ..edition import Edition

_MOST_COLUMNS = 8


def cross_table(edition: Edition, spec: Estimate) -> Iterator[Table]:
    """A classification goes down the side. Of a second one, the columns have only the top level."""
    if len(spec.by) != 2 or (spec.name, "all", None) not in edition.figures:
        return
    codes = dict(zip(spec.by, edition.domains[spec.name].codes, strict=True))
    names = sorted(spec.by, key=lambda name: codes[name].classification is None)
    cells, (down, across) = _cells(edition, spec, names), map(codes.__getitem__, names)
    rows = sorted({row for row, _ in cells if row}, key=down.place)
    columns = sorted({own for _, own in cells if own and not across.depth(own)}, key=across.place)
    if len(columns) <= _MOST_COLUMNS:
        yield Table(
            f"At a glance: {spec.name}",
            [edition.phrases.heading(names[0]), *map(across.label, columns), "All"],
            [
                [
                    down.label(row) if row else "All",
                    *(cells.get((row, own)) for own in (*columns, "")),
                ]
                for row in (*rows, "")
            ],
            ["The next table has the intervals, and explains the flags."],
        )


def _cells(edition: Edition, spec: Estimate, names: list[str]) -> dict[tuple[str, str], Cell]:
    """With the margins that other estimates give, and no others: only those were protected."""
    same = spec.model_dump(exclude={"name", "by"})
    alike = {
        name: other
        for name, other in edition.specs.items()
        if set(other.by) <= set(spec.by) and other.model_dump(exclude={"name", "by"}) == same
    }
    cells: dict[tuple[str, str], Cell] = {}
    for figure in edition.figures.values():
        if other := alike.get(figure.name):
            own = dict(codes_in(other, figure.domain, None))
            cells.setdefault((own.get(names[0], ""), own.get(names[1], "")), figure.flagged)
    return cells
