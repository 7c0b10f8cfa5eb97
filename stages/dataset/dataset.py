"""The dataset: typed records between the returns and the estimates.

The responses stage makes it, and weighting and imputation each take one and give one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...methods.arrays import Floats, Ints
from ...schemas.classification import Classification
from ...schemas.survey.definitions import UNITS
from .level import Columns, Level, Treatment

if TYPE_CHECKING:
    from ..collection.fieldwork import Fieldwork
    from ..weighting.weighting_steps import WeightingSteps


@dataclass(frozen=True, eq=False)
class Dataset:
    """What a round's figures are estimated from.

    Attributes:
        fieldwork: The sample with its design, and each unit's outcome.
        columns: The variables of the responding units, and of the levels below them.
        weighting: The steps that gave the weights, which variances and replicates go through.
        level: The level whose respondents are the ``records``.
        nested: The classifications whose codes take in those below them in an estimate's condition.
    """

    fieldwork: "Fieldwork"
    columns: Columns
    weighting: "WeightingSteps | None" = None
    level: str = UNITS
    nested: Mapping[str, Classification] = field(default_factory=dict)

    def at(self, level: str) -> "Dataset":
        return self if level == self.level else replace(self, level=level)

    @property
    def levels(self) -> list[str]:
        """From the top down."""
        return list(self.columns.hierarchy.levels)

    @property
    def weight(self) -> Floats:
        """Each sampled unit's weight. Only a step of ``weighting`` can change the design's."""
        return self.weighting.weights.final if self.weighting else self.fieldwork.design_weight

    @cached_property
    def records(self) -> Level:
        """The rows that have the answers. With ``responses.member``, those are the members."""
        responded = self.columns.hierarchy[self.level].responded
        return Level(
            self.columns, self.level, kept=None if responded.all() else np.flatnonzero(responded)
        )

    @cached_property
    def all_rows(self) -> Level:
        """The level with its nonrespondents."""
        return Level(self.columns, self.level, self.level)

    @cached_property
    def sampling_units(self) -> Ints:
        """For all rows of the level."""
        return self.fieldwork.sample.unit_of_row[self.all_rows.rows]

    @cached_property
    def elements(self) -> Ints:
        """For all rows of the level, the element whose weight each has."""
        return self.columns.hierarchy.elements(self.level, len(self.fieldwork.ids))

    @cached_property
    def element_weight(self) -> Floats:
        """For all rows of the level."""
        assert self.weighting is not None
        return self.weighting.weights.of_elements[self.elements]

    @property
    def record_elements(self) -> Ints:
        return self.records.of_kept(self.elements)

    @property
    def record_weight(self) -> Floats:
        if self.weighting is None:
            return self.weight[self.records.rows]
        return self.records.of_kept(self.element_weight)

    def treated(self, treatment: Treatment) -> "Dataset":
        """The dataset with each of its variables passed through ``treatment``."""
        return replace(self, columns=self.columns.treated(treatment))
