"""The part on how the figures differ from their earlier releases, and why."""

from collections.abc import Iterator

import numpy as np

from ...stages.core.stage import Json
from ...stages.revisions.causes import CAUSES
from ..document import Cell, Part, Table, number, share
from ..edition import Edition
from .results import overall


def revisions(edition: Edition) -> Part:
    if not (earlier := edition.earlier_revisions()):
        return Part("Revisions", ["No figures of this round were released before these."])
    sizes = []
    for before in earlier:
        assert before.release is not None
        moves = {key: abs(move) for key, move in _moves(edition, before).items()}
        figures: list[Cell] = [None] * 3
        if moves:
            key = max(moves, key=moves.__getitem__)
            domain = "overall" if key[1] == "all" else edition.domains[key[0]].name(key[1])
            named = f"{edition.figures[key].title}, {domain}" * (moves[key] > 0)
            figures = [share(float(np.mean([*moves.values()]))), share(moves[key]), named]
        sizes.append(
            [
                f"Revision {before.release['revision']}",
                f"{before.release['released_at']:%Y-%m-%d}",
                number(len(moves)),
                *figures,
            ]
        )
    last, moves = earlier[-1], _moves(edition, earlier[-1])
    rows = [
        [f.title_and_unit, last.figures[key].value, f.value, share(moves[key], signed=True)]
        for f in overall(edition)
        if (key := (f.name, f.domain, f.category)) in moves
    ]
    note = "The absolute differences from each earlier release, as shares of its figures."
    tables = [
        Table(
            "Size of revisions",
            ["Against", "Released", "Figures", "Mean", "Largest", "Of"],
            sizes,
            [note],
        ),
        Table(
            "Overall figures revised", ["Figure", "Last release", "Now", "Relative revision"], rows
        ),
    ]
    # It was written for auditors, and may name a respondent.
    reason = not edition.public and edition.release and edition.release["reason"]
    return Part(
        "Revisions",
        [f"The reason for this revision: {reason}"] if reason else [],
        tables=[t for t in [*tables, *_causes(edition)] if t.rows],
    )


def _moves(edition: Edition, before: Edition) -> dict[tuple[str, str, str | None], float]:
    """Each figure that both have, and may show, over its earlier value less 1."""
    alike = {
        name for name, spec in edition.specs.items() if spec.is_defined_as(before.specs.get(name))
    }
    return {
        key: (figure.exact - old.exact) / abs(old.exact)
        for key, figure in edition.figures.items()
        if figure.name in alike
        and figure.exact is not None
        and (old := before.figures.get(key))
        and old.exact
    }


def _causes(edition: Edition) -> Iterator[Table]:
    """The public does not get them, since a part may be that of one unit."""
    if edition.public or (stage := edition.revisions) is None:
        return
    shown = {(f.name, f.category): f for f in overall(edition) if f.estimate}

    def amounts(row: Json, *keys: str) -> list[Cell]:
        figure = shown[row["name"], row["category"]]
        return [figure.difference(row[key] or None) for key in keys]

    figures, units = (
        [row for row in stage.table(name).to_pylist() if (row["name"], row["category"]) in shown]
        for name in ("revisions", "revision_units")
    )
    yield Table(
        f"Causes of the change since revision {stage.settings.base_revision}",
        ["Figure", "Change", *(cause.replace("_", " ").capitalize() for cause in CAUSES)],
        [
            [shown[row["name"], row["category"]].title_and_unit, *amounts(row, "change", *CAUSES)]
            for row in figures
            if row["domain"] == "all" and row["change"]
        ],
        ["The table revisions has the same for every domain."],
    )
    yield Table(
        "Units that moved the figures most",
        ["Figure", "Unit", "Cause", "Effect"],
        [
            [
                shown[r["name"], r["category"]].title_and_unit,
                r["id"],
                r["cause"].replace("_", " "),
                *amounts(r, "effect"),
            ]
            for r in units
        ],
        ["A late unit is held against what stood in for it."],
        3,
    )
