"""The figures that one unit's unusual value moves by many standard errors."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import first_few
from ...formats.rounding import supported_decimals
from ...methods.arrays import Floats, Ints, Mask, Matrix, quotient, scaled, sum_by_group
from ...methods.estimation.domains import Domains
from ...methods.estimation.estimates import Estimates
from ...methods.estimation.estimator import Estimator
from ...methods.estimation.linearisation import Item
from ...methods.estimation.statistics import Estimand
from ...schemas.survey.estimation import Estimate
from ..dataset.dataset import Dataset
from ..dataset.typed_column import Status
from ..estimation.estimator_choice import evaluate
from .expectations import Expectations

_STANDARD_ERRORS = 4
# A smaller share of the figure is not worth a mark, however precise the figure is.
_LEAST_SHARE = 0.01
_CV_IF_UNKNOWN = 0.1
_MOST_TOLD = 5
_BASES = {
    "size": "its size suggests",
    "last": "its last value suggests",
    "others": "the largest of the others is",
}


@dataclass(frozen=True)
class Tamed:
    """Each domain's CV, and the size of its total of each item, without the unusual values."""

    cv: Floats
    totals: list[Floats]


class InfluentialUnits:
    """A wrong value inflates the standard error too, so that is taken with the values tamed."""

    def __init__(self, dataset: Dataset, expectations: Expectations) -> None:
        self._fieldwork, self._records = dataset.fieldwork, dataset.records
        self._expectations = expectations
        # The greatest share of a figure that each is, by variable and place among its unusual.
        self._found: dict[tuple[str, int], float] = {}

    def look_at(
        self, result: Estimates, spec: Estimate, estimator: Estimator, estimand: Estimand
    ) -> tuple[Mask, Tamed]:
        """Which of an estimate's figures are moved, and those figures with the values tamed."""
        domains, weight = estimand.answered(), estimator.weight
        items, totals, suspects = [], [], []
        again = np.zeros(domains.count, dtype=bool)
        for name, item in zip(spec.variables, estimand.items, strict=False):
            unusual = self._expectations.of(name)
            items.append(item.with_observed(unusual.tamed) if unusual.at.size else item)
            totals.append(np.abs(domains.sums(weight * items[-1].values)))
            departure = item.values[unusual.at] - unusual.expected
            found = effects(item, unusual.at, departure, weight, domains).tocoo()
            (place, domain), effect = found.coords, np.abs(found.data)
            share = quotient(effect, totals[-1][domain], np.inf)
            # Where the departures are a small part of the standard error, taming changes nothing.
            # But a donor's departure also swells the errors of the values that are imputed.
            together = np.sqrt(sum_by_group(domain, effect**2, domains.count))
            harmless = 2 * together < result.cv * np.abs(domains.sums(weight * item.values))
            at = (share > _LEAST_SHARE) & (effect > 0)
            at &= ~harmless[domain] | bool(item.own_fillings)
            again |= (together > 0) & ~harmless
            again[domain[at]] = True
            suspects.append((name, place[at], domain[at], share[at]))
        cv, moved = result.cv, np.zeros(domains.count, dtype=bool)
        if (again := again & ~np.isnan(cv)).any():
            only = domains.only(np.flatnonzero(again))
            without = replace(estimand, domains=only, y=items[0], denominator=[*items, None][1])
            cv = np.where(again, evaluate(spec, estimator.giving("variance"), without).cv, cv)
        cv = np.nan_to_num(cv, nan=_CV_IF_UNKNOWN)
        for name, place, domain, share in suspects:
            far = (share > _STANDARD_ERRORS * cv[domain]) & ~np.isnan(result.estimate[domain])
            moved[domain[far]] = True
            settled = self._records[name].has_status(Status.CONFIRMED, Status.CORRECTED)
            far &= ~settled[self._expectations.of(name).at[place]]
            for at, own in zip(place[far].tolist(), share[far].tolist(), strict=True):
                self._found[name, at] = max(own, self._found.get((name, at), 0))
        return moved, Tamed(cv, totals)

    def warnings(self) -> list[str]:
        """The values that moved some figure, the most telling first."""
        if not self._found:
            return []
        ranked = sorted(self._found, key=lambda key: -self._found[key])
        # The others are only counted, and there may be thousands.
        told = [self._told(*key) if at < _MOST_TOLD else "" for at, key in enumerate(ranked)]
        return [f"Check these values: {first_few(told, _MOST_TOLD, '; ')}."]

    def _told(self, name: str, place: int) -> str:
        unusual, fieldwork = self._expectations.of(name), self._fieldwork
        record = int(unusual.at[place])
        who = fieldwork.ids[self._records.rows[record]]
        member = self._records.members[record].as_py()
        value, expected = self._records[name].numbers[record], unusual.expected[place]
        decimals = supported_decimals(expected, None)
        basis = _BASES[unusual.basis[place]]
        return (
            f"id {who}{f', member {member},' if member else ''} has {name} = {value:,.15g}, where "
            f"{basis} about {round(expected, decimals):,.{max(decimals, 0)}f}"
        )


def effects(item: Item, at: Ints, departure: Floats, weight: Floats, domains: Domains) -> Matrix:
    """What some records' departures add to each domain's total, a row for each record.

    A donor's departure is in the values that were imputed from it too.
    """
    if at.size == 0:
        return Matrix((0, domains.count))
    inside = domains.matrix(np.ones(domains.record.size), weight.size)
    reach = Matrix(inside[at])
    for own, rows in item.own_fillings:
        reach = Matrix(reach + own.imputation.passed_on(rows[at], own.carried_back(inside)))
    return scaled(weight[at] * departure, reach)
