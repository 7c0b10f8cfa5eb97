"""What a unit has answered in a round, and in the rounds before."""

import functools
import re
from decimal import Decimal
from pathlib import Path

from ..reports import charts
from ..reports.document import Cell, Chart, Number, Table
from ..reports.edition import Edition
from ..reports.sections.editing import amount, variable_name
from ..schemas.survey.fields import name_key
from ..stages.core.stage import Json, Stage
from ..stages.dataset.typed_column import Status
from ..stages.editing.unit_values import UnitValues, Value
from ..warehouse.stage_store import WarehouseStore
from .rendering import MARKS
from .surveys import Round

_ROUNDS = 6


class UnitHistory:
    """Of the value that a ``row`` is about. ``answers`` are this round's, with that value first."""

    def __init__(self, round: Round, edition: Edition, row: Json) -> None:
        self._round, self._edition, self._row = round, edition, row
        self.key, self.title = name_key(row["variable"]), self.name(row["variable"])
        now = self._values(edition.estimates)
        self.answers = dict(sorted(now.items(), key=lambda pair: pair[0] != self.key))

    def name(self, variable: str) -> str:
        return variable_name(self._edition, variable)

    def cells(self, value: Value | None) -> list[Cell]:
        """As reported, after editing, and how the one became the other."""
        if value is None:
            return [None, None, "not sampled, or no answer"]
        notes = (
            [] if value.status == Status.REPORTED else [value.status.name.replace("_", " ").lower()]
        )
        if value.drawn_in is not None:
            notes.append(f"as an outlier, it counts as {amount(value.drawn_in)}")
        return [
            written(value.reported) if value.correctable else None,
            None if value.edited is None else amount(value.edited),
            "; ".join(notes),
        ]

    @functools.cached_property
    def rounds(self) -> dict[str, Value | None]:
        """The latest first, as each was last estimated. A purged round is left out."""
        round, found = self._round, {self._round.label: self.answers.get(self.key)}
        for label in round.status.earlier_rounds(round.label)[:_ROUNDS]:
            is_kept = (round.status.round(label) or {}).get("state") != "purged"
            if is_kept and (estimates := round.stages.current(label, "estimates")):
                found[label] = self._values(estimates).get(self.key)
        return found

    def table(self) -> Table:
        rows: list[list[Cell]] = [[label, *self.cells(own)] for label, own in self.rounds.items()]
        return Table("History", ["Round", "Reported", "After editing", "Note"], rows)

    def charts(self) -> list[Chart]:
        points = [
            charts.Point(label, own.edited, weak=own.status == Status.IMPUTED)
            for label, own in reversed(self.rounds.items())
            if own and own.edited is not None
        ]
        draw = functools.partial(charts.series, points, charts.Axis(self.title, MARKS))
        hollow = " Hollow dots are imputed." if any(point.weak for point in points) else ""
        return [Chart(f"Each round's value after editing.{hollow}", draw)] if points[1:] else []

    def _values(self, estimates: Stage) -> dict[str, Value]:
        row = self._row
        return unit_values(self._round, estimates).beside(row["variable"], row["id"], row["member"])


def written(text: str | None) -> Cell:
    """A stored value with all its digits, as a number if it is one."""
    if text is None or not re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]{1,2})?", text):
        return text
    return Number(float(text), max(-int(Decimal(text).normalize().as_tuple().exponent), 0))


def unit_values(round: Round, estimates: Stage) -> UnitValues:
    return _unit_values(round.survey.warehouse, round.survey.name, estimates.id, estimates.key)


@functools.lru_cache(2 * (_ROUNDS + 1))
def _unit_values(warehouse: Path, survey: str, stage_id: int, key: str) -> UnitValues:
    """A stage never changes. Its ``key`` tells it from another with its id after a restore."""
    return UnitValues(WarehouseStore(warehouse, survey).get(stage_id))
