"""A sample with the outcome of each row and the answers of its respondents."""

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, texts, to_numpy
from ...formats.blocks import is_among
from ...formats.numbers import read_numbers
from ...formats.ordering import take_rows
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints, Mask
from ...methods.designs.selection import stratum_stream
from ...methods.estimation.sample import Sample
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.design import GivenSample
from ...schemas.survey.levels import Level as LevelSection
from ...schemas.survey.responses import NOT_RESPONDED, RESPONDED
from ...schemas.survey.variables import Rule
from ..core.groups import Groups, places
from ..core.job import Job
from ..core.stage import USER_PREFIX, Stage
from ..core.user_columns import user_columns_of
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Hierarchy, Rows, row_keys
from ..dataset.level import Columns, Level
from ..dataset.sources import Sources
from ..dataset.variables import Variables
from ..frame.derived_columns import with_derived
from ..frame.stored_frame import StoredFrame
from ..selection.second_stage import rows_of
from ..selection.stored_sample import drawn_sample, frame_rows
from ..selection.supplied_sample import given_sample
from .batch import batch_table, of_units
from .chosen_rows import with_absent_choices
from .row_warnings import row_warnings

if TYPE_CHECKING:
    from .rosters import Rosters

# A unit with members has the first of these that any of its rows has.
OUTCOMES = (*RESPONDED, *NOT_RESPONDED, "unknown", "ineligible")


class Fieldwork:
    """Made from a responses stage. A record is a respondent, or one of its members.

    In a unit that responded, a member that did not, or whose row was rejected, is a record with
    every item missing. So is a nonrespondent that is ``imputed`` whole. It counts as having
    ``responded``, but keeps its outcome.
    """

    def __init__(self, responses: Stage) -> None:
        self._stage, self._sample = responses, responses.input("sample")
        self.round, self.is_coordinated = self._sample.round, bool(self._sample.details.numbers)
        self.listing = self._sample.cached(rows_of)
        self.frame_rows = self._sample.cached(frame_rows)
        self.ids = self._sample.table("sample")["id"].combine_chunks()
        self.design_weight = to_numpy(self._sample.table("sample")["weight"])
        self.variables = Variables.of_responses(responses, self.listing)
        self.levels: dict[str, LevelSection] = responses.settings.levels
        self.has_members = responses.settings.responses.member is not None
        self.has_batches = bool(of_units(responses.inputs_of("batch")))
        self.used: list[str] = responses.settings.used

        self._table = responses.table("responses")
        self._row = places(self._table["id"], self.ids)
        self._rank = to_numpy(pc.index_in(self._table["outcome"], pa.array(OUTCOMES)))
        best = np.full(len(self.ids), len(OUTCOMES))
        np.minimum.at(best, self._row, self._rank)
        # A row of weight 0 stands for nobody, but keeps its place in the design.
        best[self.design_weight == 0] = OUTCOMES.index("ineligible")
        self.returned: Mask = best < len(OUTCOMES)
        self._outcome: Ints = np.where(self.returned, best, OUTCOMES.index("noncontact"))
        self.responded: Mask = best < len(RESPONDED)
        self.imputed: Mask = np.zeros(len(self.ids), dtype=bool)
        self.rules: list[Rule] = responses.settings.rules
        if self.has_members:
            self._add_rejected_members(responses.table("rejects"))

    def edited(self, rejected: Mask, to_impute: Mask) -> "Fieldwork":
        """With some units' returns rejected, and with the nonrespondents among others imputed."""
        other = copy.copy(self)
        for name in ("outcome", "silent_take_all", "row_of_record", "_records"):
            vars(other).pop(name, None)
        other.returned = self.returned & ~rejected
        other._outcome = np.where(rejected, OUTCOMES.index("noncontact"), self._outcome)
        other._rank = np.where(rejected[self._row], OUTCOMES.index("noncontact"), self._rank)
        other.imputed = to_impute & other.has_outcome(*NOT_RESPONDED)
        other.responded = self.responded & ~rejected | other.imputed
        absent = self.ids.filter(other.imputed & ~self.returned)
        other._add_silent([{"id": own} for own in absent.to_pylist()])
        return other

    def _add_rejected_members(self, rejects: pa.Table) -> None:
        def pairs(table: pa.Table) -> set[tuple[str, str]]:
            return set(zip(table["id"].to_pylist(), table["member"].to_pylist(), strict=True))

        lost = pc.and_(pc.is_in(rejects["id"], self.ids), pc.is_valid(rejects["member"]))
        gone = pc.starts_with(rejects["kind"], "superseded")
        if self.variables.algorithm > 1:
            # These rows are no sign of a member that the accepted rows lack.
            gone = pc.or_(gone, pc.is_in(rejects["kind"], texts(["review_state", "empty_member"])))
        rejects = rejects.filter(pc.and_(lost, pc.invert(gone)))
        rows = [
            {"id": i, "member": member} for i, member in sorted(pairs(rejects) - pairs(self._table))
        ]
        self._add_silent(rows)

    def _add_silent(self, rows: list[dict[str, str]]) -> None:
        added = pa.Table.from_pylist(rows, schema=self._table.schema)
        self._table = pa.concat_tables([self._table, added])
        self._row = np.append(self._row, to_numpy(pc.index_in(added["id"], self.ids))).astype(
            np.intp
        )
        self._rank = np.append(self._rank, np.full(len(rows), OUTCOMES.index("other")))

    @cached_property
    def sample(self) -> Sample:
        given = isinstance(self.listing.section, GivenSample)
        return self._sample.cached(given_sample if given else drawn_sample)

    @property
    def sample_of_first_algorithm(self) -> Sample:
        """The sample as replays of old estimates need it: a weight of 1 is not take-all there."""
        section = self.listing.section
        if isinstance(section, GivenSample) and not section.probability:
            return given_sample(self._sample, take_all=False)
        return self.sample

    @property
    def warnings(self) -> list[str]:
        """What the office has been told of the rows that could not be used."""
        return row_warnings({name: self._stage.table(name) for name in ("rejects", "edits")})

    @property
    def answered(self) -> Mask:
        """The units that responded themselves."""
        return self.responded & ~self.imputed

    @cached_property
    def outcome(self) -> np.ndarray:
        return np.array(OUTCOMES, dtype=object)[self._outcome]

    @property
    def outcome_or_imputed(self) -> Column:
        return texts([*OUTCOMES, "imputed"]).take(
            np.where(self.imputed, len(OUTCOMES), self._outcome)
        )

    def has_outcome(self, *names: str) -> Mask:
        return np.isin(OUTCOMES, names)[self._outcome]

    @cached_property
    def silent_take_all(self) -> Mask:
        """The rows that were certain to be selected, and may be eligible, but did not respond."""
        return (self.design_weight == 1) & ~self.responded & ~self.has_outcome("ineligible")

    def groups(self, columns: Sequence[str]) -> Groups:
        """The sample's rows by some columns of the frame."""
        return self.frame_with(columns).groups(columns).among(self.frame_rows)

    def frame_with(self, names: Sequence[str]) -> StoredFrame:
        """The frame with these variables derived from it. Strata stay as they were drawn."""
        names = [name for name in names if name not in self.listing.section.strata]
        return with_derived(self.listing, self.variables, names)

    @cached_property
    def row_of_record(self) -> Ints:
        return self._row[self._records]

    def dataset(self) -> Dataset:
        """The answers as they were accepted, under the design weights."""
        silent = self._rank[self._records] >= len(RESPONDED)
        cells = [USER_PREFIX + name for name in self._stage.details.columns]
        columns = user_columns_of(
            take_rows(self._table.select(cells), self._records), self._stage.details.columns
        )
        if silent.any():
            columns = {name: pc.if_else(silent, "", column) for name, column in columns.items()}
        returns = TextTable("The returns", pa.table(columns), self._records)
        rows, batches = self.row_of_record, of_units(self._stage.inputs_of("batch"))
        sources = Sources(
            self.listing,
            self.frame_rows[rows],
            self.variables,
            returns,
            partial(self._numbers, returns),
            [batch.details.detected for batch in batches],
        )
        imputed = self.imputed[rows] if self.imputed.any() else None
        top = Rows(rows, sources, self._table["member"].take(self._records), imputed=imputed)
        if not self.levels:
            return Dataset(self, Columns(Hierarchy({UNITS: top})))
        hierarchy = self._stage.cached(rosters_of).hierarchy(top)
        return Dataset(self, Columns(with_absent_choices(hierarchy, self.levels)))

    def origin(self, level: str, keys: Column) -> pa.Table:
        """The ``file`` and the ``row`` that some rows of a level came from."""
        table = self._table
        if level != UNITS:
            table = self._stage.table("rosters")
            table = table.filter(is_among(table["level"], [level]))
        at = places(keys, row_keys(table["id"], table["member"]))
        return table.select(["file", "row"]).take(pa.array(at, mask=at < 0))

    def uniform_numbers(self, purpose: str, level: Rows, seed: int = 0) -> Floats:
        """One for each row. A unit without members keeps its own when late returns come."""
        stream = stratum_stream(seed, f"editing {self.round}", purpose)
        if level.member_names.null_count < len(level):
            return stream.random(len(level))
        return stream.random(len(self.ids))[level.unit]

    def level(self, rows: Ints) -> Level:
        """Some rows of the sample, with the frame's columns alone."""
        return Level.alone(rows, Sources(self.listing, self.frame_rows[rows], self.variables))

    def _numbers(self, returns: TextTable, name: str) -> Floats:
        """A column that editing has left as it was written, read as each row's file says."""
        written, values = returns.column(name), read_numbers(returns, name, ".").copy()
        if not pc.any(pc.match_substring_regex(written, r"\D")).as_py():
            return values
        origin = self._table.select(["file", "row"]).take(self._records)
        files = [batch_table(batch) for batch in of_units(self._stage.inputs_of("batch"))]
        for file in files or [self.listing.text.take(self.frame_rows)]:
            if file.find(name):
                at = pc.index_in(origin["row"], pa.array(file.rows, pa.int64()))
                # Two files may have one name, so the cell must be the same too.
                same_cell = pc.equal(file.column(name).take(at), written)
                own = pc.and_(pc.equal(origin["file"], file.source), same_cell)
                if self._stage.settings.responses.modules:
                    at = pc.index_in(written, file.column(name).combine_chunks())
                    own = at.is_valid()
                own = to_numpy(pc.fill_null(own, False))
                numbers = read_numbers(file, name, self._stage.settings.responses.decimal)
                values[own] = numbers[to_numpy(at.filter(own))]
        return values

    @cached_property
    def _records(self) -> Ints:
        eligible = self.responded[self._row] & (self._rank != OUTCOMES.index("ineligible"))
        if self.has_members:
            eligible &= to_numpy(pc.is_valid(self._table["member"]))
        at = np.flatnonzero(eligible)
        return at[np.argsort(self._row[at], kind="stable")] if self.imputed.any() else at


def rosters_of(responses: Stage) -> "Rosters":
    """The levels' cells are stored only in the batches, so they are linked and edited again."""
    job = Job(responses.declaration, responses.algorithm, responses.settings, responses.inputs)
    again = job.compute()
    if not again.tables["rosters"].equals(responses.table("rosters")):
        raise InputError("The stored rosters do not follow from the stored returns.")
    return again.cache[rosters_of]
