"""Why each sampled unit's values differ between two versions of a round."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...formats.arrow import pc, to_numpy
from ...formats.blocks import is_among
from ...methods.arrays import Ints, Mask
from ...schemas.survey.definitions import UNITS
from ..collection.fieldwork import Fieldwork
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Address
from ..dataset.level import Columns
from ..dataset.typed_column import Status
from ..estimation.estimation_context import EstimationContext

# In the order in which they are switched from the earlier version to the later.
CAUSES = ("late_returns", "corrections", "imputation", "outliers", "weights", "settings")
LATE, CORRECTED, IMPUTED, OUTLIERS, WEIGHTS, SETTINGS = range(len(CAUSES))
NONE = len(CAUSES)


class Causes:
    """A unit's cause is the first step of the round at which its values differ."""

    def __init__(self, before: Stage, after: Stage) -> None:
        self._responses = [own.upstream("responses") for own in (before, after)]
        self._edited = [own.upstream("weights").input_dataset for own in (before, after)]
        self._imputed = [own.cached(EstimationContext.of).dataset for own in (before, after)]
        files = [{b.details.sha256 for b in own.inputs_of("batch")} for own in self._responses]
        self._of_returns = LATE if files[0] != files[1] else SETTINGS
        self._found: dict[Address, Ints] = {}

    @cached_property
    def of_outcomes(self) -> Ints:
        """Why each unit counts otherwise, or has other members. Where it does not, ``NONE``."""
        cause = np.full(self._count, NONE)
        old, new = (own.fieldwork for own in self._edited)
        cause[old.imputed != new.imputed] = IMPUTED
        cause[old.outcome != new.outcome] = CORRECTED
        old, new = (own.cached(Fieldwork) for own in self._responses)
        sides = [own.dataset.columns.hierarchy for own in self._responses]
        for one, other in (sides, sides[::-1]):
            for level in (name for name in one.levels if name in other.levels):
                rows, at = one[level], other[level].places(one[level].keys)
                responded = np.append(other[level].responded, False)[at]
                cause[rows.unit[(at < 0) | (rows.responded != responded)]] = self._of_returns
        differs = old.outcome != new.outcome
        cause[differs] = np.where(self._same_rows, SETTINGS, self._of_returns)[differs]
        return cause

    def of_weights(self, names: Iterable[str]) -> set[int]:
        """Why the same steps of weighting, which read these names, give other weights."""
        hierarchy = self._imputed[1].columns.hierarchy
        read = hierarchy.columns_behind(filter(self._imputed[1].records.has, names))
        found, others = set(self.of_outcomes.tolist()), self.of_outcomes == NONE
        for address in (own for own in read if own.source == "returns"):
            found.update(self._of_values(address)[others].tolist())
        return found - {NONE}

    def of_units(self, names: Iterable[str]) -> Ints:
        """For a figure that reads these names."""
        hierarchy = self._imputed[1].columns.hierarchy
        read = [*hierarchy.columns_behind(names := list(names)), *map(hierarchy.find, names)]
        for address in (own for own in read if own not in self._found):
            self._found[address] = self._of_variable(address)
        found = np.min([self.of_outcomes, *(self._found[address] for address in read)], axis=0)
        # If a new rule rejects a return, that is why it is imputed too.
        return np.where(self.of_outcomes == SETTINGS, SETTINGS, np.minimum(found, SETTINGS))

    def _of_variable(self, address: Address) -> Ints:
        name = self._imputed[1].columns.hierarchy.label(address)
        cause = np.full(self._count, NONE)
        if address.source == "returns":
            cause = self._of_values(address)
        # The earlier version may lack the column.
        with suppress(InputError):
            for dataset in self._imputed:
                column = dataset.columns[dataset.columns.hierarchy.find(name)]
                rows = dataset.columns.hierarchy[column.level]
                unit = rows.unit[column.has_status(Status.IMPUTED)]
                cause[unit[cause[unit] == NONE]] = IMPUTED
        return cause

    def _of_values(self, address: Address) -> Ints:
        """Why a column of the returns has other values before imputation."""
        name = self._imputed[1].columns.hierarchy.label(address)
        cause = np.full(self._count, NONE)
        with suppress(InputError):
            cause[self._differs(self._edited, name)] = CORRECTED
            reported = self._differs([own.dataset for own in self._responses], name)
            cause[reported] = self._of_returns
            cause[reported & self._same_rows & (address.level == UNITS)] = SETTINGS
        return cause

    @property
    def _count(self) -> int:
        return len(self._imputed[1].fieldwork.ids)

    @cached_property
    def _same_rows(self) -> Mask:
        """The units that have no accepted row in a file that only one version has."""
        ids, moved = self._imputed[1].fieldwork.ids, np.zeros(self._count, dtype=bool)
        for one, other in (self._responses, self._responses[::-1]):
            theirs = {batch.details.sha256 for batch in other.inputs_of("batch")}
            own = [b.details.file for b in one.inputs_of("batch") if b.details.sha256 not in theirs]
            rows = one.table("responses").select(["id", "file"])
            # A table's source begins with its file's name, and may go on with its sheet.
            for name in own:
                of_file = rows.filter(pc.starts_with(rows["file"], name))["id"]
                moved |= is_among(ids, of_file)
        return ~moved & (not self._responses[1].settings.responses.modules)

    def _differs(self, datasets: list[Dataset], name: str) -> Mask:
        """The units in which a column has other values. A row that is not there has none."""
        found = np.zeros(self._count, dtype=bool)
        sides: list[Columns] = [own.columns for own in datasets]
        for one, other in (sides, sides[::-1]):
            column, its = (own[own.hierarchy.find(name)] for own in (one, other))
            rows = one.hierarchy[column.level]
            beside = its.take_or_missing(other.hierarchy[its.level].places(rows.keys))
            found[rows.unit[to_numpy(pc.not_equal(column.written, beside.written))]] = True
        return found
