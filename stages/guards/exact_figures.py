"""Figures that look exact only because of who happened to be sampled."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, Ints, Mask
from ...methods.estimation.domains import Domains
from ...methods.estimation.estimates import Estimates
from ...schemas.formulas.formula import Condition
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.estimation import Estimate
from ...schemas.survey.fields import name_key
from ..dataset.dataset import Dataset
from ..dataset.level import Level
from ..dataset.sources import Sources
from ..estimation.breakdown import Breakdown
from ..estimation.classified_conditions import truth_of
from .shared_names import disagreements


class ExactFigures:
    """Sets the domains beside the frame's units that were not certain to be selected.

    Without a whole frame, the sampled ones stand for those, and only their strata are known.
    """

    def __init__(self, dataset: Dataset) -> None:
        assert dataset.weighting is not None
        self._fieldwork, self._records = dataset.fieldwork, dataset.records
        self._nested = dataset.nested
        self._certain, listing = self._fieldwork.sample.row_pi == 1, self._fieldwork.listing
        self._has_frame = listing.is_population
        calibrate = dataset.weighting.section.calibrate
        self._kinds: dict[tuple[str, ...], tuple[Level, Ints]] = {}
        self._strata = set(map(name_key, listing.section.strata))
        self._margins = {name_key(n) for term in (calibrate.to if calibrate else []) for n in term}

    def with_unsampled_units(
        self, spec: Estimate, domains: Domains, groups: Breakdown | None
    ) -> Mask:
        """The domains whose records are all take-all, although others may belong to them."""
        found = (domains.sums(~self._certain[self._records.rows]) == 0) & (domains.sizes() > 0)
        return found & (self._possible_members(spec, groups) > 0) if found.any() else found

    def counts_by_chance(
        self, result: Estimates, spec: Estimate, domains: Domains, groups: Breakdown | None
    ) -> Mask:
        """The counts without variance that neither strata, margins nor the frame bear out."""
        certain = domains.sums(self._certain[self._records.rows])
        found = (result.lower == result.upper) & (certain < domains.sizes())
        if not (spec.kind.shown_as == "count" and found.any()):
            return np.zeros_like(found)
        condition = Condition(spec.where).columns if spec.where else []
        fixed = self._strata | self._margins
        found[0] &= not fixed.issuperset(map(name_key, [*condition, *spec.variables]))
        found[1:] &= not fixed.issuperset(map(name_key, [*condition, *spec.variables, *spec.by]))
        if found.any() and self._has_frame and all(map(self._is_known, condition)):
            borne_out = np.isclose(result.estimate, certain + self._possible_members(spec, groups))
            found &= ~borne_out | bool(spec.variables)
        return found

    def _possible_members(self, spec: Estimate, groups: Breakdown | None) -> Floats:
        """How many uncertain units each domain may have, for all that the frame tells."""
        condition = Condition(spec.where) if spec.where else None
        tested = condition.columns if condition else []
        is_testable = all(map(self._is_known, tested))
        known = [at for at, name in enumerate(spec.by) if self._is_known(name)]
        by = [spec.by[at] for at in known]
        others, possible = self._others([*by, *(tested if is_testable else ())])
        if condition and is_testable:
            with suppress(InputError):
                possible = possible * ~truth_of(condition, others, self._nested).fails
        own = others.groups(by)
        counts = np.bincount(own.code, possible, own.count)
        by_key = defaultdict[tuple[str, ...], float](float)
        for codes, count in zip(own.keys, counts.tolist(), strict=True):
            for key in groups.holding(codes, known) if groups else ():
                by_key[key] += count
        keys = [tuple(key[at] for at in known) for key in groups.keys] if groups else []
        return np.array([possible.sum(), *(by_key[key] for key in keys)], dtype=float)

    def _others(self, names: Sequence[str]) -> tuple[Level, Ints]:
        """One of each kind of uncertain unit that these variables tell apart, and their numbers."""
        fieldwork = self._fieldwork
        listing, variables = fieldwork.listing, fieldwork.variables
        columns = tuple(sorted({*filter(None, map(listing.text.find, variables.behind(names)))}))
        if columns not in self._kinds:
            others = listing.included.copy()
            others[fieldwork.frame_rows[self._certain]] = False
            rows, counts = listing.distinct_rows(columns, others)
            self._kinds[columns] = Level.alone(rows, Sources(listing, rows, variables)), counts
        return self._kinds[columns]

    def _is_known(self, name: str) -> bool:
        """Whether the frame tells this column for the units that were not sampled."""
        if not (self._has_frame or name_key(name) in self._strata):
            return False
        try:
            self._others([name])[0][name]
        except InputError:
            # The frame lacks it, or breaks its rules outside the sample.
            return False
        return self._records.find(name).level == UNITS and not any(
            disagreements(self._records.hierarchy.top, own.name)
            for own in self._records.hierarchy.columns_behind([name])
            if own.source == "returns"
        )
