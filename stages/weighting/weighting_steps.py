"""The steps from design weights to final weights: eligibility, nonresponse and calibration.

The levels below the units take their own steps before calibration, which is one for all.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...methods.arrays import Floats, Mask, Matrix, spread_by_group
from ...methods.estimation.sample import Sample
from ...methods.weighting.calibration import Margins, split_calibration
from ...methods.weighting.collapsing import Cells, collapse, wholly
from ...methods.weighting.nonresponse import Reweighting
from ...methods.weighting.weights import Weights
from ...schemas.survey.estimation import Weighting
from ...schemas.survey.responses import NOT_RESPONDED
from ..core.groups import Groups
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from .calibration_margins import classes_by_use, margins, unit_scales
from .calibration_step import CalibrationStep
from .known_totals import summed_columns
from .level_steps import LevelSteps
from .response_classes import predictors, response_classes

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
        self._counts, hierarchy = np.ones(len(self.fieldwork.ids)), dataset.columns.hierarchy
        self.levels = [
            LevelSteps(section, dataset.at(name), lambda: self.groups)
            for name in hierarchy.lower
            if hierarchy[name].has_own_weights
        ]

    @cached_property
    def weights(self) -> Weights:
        return self.adjust(Weights(self.fieldwork.sample.weight))

    def adjust(self, weights: Weights) -> Weights:
        nested = self.nested(self.reweighted(weights))
        return self.calibration.applied(nested)

    def nested(self, weights: Weights) -> Weights:
        for level in self.levels:
            weights = replace(
                weights, tiers=(*weights.tiers, level.tier(weights.of_elements, self._counts))
            )
        return weights

    @cached_property
    def calibration(self) -> CalibrationStep:
        known, name = self.margins, self.section.calibrate and self.section.calibrate.sigma2
        sigma2 = unit_scales(name, self._dataset) if name else None
        return CalibrationStep(self.section, known, self.fieldwork.responded, sigma2)

    def refitted(self, counts: Floats) -> "WeightingSteps":
        """The steps for a replicate, which ``counts`` each row. A response model is fitted anew."""
        other = copy.copy(self)
        other._counts = counts
        for name in ("groups", "cells", "weights") if self.section.response_model else ():
            vars(other).pop(name, None)
        return other

    def reweighted(self, weights: Weights) -> Weights:
        fieldwork = self.fieldwork
        if not fieldwork.answered.any():
            raise InputError(
                "No sampled unit has responded, so there is nothing to estimate from.",
                details="\n".join(f"  {warning}" for warning in fieldwork.warnings),
                hint="`samplewright export SURVEY rejects` shows the rows that could not be used.",
            )
        unknown, silent = fieldwork.has_outcome("unknown"), fieldwork.has_outcome(*NOT_RESPONDED)
        weights = self._reweighted(weights, "eligibility", ~unknown, unknown)
        return self._reweighted(
            weights, "nonresponse", fieldwork.answered, silent & ~fieldwork.imputed
        )

    @cached_property
    def groups(self) -> Groups:
        if model := self.section.response_model:
            classes = response_classes(model, self.fieldwork, self._predictors, self._counts)
            groups = self.fieldwork.groups(self.section.nonresponse_cells or []).crossed(classes)
        else:
            groups = self.fieldwork.groups(self.cell_columns)
        if not self.section.take_all_apart:
            return groups
        # The selection comes first, so that a short cell joins another of its own kind.
        kind = (self.fieldwork.design_weight != 1).astype(np.intp)
        return Groups(["selection"], [("take-all",), ("take-some",)], kind).crossed(groups)

    @cached_property
    def _predictors(self) -> Matrix:
        assert self.section.response_model is not None
        return predictors(self.section.response_model, self.fieldwork)

    @cached_property
    def cells(self) -> Cells:
        missing = ~self.fieldwork.responded & ~self.fieldwork.has_outcome("ineligible")
        minimum = self.section.min_respondents
        return collapse(
            self.groups.code,
            self.groups.keys,
            self.fieldwork.answered,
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

    @cached_property
    def is_reweighted(self) -> Mask:
        """The elements that stand for some nonrespondents too."""
        weights = self.weights
        found = weights.factor("eligibility") * weights.factor("nonresponse") > 1
        for tier in weights.tiers:
            found = np.append(found, found[tier.parent])
            for name, step in tier.steps:
                found |= (step.factor > 1) & (name != "choice")
        return found

    def alone_in_a_margin(self, sample: Sample) -> Mask:
        """Calibration fits such a unit exactly, so its residual shows none of its variance."""
        final = self.weights.final
        if self.margins is None:
            return np.zeros(final.size, dtype=bool)
        random = (final != 0) & ((sample.row_pi < 1) | (self.weights.factor("nonresponse") > 1))
        x = abs(self.weights.nesting.on_rows(self.margins.x))
        held = spread_by_group(sample.unit_of_row, random, sample.units).T @ x
        return random & (x @ (1.0 * ((held > 0).sum(axis=0) == 1)) > 0)

    def _reweighted(self, weights: Weights, name: str, kept: Mask, lost: Mask) -> Weights:
        """Whole clusters are lost first, then rows. The weights are those of a single step."""
        weighted, unit = self.section.response_rate == "weighted", self.fieldwork.sample.unit_of_row
        if self.fieldwork.listing.section.psu and (whole := wholly(lost, kept, unit)).any():
            step = Reweighting(
                weights.final,
                self.cells,
                (kept | lost) & ~whole,
                whole,
                weighted,
                unit,
                self._counts,
            )
            weights, lost = weights.then(name, step), lost & ~whole
        return weights.then(
            name,
            Reweighting(weights.final, self.cells, kept, lost, weighted, None, self._counts)
            if lost.any()
            else None,
        )


def cell_names(groups: Groups, cells: Cells) -> list[str]:
    names = groups.names
    return [" + ".join(names[at] for at in joined) for joined in cells.joined]
