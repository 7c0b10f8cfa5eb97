"""An estimate by two columns, laid out in rows and columns."""

from collections.abc import Iterator

from ...schemas.survey.estimation import Estimate
from ..document import Table
from ..domains import CodeOrder, codes_of
from ..edition import Edition

_MOST_COLUMNS = 8


def cross_table(edition: Edition, spec: Estimate) -> Iterator[Table]:
    """It has the margins that other estimates give, and no others: only those were protected."""
    if len(spec.by) != 2 or (spec.name, "all", None) not in edition.figures:
        return
    same = spec.model_dump(exclude={"name", "by"})
    alike = {
        name: other
        for name, other in edition.specs.items()
        if set(other.by) <= set(spec.by) and other.model_dump(exclude={"name", "by"}) == same
    }
    cells = {}
    for figure in edition.figures.values():
        if other := alike.get(figure.name):
            values = (
                {}
                if figure.domain == "all"
                else dict(zip(other.by, codes_of(other.by, figure.domain), strict=True))
            )
            cells.setdefault(tuple(values.get(name) for name in spec.by), figure.flagged)
    wording, (down, across) = edition.wording, spec.by
    orders = [CodeOrder(wording, name, edition.estimates.details.orders) for name in spec.by]
    rows, columns = (
        [*sorted({key[at] for key in cells} - {None}, key=own), None]
        for at, own in enumerate(orders)
    )
    if len(columns) <= _MOST_COLUMNS + 1:
        body = [
            [
                wording.code(down, row) if row else "All",
                *(cells.get((row, column)) for column in columns),
            ]
            for row in rows
        ]
        headings = [
            edition.phrases.heading(down),
            *(wording.code(across, own) if own else "All" for own in columns),
        ]
        yield Table(
            f"At a glance: {spec.name}",
            headings,
            body,
            ["The next table has the intervals, and explains the flags."],
        )
