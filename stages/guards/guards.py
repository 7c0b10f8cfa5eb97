"""The guards of a round's figures, and what they tell the office."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...methods.arrays import Mask, quotient
from ...methods.estimation.estimates import Estimates
from ...methods.estimation.estimator import Estimator
from ...methods.estimation.statistics import Estimand
from ...schemas.survey.estimation import Estimate
from ..dataset.dataset import Dataset
from ..dataset.previous import Previous
from ..editing.review import Review
from ..estimation.breakdown import Breakdown
from .distant_totals import distant_totals
from .empty_rosters import empty_rosters
from .exact_figures import ExactFigures
from .expectations import Expectations
from .influential_units import InfluentialUnits
from .shared_names import shared_names

# The flags that put a caution mark on a public figure, and that a release repeats.
CAUTIONS = {
    "influential_unit": "one unit's unusual value moves the figure by many standard errors",
    "imputed_share": "a third or more of the figure is imputed, or a take-all unit is",
    "imputed_parts": "the figure is no plain sum of its imputed parts, or an imputed answer "
    "decided who was asked. So it may be biased, and its standard error too small",
    "high_leverage": "calibration fits some units so closely that the variance cannot be trusted. "
    "Merge or drop margins that have few respondents",
    "heaped_values": "many units have the same value near a quantile that the figure rests on, so "
    "it can jump and its variance is doubtful",
    "negative_values": "negative values take a Gini coefficient or a poverty gap above 1, or "
    "cancel most of the bottom fifth",
    "empty_replicates": "some replicates have no unit of the domain and are left out, so its "
    "standard error may be too small",
    "unsampled_units": "only take-all units were sampled in a domain that may have others",
}
_MUCH_IMPUTED = 1 / 3


class Guards:
    """For a dataset with its gaps filled. They also draw up the ``review``."""

    def __init__(self, dataset: Dataset, previous: Previous | None) -> None:
        self._dataset, levels = dataset, {name: dataset.at(name) for name in dataset.levels}
        expected = {name: Expectations(own, previous) for name, own in levels.items()}
        self.review = Review(dataset, expected)
        self._influential = {n: InfluentialUnits(own, expected[n]) for n, own in levels.items()}
        self._exact = {name: ExactFigures(own) for name, own in levels.items()}
        certain = dataset.fieldwork.sample.row_pi == 1
        # In a census no unit is certain for being large.
        self._large = certain & ~certain.all()

    def flag(
        self,
        level: str,
        result: Estimates,
        spec: Estimate,
        estimator: Estimator,
        estimand: Estimand,
        groups: Breakdown | None,
    ) -> None:
        given = ~np.isnan(result.estimate)
        if spec.kind.variable == "number" and not spec.kind.robust:
            moved, tamed = self._influential[level].look_at(result, spec, estimator, estimand)
            result.flag(given & moved, "influential_unit")
            labels = ["all", *(groups.labels if groups else [])]
            self.review.add(level, spec, labels, estimator.weight, estimand, tamed, given)
        result.flag(given & self._much_imputed(spec, estimator, estimand), "imputed_share")
        unsampled = given & self._exact[level].with_unsampled_units(spec, estimand.domains, groups)
        result.withhold_variance(unsampled, "unsampled_units")
        by_chance = self._exact[level].counts_by_chance(result, spec, estimand.domains, groups)
        result.withhold_interval(by_chance, "zero_variance")

    def cautions(self, wanted: Sequence[Estimate], figures: pa.Table) -> list[str]:
        """What whoever releases these ``figures`` should know. It may quote data."""
        flags = Counter(f for text in figures["flag"].to_pylist() if text for f in text.split("; "))
        return [
            *(
                f"{flags[flag]:,} figure(s) are flagged {flag}: {meaning}."
                for flag, meaning in CAUTIONS.items()
                if flags[flag]
            ),
            *(text for own in self._influential.values() for text in own.warnings()),
            *empty_rosters(self._dataset),
            *distant_totals(self._dataset),
            *shared_names(self._dataset, wanted),
        ]

    def _much_imputed(self, spec: Estimate, estimator: Estimator, estimand: Estimand) -> Mask:
        domains = estimand.answered()
        found = np.zeros(domains.count, dtype=bool)
        for item in estimand.items:
            if not item.fillings:
                continue
            amounts, part = item.magnitudes()
            part = item.imputed if item.own_fillings else quotient(part, amounts, 0.0)
            if spec.kind.of_distribution:
                amounts = np.ones(amounts.size)
            else:
                blind = item.imputed & self._large[estimator.row_of_record]
                for own, at in item.own_fillings:
                    blind &= ~own.imputation.from_own_answer[at]
                found |= domains.sums(blind) > 0
            share = domains.shares(np.abs(estimator.weight) * amounts, part)
            found |= share >= _MUCH_IMPUTED - 1e-9
        return found
