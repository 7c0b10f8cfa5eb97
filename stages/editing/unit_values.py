"""A round's amounts by unit, as they were reported and after editing."""

from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, texts
from ...formats.blocks import is_among
from ...schemas.survey.fields import name_key
from ..core.stage import Stage
from ..dataset.hierarchy import row_keys
from ..dataset.typed_column import Status
from ..estimation.final_values import OF_OUTLIERS, final_values
from .corrections import subject_of, uncorrectable
from .reported import Reported
from .standing_corrections import StandingCorrections


@dataclass(frozen=True)
class Value:
    """``edited`` is after editing and imputation. An outlier is then ``drawn_in`` to another."""

    variable: str
    reported: str | None
    edited: float | None
    drawn_in: float | None
    status: Status
    correctable: bool


class UnitValues:
    """Made from an estimates stage. ``applied`` are the subjects of the corrections that it has."""

    def __init__(self, estimates: Stage) -> None:
        responses, dataset = estimates.upstream("responses"), final_values(estimates)
        hierarchy, reported = dataset.columns.hierarchy, Reported(responses, dataset)
        declared = [name for name, own in responses.settings.variables.items() if own.holds_numbers]
        review = estimates.optional_table("review")
        reviewed = pc.unique(review["variable"]).to_pylist() if review else []
        corrections = corrections_behind(estimates)
        applied = StandingCorrections(corrections, reported).applied(dataset)
        self.applied, self._drawn_in = set(map(subject_of, applied)), _drawn_in(estimates)
        self._keys: dict[str, Column] = {}
        self._variables: dict[str, tuple[str, str, bool, pa.Table]] = {}
        for name in dict.fromkeys([*declared, *reviewed]):
            # A declared variable may be in no file.
            with suppress(InputError):
                if (address := hierarchy.find(name)).source in ("frame", "previous"):
                    continue
                column = dataset.columns[address]
                keys = self._keys[column.level] = hierarchy[column.level].keys
                values = {
                    "reported": reported.values(name, keys)[1],
                    "edited": pa.array(column.numbers, from_pandas=True),
                    "status": column.status,
                }
                correctable = uncorrectable(name, responses, True) is None
                own = (column.name, column.level, correctable, pa.table(values))
                self._variables[name_key(column.name)] = own

    def beside(self, variable: str, unit: str, member: str | None) -> dict[str, Value]:
        """One row's values of all variables of that one's level, by the keys of their names."""
        if name_key(variable) not in self._variables:
            return {}
        level = self._variables[name_key(variable)][1]
        key = row_keys(texts([unit]), texts([member]))[0].as_py()
        if (at := pc.index(self._keys[level], key).as_py()) < 0:
            return {}
        found = {}
        for known, (name, own, correctable, table) in self._variables.items():
            if own == level:
                reported, edited, status = table.slice(at, 1).to_pylist()[0].values()
                cut = self._drawn_in.get(
                    subject_of({"id": unit, "member": member, "variable": name})
                )
                found[known] = Value(
                    name, reported or None, edited, cut, Status(status), correctable
                )
        return found


def corrections_behind(estimates: Stage) -> Stage | None:
    editing = next((own for own in estimates.parents() if own.kind == "editing"), None)
    return editing and editing.optional_input("corrections")


def _drawn_in(estimates: Stage) -> dict[tuple[str | None, ...], float]:
    if (changed := estimates.optional_table("changed_values")) is None:
        return {}
    rows = changed.filter(is_among(changed["method"], OF_OUTLIERS)).to_pylist()
    return {subject_of(row): float(row["new"]) for row in rows}
