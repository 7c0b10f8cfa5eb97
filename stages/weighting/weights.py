"""The weights stage."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import texts
from ...methods.arrays import Mask, spread_by_group
from ...methods.weighting.calibration import Calibration, Margins, calibrate
from ...methods.weighting.collapsing import Cells, collapse, wholly
from ...methods.weighting.nonresponse import Reweighting
from ...methods.weighting.weights import Weights
from ...schemas.survey.estimation import Weighting
from ...schemas.survey.responses import NOT_RESPONDED
from ..collection.fieldwork import Fieldwork
from ..core.groups import Groups
from ..core.stage import Json, Result, Stage
from .calibration_margins import margins

STEPS = ("eligibility", "nonresponse", "calibration")


class WeightingSteps:
    """The steps of weighting for one state of the fieldwork."""

    def __init__(self, settings: Json, responses: Stage, totals: Stage | None) -> None:
        self.section = Weighting.model_validate(settings["weighting"])
        self.fieldwork = responses.cached(Fieldwork)
        self._totals, self._classes = totals, settings.get("classes", [])
        cells = self.section.nonresponse_cells
        self.cell_columns = self.fieldwork.listing.section.strata if cells is None else cells

    @staticmethod
    def of(weights: Stage) -> "WeightingSteps":
        totals = next(iter(weights.inputs_of("totals")), None)
        return WeightingSteps(weights.settings, weights.input("responses"), totals)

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
        return margins(section, self.fieldwork, self._totals, [*self.cell_columns, *self._classes])

    def alone_in_a_margin(self) -> Mask:
        """Calibration fits such a unit exactly, so its residual shows none of its variance."""
        sample, final = self.fieldwork.sample, self.weights.final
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


def weigh(settings: Json, responses: Stage, totals: Stage | None) -> Result:
    steps = WeightingSteps(settings, responses, totals)
    fieldwork, weights = steps.fieldwork, steps.weights
    cells = cell_names(steps.groups, steps.cells)
    table = pa.table(
        {
            "id": fieldwork.ids,
            "outcome": texts(fieldwork.outcome),
            "cell": texts(cells).take(steps.cells.code),
            "design_weight": weights.design,
            **{f"{step}_factor": weights.factor(step) for step in STEPS},
            "weight": weights.final,
        }
    )
    responded = int(np.count_nonzero(fieldwork.responded))
    summary = f"{responded:,} of {table.num_rows:,} responded"
    if weights.has("nonresponse") or weights.has("eligibility"):
        summary += f", reweighted in {len(cells):,} cell(s)"
    details: Json = {}
    if steps.margins and steps.section.calibrate:
        method, count = steps.section.calibrate.method, len(steps.margins.names)
        summary += f", {method} calibration to {count:,} total(s)"
        details["margins"] = dict(
            zip(steps.margins.names, steps.margins.totals.tolist(), strict=True)
        )
    return Result(
        summary, {"weights": table}, details, _warnings(steps, cells), {WeightingSteps.of: steps}
    )


def cell_names(groups: Groups, cells: Cells) -> list[str]:
    names = groups.names
    return [" + ".join(names[at] for at in joined) for joined in cells.joined]


def _warnings(steps: WeightingSteps, cells: Sequence[str]) -> list[str]:
    warnings = []
    if absent := int(np.count_nonzero(~steps.fieldwork.returned)):
        warnings.append(
            f"{absent:,} sampled row(s) have no accepted return. They count as noncontacts, and "
            "the respondents of their cells take over their weight."
        )
    joined = [name for name, own in zip(cells, steps.cells.joined, strict=True) if own[1:]]
    if joined:
        warnings.append(
            f"Cells with fewer than {steps.section.min_respondents} respondents joined their "
            f"neighbours: {first_few([f'{name:.120}' for name in joined], separator='; ')}."
        )
    certain = steps.fieldwork.design_weight == 1
    if not certain.all():
        if silent := int(np.count_nonzero(steps.fieldwork.silent_take_all)):
            warnings.append(
                f"{silent:,} take-all unit(s) did not respond. The internal report lists them."
            )
        raised = int(np.count_nonzero(certain & (steps.weights.factor("nonresponse") > 1)))
        if raised and not steps.section.take_all_apart:
            warnings.append(
                f"{raised:,} take-all unit(s) are weighted up for nonresponse, with the "
                "smaller units of their cells. weighting.take_all_apart keeps them apart."
            )
    if negative := int(np.count_nonzero(steps.weights.final < 0)):
        warnings.append(
            f"Calibration made {negative:,} weight(s) negative. Raking or bounds avoid that."
        )
    return warnings
