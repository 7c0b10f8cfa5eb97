"""The dataset: typed records between the returns and the estimates.

The responses stage makes it, and weighting and imputation each take one and give one. A column is
worked out when it is first asked for, since returns may have thousands that no figure needs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...formats.arrow import to_numpy
from ...methods.arrays import Floats, Ints, Mask
from .sources import Sources
from .typed_column import TypedColumn

if TYPE_CHECKING:
    from ..collection.fieldwork import Fieldwork
    from ..weighting.weighting_steps import WeightingSteps

Treatment = Callable[[TypedColumn], TypedColumn]


@dataclass(frozen=True, eq=False)
class Level:
    """The rows of one kind, such as households or their members.

    Attributes:
        rows: For each row, the sampled unit that it belongs to. This links the levels.
        sources: The columns as they came.
        treatment: What is done to each column of the level ``before``.
        before: The level before that treatment.
    """

    rows: Ints
    sources: Sources
    treatment: Treatment | None = None
    before: "Level | None" = None
    _columns: dict[str, TypedColumn] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, name: str) -> TypedColumn:
        if name not in self._columns:
            if self.treatment is None or self.before is None:
                self._columns[name] = self.sources.column(name)
            else:
                self._columns[name] = self.treatment(self.before[name])
        return self._columns[name]

    def used(self) -> list[TypedColumn]:
        """The columns that have been asked for."""
        return list(self._columns.values())

    def warnings(self) -> list[str]:
        """Those of the columns that have been asked for, step by step."""
        earlier = [] if self.before is None else self.before.warnings()
        return list(dict.fromkeys([*earlier, *(text for c in self.used() for text in c.warnings)]))

    def numbers(self, column: str) -> Floats:
        return self[column].numbers

    def texts(self, column: str) -> np.ndarray:
        return to_numpy(self[column].written)

    def compare_as_text(self, columns: Sequence[str], *, ordered: bool) -> Mask | bool:
        """The rows in which a condition compares two columns as text.

        Unless a column is declared as text, two numbers are compared as numbers whatever the
        other rows hold, so that a stray word does not put 9 after 10.
        """
        a, b = (self[name] for name in columns)
        if any(own.variable.type and own.type == "text" for own in (a, b)):
            return True
        if ordered:
            return a.type == b.type == "text" and np.isnan(a.numbers) & np.isnan(b.numbers)
        return a.words | b.words


@dataclass(frozen=True, eq=False)
class Dataset:
    """What a round's figures are estimated from.

    Attributes:
        fieldwork: The sample with its design, and each unit's outcome.
        levels: The responding ``units``, then their ``members`` if they return a row for each.
        weighting: The steps that gave the weights, which variances and replicates go through.
    """

    fieldwork: "Fieldwork"
    levels: Mapping[str, Level]
    weighting: "WeightingSteps | None" = None

    @property
    def weight(self) -> Floats:
        """Each sampled unit's weight. Only a step of ``weighting`` can change the design's."""
        return self.weighting.weights.final if self.weighting else self.fieldwork.design_weight

    @property
    def records(self) -> Level:
        """The lowest level, which has the answers."""
        return list(self.levels.values())[-1]

    @property
    def record_weight(self) -> Floats:
        return self.weight[self.records.rows]

    def treated(self, treatment: Treatment) -> "Dataset":
        """The dataset with each column of its records passed through ``treatment``."""
        name, records = list(self.levels.items())[-1]
        treated = Level(records.rows, records.sources, treatment, records)
        return replace(self, levels={**self.levels, name: treated})
