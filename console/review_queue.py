"""A round's doubtful values, with the decisions that its estimates do not have yet."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Self

from ..formats.rounding import supported_decimals
from ..reports.document import Cell, Table, number
from ..reports.edition import Edition
from ..reports.sections.editing import amount, figure_name, unit_name, variable_name
from ..stages.core.stage import Json, Stage
from ..stages.editing.corrections import TO_BLANK, subject_of
from ..stages.editing.unit_values import corrections_behind
from ..tasks.corrections import Correction
from .links import Link
from .surveys import Round
from .unit_history import unit_values, written

_NOT_APPLIED = (
    "A decision is not applied if the unit's return has since changed or gone, or if the item is "
    "not asked there. Decide it again, or take it back."
)


class ReviewQueue:
    """``rows`` are those of the table ``review``, and ``corrections`` the round's current ones."""

    def __init__(self, round: Round, edition: Edition) -> None:
        self._round, self.edition = round, edition
        review = edition.estimates.optional_table("review")
        self.rows: list[Json] = review.to_pylist() if review else []
        self.corrections = _rows_of(round.current("corrections"))
        self._taken_in = _rows_of(corrections_behind(edition.estimates))
        self.waiting = {
            k: own for k, own in self.corrections.items() if own != self._taken_in.get(k)
        }

    @classmethod
    def of(cls, round: Round) -> Self | None:
        return cls(round, round.edition) if round.edition and not round.is_purged else None

    @property
    def needed(self) -> list[Json]:
        return [row for row in self.rows if row["needed"]]

    @property
    def undecided(self) -> list[Json]:
        """Of those that are needed."""
        return [row for row in self.needed if subject_of(row) not in self.waiting]

    def find(self, unit: str, member: str | None, variable: str) -> Json | None:
        """A doubtful value, or else one that has a correction."""
        key = subject_of({"id": unit, "member": member, "variable": variable})
        doubted = (row for row in self.rows if row["id"] == unit and subject_of(row) == key)
        return next(doubted, self.corrections.get(key))

    def place(self, row: Json) -> int | None:
        return next((at for at, own in enumerate(self.rows, 1) if own is row), None)

    def after(self, row: Json, given: Sequence[Correction] = ()) -> Json | None:
        """The next undecided value. The queue ends with the needed ones, unless one is beyond."""
        decided = self.waiting.keys() | {subject_of(asdict(own)) for own in given}
        rows = self.needed if row.get("needed", 1) else self.rows
        later = rows[self.place(row) or len(rows) :]
        return next((own for own in later if subject_of(own) not in decided), None)

    def correction(self, row: Json) -> Json | None:
        return self.corrections.get(subject_of(row))

    def waiting_for(self, row: Json, variable: str) -> Json | None:
        """The decision on another answer of the same unit, unless the estimates have it."""
        return self.waiting.get(subject_of(row | {"variable": variable}))

    def address(self, row: Json, page: str = "value") -> str:
        return self._round.at("review", page, **{k: row[k] for k in ("id", "member", "variable")})

    def is_passed_over(self, correction: Json) -> bool:
        """Whether the estimates have read it, and have not applied it."""
        key = subject_of(correction)
        return not (
            key in self.waiting or key in unit_values(self._round, self.edition.estimates).applied
        )

    def decision(self, correction: Json | None) -> str | None:
        if correction is None:
            return None
        if (value := correction["value"]) is None:
            return f"confirmed at {written(correction['confirmed']) or 'no value'}"
        return "blanked" if value == TO_BLANK else f"corrected to {written(value)}"

    def _effect(self, correction: Json) -> str:
        if self.is_passed_over(correction):
            return "not applied"
        return "not yet" if subject_of(correction) in self.waiting else "yes"

    def facts(self, row: Json) -> dict[str, Cell]:
        """What is known of a doubt, under its headings."""
        return {
            "Value": amount(row["value"]),
            "Expected": number(row["expected"], supported_decimals(row["expected"] or 0, None)),
            "Effect in SEs": number(row["score"], 1),
            "On": figure_name(self.edition, row),
            "Doubt": row["doubt"].replace("_", " "),
        }

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [
                *self._labels(row),
                *self.facts(row).values(),
                self.decision(self.waiting.get(subject_of(row)))
                or ("to review" if row["needed"] else "can be left"),
            ]
            for row in self.rows
        ]
        headings = self.facts(self.rows[0]) if rows else []
        return Table("Doubtful values", ["Unit", "Variable", *headings, "State"], rows, labels=2)

    def corrections_table(self) -> Table:
        latest = sorted(self.corrections.values(), key=lambda own: own["recorded_at"], reverse=True)
        rows: list[list[Cell]] = [
            [
                *self._labels(own),
                written(own["reported"]),
                self.decision(own),
                *(own[key] for key in ("reason", "user_name", "recorded_at")),
                self._effect(own),
            ]
            for own in latest
        ]
        columns = ["Unit", "Variable", "Reported", "Decision", "Reason", "By", "At (UTC)"]
        return Table("Decisions", [*columns, "In the estimates"], rows, [_NOT_APPLIED], 2)

    def _labels(self, row: Json) -> list[Cell]:
        return [
            Link(unit_name(row), self.address(row)),
            variable_name(self.edition, row["variable"]),
        ]


def _rows_of(corrections: Stage | None) -> dict[tuple[str | None, ...], Json]:
    rows = corrections.table("corrections").to_pylist() if corrections else []
    return {subject_of(row): row for row in rows}
