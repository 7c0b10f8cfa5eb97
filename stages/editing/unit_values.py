"""A round's amounts by unit, as they were reported and as they were used."""

from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, texts
from ...schemas.survey.fields import name_key
from ..core.stage import Stage
from ..dataset.hierarchy import row_keys
from ..dataset.typed_column import Status
from ..estimation.final_values import final_values
from .corrections import uncorrectable
from .reported import Reported


@dataclass(frozen=True)
class Value:
    """``used`` is after editing and imputation, and before any treatment of outliers."""

    variable: str
    reported: str | None
    used: float | None
    status: Status
    correctable: bool


class UnitValues:
    """Made from an estimates stage. It keeps none of that stage's tables."""

    def __init__(self, estimates: Stage) -> None:
        responses, dataset = estimates.upstream("responses"), final_values(estimates)
        hierarchy, reported = dataset.columns.hierarchy, Reported(responses, dataset)
        declared = [name for name, own in responses.settings.variables.items() if own.holds_numbers]
        review = estimates.optional_table("review")
        reviewed = pc.unique(review["variable"]).to_pylist() if review else []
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
                    "used": pa.array(column.numbers, from_pandas=True),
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
        return {
            known: Value(name, row["reported"] or None, row["used"], Status(row["status"]), allowed)
            for known, (name, own, allowed, table) in self._variables.items()
            if own == level
            for row in table.slice(at, 1).to_pylist()
        }
