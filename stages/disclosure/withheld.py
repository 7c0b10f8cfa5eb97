"""What the public does not get, as a publication stores it."""

from dataclasses import dataclass

import numpy as np

from ...formats.arrow import to_numpy
from ...methods.arrays import Mask
from ...schemas.tables import Field, TableModel, nullable
from ..core.stage import Stage

# A figure gets the first of these that applies.
REASONS = (
    "few_contributors",
    "dominant_contributor",
    "earlier_release",
    "secondary",
    "no_contributors",
)


class SuppressionTable(TableModel):
    """A row for each row of the estimates. One with a ``reason`` is withheld.

    One with an ``error_reason`` is published without its errors. One that is not ``listed`` is
    left out, since its label alone would tell of a respondent.
    """

    name: str
    domain: str
    category: str = nullable()
    contributors: int = Field(ge=0)
    reason: str = nullable(isin=REASONS)
    error_reason: str = nullable(isin=REASONS)
    listed: int = Field(isin=(0, 1))


@dataclass(frozen=True)
class Withheld:
    """For each row of the estimates, what is withheld of it.

    Attributes:
        figures: The estimate, and all that goes with it.
        errors: The standard error, and all that would show it. So it is of all ``figures``.
        labels: The row itself. These are among the ``figures``.
    """

    figures: Mask
    errors: Mask
    labels: Mask

    @staticmethod
    def by(publication: Stage) -> "Withheld":
        table = publication.table("suppression")
        figures = to_numpy(table["reason"].is_valid())
        if "listed" not in table.column_names:
            return Withheld(figures, figures, np.zeros_like(figures))
        errors = figures | to_numpy(table["error_reason"].is_valid())
        return Withheld(figures, errors, to_numpy(table["listed"]) == 0)
