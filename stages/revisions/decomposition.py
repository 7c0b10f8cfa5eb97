"""The change between two versions of a round's figures, split by its causes.

The records are switched from the earlier version to the later, one cause at a time, and the figure
is worked out after each. So the parts add up, whatever the statistic.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import pc, texts
from ...methods.arrays import Floats, Mask, quotient, sum_by_group
from ...methods.estimation.distribution import by_donors
from ...methods.estimation.statistics import Estimand
from ...schemas.formulas.function import parsed_function
from ...schemas.survey.estimation import Estimate
from ..core.differences import moved_estimates
from ..core.groups import places
from ..core.stage import Json, Stage
from ..estimation.definition import defined_estimates
from ..estimation.estimation_context import EstimationContext, Key
from ..weighting.weights import weighting_of
from .causes import CAUSES, IMPUTED, OUTLIERS, SETTINGS, WEIGHTS, Causes
from .versions import Version

_UNITS_NAMED = 5
_ROUNDING = 1e-10


class Decomposition:
    """Of two estimates stages of one round.

    Attributes:
        figures: For each figure of either, its two values, their change, and each cause's part.
        units: For each overall total, mean or ratio, the units whose own values moved it most.
    """

    def __init__(self, before: Stage, after: Stage) -> None:
        self.stages, self.units = (before, after), list[Json]()
        self.figures = moved_estimates(before.table("estimates"), after.table("estimates"))
        moved = {own["name"] for own in self.figures if own["change"]}
        old, parts = defined_estimates(before), dict[Key, Floats]()
        same_sample, unsplit = before.upstream("sample") is after.upstream("sample"), set[str]()
        for name, spec in defined_estimates(after).items():
            if not (name in moved and same_sample and spec.is_defined_as(old[name])):
                continue
            if spec.estimator == old[name].estimator == "known_clusters":
                # It is no sum under the records' weights.
                unsplit.add(name)
            elif spec.formula:
                terms = [_Pair(self, *own) for own in zip(old[name].parts, spec.parts, strict=True)]
                figures = parsed_function(spec.formula)(np.array([t.figures(None) for t in terms]))
                parts |= terms[0].parts(None, figures)
            else:
                pair = _Pair(self, old[name], spec)
                for category in pair.versions:
                    parts |= pair.parts(category, pair.figures(category))
                self.units += pair.units()
        for own in self.figures:
            found = _adding_up(own, parts.get((own["name"], own["domain"], own["category"])))
            own |= dict.fromkeys(CAUSES) if own["name"] in unsplit else found

    @cached_property
    def causes(self) -> Causes:
        return Causes(*self.stages)

    @cached_property
    def reweighted(self) -> Floats | None:
        """The later elements' weights by the earlier settings and totals, if those differ."""
        old, new = (own.upstream("weights") for own in self.stages)
        if (old.settings, old.inputs[1:]) == (new.settings, new.inputs[1:]):
            return None
        try:
            return weighting_of(old, new.input_dataset).weights.of_elements
        except InputError:
            # The earlier totals may be out of the later respondents' reach.
            return None


class _Pair:
    """One estimate in both versions."""

    def __init__(self, whole: Decomposition, *specs: Estimate) -> None:
        self._spec = specs[1]
        sides = [
            (stage.cached(EstimationContext.of).at(spec), spec)
            for stage, spec in zip(whole.stages, specs, strict=True)
        ]
        self._earlier, self._later = (context for context, _ in sides)
        keys = [context.records.keys for context, _ in sides]
        records = pc.unique(pa.chunked_array(keys))
        at, size = [places(own, records) for own in keys], len(records)
        labels = [context.domain_labels(spec) for context, spec in sides]
        self._labels = list(dict.fromkeys([*labels[0], *labels[1]]))
        self._unit, self._present = np.zeros(size, dtype=np.intp), np.zeros((2, size), dtype=bool)
        groups = [context.groups(spec) for context, spec in sides]
        shape = size, 1 + max(len(own.partitions) if own else 0 for own in groups)
        versions: list[dict[str | None, Version]] = []
        for side, (context, spec) in enumerate(sides):
            self._unit[at[side]], self._present[side, at[side]] = context.records.rows, True
            domains, found = places(texts(labels[side]), texts(self._labels)), {}
            for category, estimand in context.estimands(spec):
                weight = _weight(spec, estimand, context.estimator(spec).weight)
                found[category] = Version.of(estimand, weight, domains, at[side], shape)
            versions.append(found)
        old, new = versions
        self.versions = {own: (old[own], new[own]) for own in new if own in old}
        self._cause = whole.causes.of_units([*specs[1].variables, *specs[1].deciding])[self._unit]
        steps = self._earlier.dataset.weighting
        assert steps is not None
        self._cell = steps.cells.code[self._unit]
        self._of_weights = whole.causes.of_weights(steps.section.columns())
        # How much the later settings and totals of weighting changed each weight.
        self._factor = np.ones(size)
        if whole.reweighted is not None:
            dataset = self._later.dataset
            earlier = whole.reweighted[dataset.record_elements]
            self._factor[at[1]] = quotient(dataset.record_weight, earlier, 1.0)

    def figures(self, category: str | None) -> Floats:
        """Those of the domains in the earlier version, and then a row after each cause."""
        spec, count, (last, new) = self._spec, len(self._labels), self.versions[category]
        figures = [last.figures(spec, count)]
        for version in self._on_the_way(last, new):
            figures.append(figures[-1] if version.is_same(last) else version.figures(spec, count))
            last = version
        return np.array(figures)

    def parts(self, category: str | None, figures: Floats) -> Iterator[tuple[Key, Floats]]:
        for label, own in zip(self._labels, figures.T, strict=True):
            known = np.flatnonzero(np.isfinite(own))
            parts = np.zeros(len(CAUSES))
            parts[known[1:] - 1] = np.diff(own[known])
            yield (self._spec.name, label, category), parts

    def units(self) -> Iterator[Json]:
        """A unit that comes or goes is held against its cell's mean, which stood in for it."""
        spec, cell, ids = self._spec, self._cell, self._later.fieldwork.ids
        for category, (old, new) in self.versions.items() if spec.kind.form != "other" else ():
            before, after = (own.linearised(own.values, spec, new) for own in (old, new))
            sums = (sum_by_group(cell, old.weight * own, 0) for own in (before, 1))
            mean = quotient(next(sums), next(sums), 0.0)[cell]
            before, after = np.where(self._present, [before, after], mean)
            weight = np.where(self._present[1], new.weight, old.weight)
            cut = old.linearised(old.cuts, spec, new) - new.linearised(new.cuts, spec, new)
            code = self._unit * len(CAUSES) + np.array([self._cause, 0 * cell + OUTLIERS])
            effect = sum_by_group(code.ravel(), (weight * [after - before, cut]).ravel(), 0)
            least = _ROUNDING * np.abs(new.weight * after).sum()
            order = np.argsort(-np.abs(effect).astype(np.float32), kind="stable")[:_UNITS_NAMED]
            for at in order[np.abs(effect[order]) > least].tolist():
                unit, cause = divmod(at, len(CAUSES))
                found = {"id": ids[unit].as_py(), "cause": CAUSES[cause], "effect": effect[at]}
                yield {"name": spec.name, "category": category} | found

    def _on_the_way(self, old: Version, new: Version) -> Iterator[Version]:
        """After each cause. Records that come or go take their reweighting with them."""
        middle, version = quotient(new.weight, self._factor, 0.0), old
        come_or_go = (old.weight != 0) != (new.weight != 0)
        moving = self._of_weights | set(self._cause[come_or_go].tolist())
        # Nothing else but other cells of imputation can move a distribution's weights.
        last = max(moving, default=IMPUTED if self._spec.kind.of_distribution else WEIGHTS)
        for cause in range(len(CAUSES)):
            version = version.with_values_of(new, self._cause == cause)
            if cause == OUTLIERS:
                version = replace(version, cuts=new.cuts)
            if cause == SETTINGS:
                version = replace(version, domains=new.domains)
            if cause >= last:
                weight = middle
            else:
                weight = self._partly(old.weight, middle, come_or_go & (self._cause <= cause))
            if cause >= WEIGHTS:
                weight = new.weight if cause >= last else weight * self._factor
            yield (version := replace(version, weight=weight))

    def _partly(self, old: Floats, new: Floats, switched: Mask) -> Floats:
        """The weights once some records have come or gone, with each cell's sum kept."""
        if not switched.any():
            return old
        stayed, cell = (old != 0) & (new != 0), self._cell

        def ratio(top: Floats, bottom: Floats) -> Floats:
            return quotient(sum_by_group(cell, top, 0), sum_by_group(cell, bottom, 0), 1.0)[cell]

        weight = np.where(switched, new * ratio(old * stayed, new * stayed), old)
        return weight * ratio(old, weight)


def _weight(spec: Estimate, estimand: Estimand, weight: Floats) -> Floats:
    """In a distribution, the donors have the weight of the imputed values."""
    if spec.kind.of_distribution:
        return by_donors(estimand.y, weight, estimand.domains)[0]
    return weight


def _adding_up(figure: Json, parts: Floats | None) -> Json:
    """The parts of a figure that both versions have. What rounding leaves is no cause."""
    if (change := figure["change"]) is None:
        return dict.fromkeys(CAUSES)
    parts = np.zeros(len(CAUSES)) if parts is None else parts
    least = _ROUNDING * max(abs(figure["before"]), abs(figure["after"]))
    parts[SETTINGS] += change - parts.sum()
    parts[np.abs(parts) <= least] = 0
    parts[np.abs(parts).argmax() if parts.any() else SETTINGS] += change - parts.sum()
    return dict(zip(CAUSES, parts.tolist(), strict=True))
