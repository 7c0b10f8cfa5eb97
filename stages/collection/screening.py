"""What can be said of each row of one batch, before it meets the other batches."""

import copy
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, texts, to_numpy
from ...formats.blocks import is_among, taken
from ...formats.dates import NOT_A_DATE, read_dates
from ...formats.numbers import read_numbers
from ...formats.spellings import spelling_key
from ...formats.systems import SYSTEMS, turned_down
from ...formats.table import TextTable
from ...methods.arrays import Ints, Mask
from ...schemas.formulas.formula import Condition
from ...schemas.survey.definitions import FRAME, RETURNS, Definitions, qualified
from ...schemas.survey.responses import RESPONDED, Responses
from ...schemas.survey.variables import Rule
from ..core.groups import encode, places
from ..core.job import Job
from ..core.stage import Stage
from ..dataset.level import Level
from ..dataset.sources import Sources
from ..dataset.variables import Variables
from ..editing.edit_rules import Breach, Edited, apply_rules, edit_variables, without_float_endings
from ..editing.waiting_rules import waiting_rules
from ..selection.second_stage import rows_of
from ..selection.stored_sample import frame_rows
from .batch import batch_table
from .common_codes import with_common_codes

if TYPE_CHECKING:
    from .responses import ResponsesSettings


@dataclass(frozen=True)
class Screened:
    """``kind`` and ``reason`` are '' for a usable row. ``unit`` is its row of the sample."""

    table: TextTable
    id: np.ndarray
    unit: Ints
    member: np.ndarray
    outcome: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    reason: np.ndarray
    edits: list[tuple[int, str, str, str]]


class Screen:
    """The collecting rules of a survey, for one sample."""

    def __init__(self, job: Job["ResponsesSettings", Any]) -> None:
        settings, sample = job.settings, job.input("sample")
        self.section, self._settings = settings.responses, settings
        self.listing = sample.cached(rows_of)
        self.variables = Variables.of_responses(job, self.listing)
        self._of_rows = self.variables.within(RETURNS)
        self._definitions = Definitions(settings.variables, settings.levels)
        self.used = [qualified(name, [RETURNS])[1] for name in settings.used]
        later = waiting_rules(settings.rules, self.variables, settings.levels)
        self.rules = [rule for rule in settings.rules if rule not in later]
        self.level_rules = list[Rule]()
        # Release 0.1.0 tried a row's variables in the survey file's order, which it did not store.
        old = job.stored.table("rejects").to_pylist() if job.stored and job.algorithm == 1 else []
        self._stored_reasons = {(row["file"], row["row"], row["reason"]) for row in old}
        self._rows = sample.cached(frame_rows)
        self.ids = sample.table("sample")["id"].combine_chunks()

    def try_out(self, batch: Stage) -> None:
        """Refuse a batch with a number or a date that can be read in two ways."""
        if batch.settings.units:
            self(batch_table(batch))
        for name in batch.details.levels:
            variables = self.variables.within(name, lambda own: not self.listing.text.find(own))
            edit_variables(
                batch_table(batch, name), variables.declared, self._settings.levels[name]
            )

    def for_level(self, section: Responses, variables: Variables) -> "Screen":
        """The same for a level's files. Its rules wait until the rows are linked."""
        other = copy.copy(self)
        other.section, other._of_rows, other.rules, other.used = section, variables, [], []
        return other

    def set_aside_level_rules(self, tables: Sequence[TextTable]) -> None:
        """Keep the rules that the units' own ``tables`` and the frame can decide."""

        def is_local(rule: Rule) -> bool:
            condition, definitions = Condition(rule.check), self._definitions
            behind = definitions.behind(condition.columns)
            formulas = [condition, *(f for own in behind.values() for f in own.formulas())]
            names = [
                qualified(n, [RETURNS, FRAME])[1] for n in definitions.columns(condition.columns)
            ]
            lower = any(qualified(name, definitions.levels)[0] for name in behind)
            known = all(any(t.find(n) for t in (*tables, self.listing.text)) for n in names)
            return known and not lower and not any(formula.aggregates for formula in formulas)

        if self._settings.levels:
            self.level_rules = [rule for rule in self.rules if not is_local(rule)]
            self.rules = list(filter(is_local, self.rules))

    def __call__(self, table: TextTable, returned: set[str] | None = None) -> Screened:
        """``returned`` are the rules' columns that some batch has, so never the frame's."""
        section, count = self.section, len(table)
        kind, reason = np.full((2, count), "", dtype=object)
        usable = np.ones(count, dtype=bool)

        def reject(rows: Mask, why: str, explain: Callable[[int], str]) -> None:
            for at in np.flatnonzero(rows & usable):
                kind[at], reason[at], usable[at] = why, explain(int(at)), False

        def column(name: str | None) -> np.ndarray:
            return to_numpy(table.column(name)) if name else np.full(count, "", dtype=object)

        system = SYSTEMS.get(section.format or "")
        if system:
            state = turned_down(table, system)
            reject(state != "", "review_state", lambda at: f"{system.state} is {state[at]!r}")

        ids = column(section.id)
        named = table.column(section.id) if section.id else texts(ids)
        unit = places(named, self.ids)
        reject(to_numpy(pc.equal(named, "")), "no_id", lambda _: f"{section.id} is empty")
        reject(unit < 0, "not_in_sample", self._stranger(ids, unit < 0))

        # A module after the first may lack the outcome.
        told = section.outcome if not section.modules or table.find(section.outcome or "") else None
        names, code = np.array(["complete"], dtype=object), np.zeros(count, dtype=np.intp)
        if told:
            (given, code), codes = encode(table.column(told)), section.outcome_codes()
            names = np.array([_outcome(own, codes) for own in given.to_pylist()], dtype=object)
            unmapped = (names == "")[code]
            reject(unmapped, "unmapped_outcome", lambda at: _unmapped(given[code[at]].as_py()))
        outcome = names[code]

        time = np.full(count, "", dtype=object)
        usual = system and system.find(table, system.time)
        if timed := section.time or usual:
            time, written = read_dates(table, timed, section.date_order), column(timed)
            reject(
                time == NOT_A_DATE,
                "type",
                lambda at: f"{timed} is {written[at]!r:.60}; expected a date",
            )

        # A nonrespondent's items are never used, so they cannot cost it its outcome.
        answered = np.isin(names, RESPONDED)[code] & usable
        keys = {table.find(name) for name in (section.id, section.member) if name}
        literal = {
            table.find(n)
            for n, v in self._of_rows.declared.items()
            if any("." in c for c in v.codes)
        }
        plain = without_float_endings(
            table, [name for name in table.names if name not in keys | literal]
        )
        # An id is never retyped, even where a condition compares it with a number.
        variables = {
            name: v for name, v in self._of_rows.declared.items() if table.find(name) not in keys
        }
        edited = edit_variables(plain, variables, section)
        member = column(section.member)
        if section.member:
            others = {None, *keys, *table.detected.get("joined", ())}
            items = [name for name in self.used if table.find(name) not in others]
            filled = np.any(
                [np.zeros(count), *(to_numpy(edited.table.column(n)) != "" for n in items)], axis=0
            )
            reject(
                answered & (member == "") & filled,
                "no_member",
                lambda _: f"has answers, but {section.member} is empty",
            )
        if returned is not None and answered.any():
            edited = apply_rules(
                edited, self.rules, partial(self._values, unit, returned), answered
            )
        for breach in edited.breaches if self._stored_reasons else ():
            reject(self._stored_for(breach, table) & answered, breach.kind, breach.explain)
        edits = []
        for breach in edited.breaches:
            if breach.action == "reject":
                reject(breach.rows & answered, breach.kind, breach.explain)
            else:
                edits += [
                    (int(at), name, breach.action, breach.explain(int(at)))
                    for at in np.flatnonzero(breach.rows & answered)
                    for name in breach.variables
                ]
        return Screened(edited.table, ids, unit, member, outcome, time, kind, reason, edits)

    def across_modules(
        self, joined: TextTable, tables: Sequence[TextTable], unit: Ints, answered: Mask
    ) -> Edited:
        """Apply the rules whose columns no single file has."""

        def spans(rule: Rule) -> bool:
            names = [name for name in self._columns_of(rule) if joined.find(name)]
            return not any(all(map(table.find, names)) for table in tables)

        rules = list(filter(spans, self.rules))
        return apply_rules(Edited(joined), rules, partial(self._values, unit, set()), answered)

    def with_common_codes(self, tables: Sequence[TextTable]) -> list[TextTable]:
        if self.variables.algorithm == 1:
            return list(tables)
        return with_common_codes(
            tables, self.section, self._of_rows, self.listing, self.ids, self.used
        )

    def _values(self, unit: Ints, returned: set[str], seen: TextTable) -> Level:
        """What the rules read. A column that only other batches have is empty."""
        for name in sorted(name for name in returned if seen.find(name) is None):
            seen = seen.with_column(name, pa.repeat("", len(seen)))
        rows = np.maximum(unit, 0)
        return Level.alone(rows, self.sources(rows, seen), for_rules=True)

    def sources(self, unit: Ints, seen: TextTable) -> Sources:
        """The columns of some edited rows, beside those that the frame has for their units."""
        read = partial(read_numbers, seen, fallback=self.section.decimal)
        return Sources(self.listing, self._rows[unit], self.variables, seen, read, [seen.detected])

    @property
    def rule_columns(self) -> set[str]:
        return {name for rule in self.rules for name in self._columns_of(rule)}

    def _columns_of(self, rule: Rule) -> list[str]:
        """The returns' columns that a rule may read."""
        names = self._definitions.columns(Condition(rule.check).columns)
        return [*names, *(qualified(name, [RETURNS])[1] for name in names)]

    def _stored_for(self, breach: Breach, table: TextTable) -> Mask:
        """The rows that have this breach, and whose stored rejection names it."""
        rows = np.zeros(len(table), dtype=bool)
        for at in np.flatnonzero(breach.rows).tolist() if breach.action == "reject" else ():
            rows[at] = (table.source, table.rows[at], breach.explain(at)) in self._stored_reasons
        return rows

    def _stranger(self, ids: np.ndarray, strange: Mask) -> Callable[[int], str]:
        """Why an id is not in the sample, with the likely cause."""
        in_frame: set[str] = set()
        alike: dict[str, str] = {}
        if strange.any():
            listed = np.flatnonzero(is_among(self.listing.ids, ids[strange]))
            in_frame = set(taken(self.listing.ids, listed).to_pylist())
            alike = {self._loosely(known): known for known in self.ids.to_pylist()}

        def explain(at: int) -> str:
            given = ids[at]
            where = (
                "is in the frame but not" if given in in_frame else "is neither in the frame nor"
            )
            reason = f"id {given!r:.60} {where} in the sample"
            if (near := alike.get(self._loosely(given))) is not None:
                zeros = near.lstrip("0") == given.lstrip("0")
                cause = "leading zeros were lost or added" if zeros else "it was retyped"
                return f"{reason}, but {near!r} is sampled: probably {cause}"
            return reason + (": a spreadsheet has rounded it" if "e+" in given.lower() else "")

        return explain

    def _loosely(self, identifier: str) -> str:
        if self.variables.algorithm > 1:
            return spelling_key(identifier)
        return identifier.casefold().lstrip("'").removesuffix(".0").lstrip("0")


def _outcome(code: str, codes: dict[str, str]) -> str:
    """A column that has passed through floating point has 1.0 for the code 1."""
    return codes.get(code) or codes.get(re.sub(r"(?<=\d)[.,]0+$", "", code), "")


def _unmapped(code: str) -> str:
    named = f"outcome code {code!r:.60}" if code else "a blank outcome code"
    return f"{named} is not in responses.outcomes"
