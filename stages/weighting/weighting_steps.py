"""The steps from design weights to final weights: eligibility, nonresponse and calibration."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, Mask, spread_by_group
from ...methods.estimation.sample import Sample
from ...methods.weighting.calibration import Calibration, Margins, calibrate, split_calibration
from ...methods.weighting.collapsing import Cells, collapse, wholly
from ...methods.weighting.nonresponse import Reweighting
from ...methods.weighting.weights import Weights
from ...schemas.survey.estimation import Weighting
from ...schemas.survey.responses import NOT_RESPONDED
from ..core.groups import Groups
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from .calibration_margins import classes_by_use, margins
from .known_totals import summed_columns

STEPS = ("eligibility", "nonresponse", "calibration")


class WeightingSteps:
    """The steps for one dataset. ``classes`` are margins' columns that also make domains."""

    def __init__(
        self, section: Weighting, dataset: Dataset, totals: Stage | None, classes: Sequence[str]
    ) -> None:
        self.section, self.fieldwork = section, dataset.fieldwork
        self._dataset, self._totals, self._classes = dataset, totals, classes
        cells = section.nonresponse_cells
        self.cell_columns = self.fieldwork.listing.section.strata if cells is None else cells

    @cached_property
    def weights(self) -> Weights:
        return self.adjust(Weights(self.fieldwork.sample.weight))

    def adjust(self, weights: Weights) -> Weights:
        return self.calibrated(self.reweighted(weights))

    def calibrated(self, weights: Weights) -> Weights:
        return weights.then("calibration", self._calibration(weights))

    def reweighted(self, weights: Weights) -> Weights:
        fieldwork = self.fieldwork
        if not fieldwork.responded.any():
            raise InputError(
                "No sampled unit has responded, so there is nothing to estimate from.",
                details="\n".join(f"  {warning}" for warning in fieldwork.warnings),
                hint="`samplewright export SURVEY rejects` shows the rows that could not be used.",
            )
        unknown, silent = fieldwork.has_outcome("unknown"), fieldwork.has_outcome(*NOT_RESPONDED)
        weights = self._reweighted(weights, "eligibility", ~unknown, unknown)
        return self._reweighted(weights, "nonresponse", fieldwork.responded, silent)

    @cached_property
    def groups(self) -> Groups:
        groups = self.fieldwork.groups(self.cell_columns)
        if not self.section.take_all_apart:
            return groups
        # The selection comes first, so that a short cell joins another of its own kind.
        keys = [(kind, *key) for kind in ("take-all", "take-some") for key in groups.keys]
        code = groups.code + groups.count * (self.fieldwork.design_weight != 1)
        return Groups(["selection", *groups.columns], keys, code).among(np.arange(code.size))

    @cached_property
    def cells(self) -> Cells:
        responded = self.fieldwork.responded
        missing = ~responded & ~self.fieldwork.has_outcome("ineligible")
        minimum = self.section.min_respondents
        return collapse(
            self.groups.code,
            self.groups.keys,
            responded,
            missing,
            minimum,
            self.fieldwork.sample.unit_of_row,
        )

    @cached_property
    def margins(self) -> Margins | None:
        if (section := self.section.calibrate) is None:
            return None
        return margins(section, self._dataset, self._totals, [*self.cell_columns, *self._classes])

    @property
    def totals_met(self) -> Floats:
        """The margins' totals, reconciled if they disagree by rounding."""
        calibration = split_calibration(self.weights)[1]
        assert calibration is not None
        return calibration.totals

    def classes_by_use(self) -> list[str]:
        """The margins' columns that count as codes only because they make domains."""
        classes = [name for name in self._classes if name not in self.cell_columns]
        section = self.section.calibrate
        return classes_by_use(section, self._dataset, self._totals, classes) if section else []

    def summed_columns(self) -> list[str]:
        """The columns over which a plain table of totals is added up."""
        section = self.section.calibrate
        return summed_columns(section, self._totals) if section else []

    def alone_in_a_margin(self, sample: Sample) -> Mask:
        """Calibration fits such a unit exactly, so its residual shows none of its variance."""
        final = self.weights.final
        if self.margins is None:
            return np.zeros(final.size, dtype=bool)
        random = (final != 0) & ((sample.row_pi < 1) | (self.weights.factor("nonresponse") > 1))
        held = spread_by_group(sample.unit_of_row, random, sample.units).T @ abs(self.margins.x)
        return random & (abs(self.margins.x) @ (1.0 * ((held > 0).sum(axis=0) == 1)) > 0)

    def _reweighted(self, weights: Weights, name: str, kept: Mask, lost: Mask) -> Weights:
        """Whole clusters are lost first, then rows. The weights are those of a single step."""
        weighted, unit = self.section.response_rate == "weighted", self.fieldwork.sample.unit_of_row
        if self.fieldwork.listing.section.psu and (whole := wholly(lost, kept, unit)).any():
            step = Reweighting(
                weights.final, self.cells, (kept | lost) & ~whole, whole, weighted, unit
            )
            weights, lost = weights.then(name, step), lost & ~whole
        return weights.then(
            name,
            Reweighting(weights.final, self.cells, kept, lost, weighted) if lost.any() else None,
        )

    def _calibration(self, weights: Weights) -> Calibration | None:
        section, known = self.section.calibrate, self.margins
        if section is None or known is None:
            return None
        bounds = (section.bounds[0], section.bounds[1]) if section.bounds else None
        if section.method != "ratio":
            return calibrate(
                weights.final, known, section.method, bounds, iterations=section.iterations
            )
        x = known.x.sum(axis=1)
        if (x[weights.final > 0] < 0).any():
            raise InputError("Ratio calibration needs a margin without negative values.")
        return calibrate(weights.final, known, bounds=bounds, model_variance=np.where(x > 0, x, 1))


def cell_names(groups: Groups, cells: Cells) -> list[str]:
    names = groups.names
    return [" + ".join(names[at] for at in joined) for joined in cells.joined]
