"""The corrections that hold for the returns as they are now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import Column, pc, to_numpy
from ...formats.blocks import is_among
from ...methods.arrays import Ints, Mask
from ...schemas.survey.fields import name_key
from ..core.stage import Json, Stage
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Address, row_keys
from ..dataset.typed_column import Status, TypedColumn
from .corrections import TO_BLANK
from .reported import Reported

_NOT_APPLIED = {
    "absent": "no respondent has just that id and member. Look for lost zeros, and at the "
    "unit's outcome. If its row was rejected, collect a corrected one",
    "outdated": "the return now has another value than the one that they were about. To apply "
    "one all the same, put that value in a column named reported",
    "unasked": "the item's asked_if fails there",
    "empty": "there is no value to confirm. Give the value",
}


@dataclass(frozen=True)
class Standing:
    """The ``rows`` of the table of corrections that hold for one variable, and their places."""

    address: Address
    at: Ints
    rows: pa.Table

    @property
    def values(self) -> Column:
        """Those given or confirmed, with '' for one that is blanked."""
        value = pc.coalesce(self.rows["value"], self.rows["confirmed"])
        return pc.if_else(pc.equal(value, TO_BLANK), "", value)

    def is_met(self, column: TypedColumn) -> Mask:
        return to_numpy(pc.equal(self.values, column.text.take(self.at)))

    def corrected(self, column: TypedColumn) -> TypedColumn:
        differs = ~self.is_met(column) & column.asked[self.at] & (not column.variable.is_derived)
        own = np.flatnonzero(differs)
        reasons = self.rows["reason"].take(own)
        return column.changed("correction", self.at[own], self.values.take(own), reasons)


class StandingCorrections:
    """One holds while the reported value is the one that it was about."""

    def __init__(self, corrections: Stage | None, reported: Reported) -> None:
        self.of: dict[str, Standing] = {}
        self._passed_over: dict[str, list[str]] = {key: [] for key in _NOT_APPLIED}
        if corrections is None:
            return
        table, hierarchy = corrections.table("corrections"), reported.hierarchy
        spellings: dict[str, list[str]] = {}
        for name in pc.unique(table["variable"]).to_pylist():
            spellings.setdefault(name_key(hierarchy.label(hierarchy.find(name))), []).append(name)
        for key, names in sorted(spellings.items()):
            rows = table.filter(is_among(table["variable"], names))
            keys = row_keys(rows["id"], rows["member"])
            if len(pc.unique(keys)) < len(keys):
                raise InputError(f"Two corrections are about one value, as {first_few(names)}.")
            at, now = reported.values(names[0], keys)
            same = to_numpy(pc.equal(now, pc.fill_null(rows["reported"], "")))
            value = pc.coalesce(rows["value"], rows["confirmed"])
            # A newer return that has the corrected value needs no more.
            holds = (at >= 0) & (same | to_numpy(pc.fill_null(pc.equal(now, value), False)))
            empty = to_numpy(value.is_null())
            self._pass_over("absent", rows.filter(at < 0))
            self._pass_over("outdated", rows.append_column("now", now).filter((at >= 0) & ~holds))
            self._pass_over("empty", rows.filter(holds & empty))
            holds &= ~empty
            self.of[key] = Standing(hierarchy.find(names[0]), at[holds], rows.filter(holds))

    def confirmed(self, column: TypedColumn) -> TypedColumn:
        """With the values that a person has looked at marked so."""
        if (own := self.of.get(name_key(column.name))) is None:
            return column
        status, kept = column.status.copy(), (Status.REPORTED, Status.DERIVED, Status.EDITED)
        status[own.at[column.has_status(*kept)[own.at] & own.is_met(column)]] = Status.CONFIRMED
        return replace(column, status=status)

    def rows_of(self, column: TypedColumn) -> Mask:
        """Where a person has settled a variable's value."""
        found = np.zeros(column.status.size, dtype=bool)
        if own := self.of.get(name_key(column.name)):
            found[own.at] = True
        return found

    def applied(self, edited: Dataset) -> Iterator[Json]:
        """The rows of the table of corrections that came to something."""
        for own in self.of.values():
            column = edited.columns[own.address]
            # A derived value may have moved since it was confirmed.
            holds = own.is_met(column) if column.variable.is_derived else True
            yield from own.rows.filter(column.asked[own.at] & holds).to_pylist()

    def cautions(self, edited: Dataset) -> Iterator[str]:
        """The corrections that came to nothing."""
        for own in self.of.values():
            column = edited.columns[own.address]
            self._pass_over("unasked", own.rows.filter(~column.asked[own.at]))
        for key, cases in self._passed_over.items():
            if cases:
                yield (
                    f"{len(cases):,} correction(s) are not applied ({first_few(cases, 5, '; ')}), "
                    f"since {_NOT_APPLIED[key]}."
                )

    def _pass_over(self, why: str, rows: pa.Table) -> None:
        self._passed_over[why] += [
            f"{row['variable']} of id {row['id']}"
            + (f", {row['member']}" if row["member"] else "")
            + (f", now {row['now'] or TO_BLANK}" if "now" in row else "")
            for row in rows.to_pylist()
        ]
