"""The variance, degrees of freedom and design effect of any linearised statistic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ..arrays import (
    Entries,
    Floats,
    Ints,
    Mask,
    Matrix,
    added,
    columns_of,
    in_rows,
    is_rising,
    product_at,
    quotient,
    scaled,
    sum_by_group,
)
from ..imputation.filling import Filling
from ..imputation.unseen import Filled, unseen_variance
from ..variance.design_variance import DesignVariance
from ..variance.forms import Form, Shifted
from ..weighting.nonresponse import Reweighting
from ..weighting.weights import Variance, Weights
from .degrees_of_freedom import by_concentration, by_design
from .domains import Domains
from .estimates import Estimates
from .linearisation import Linearised
from .sample import Sample
from .weighted_sample import Diagnosis, WeightedSample

# A standard error this far below the sum of the terms is rounding, and the variance is 0.
_ROUNDING = 1e-11
_FEW_DEGREES = 10
_FEW_DOMAINS = 4

Gives = Literal["all", "variance", "influence"]
Shifts = tuple[Form, Matrix, list[tuple[Matrix, Matrix]]]


@dataclass(frozen=True)
class Estimator:
    """A sample with its weights and a variance strategy.

    A record is one line of answers: a responding row of the sample, or a row of a level below it.
    It has the weight of its element.
    ``plain`` takes residuals and degrees of freedom as R's survey does. ``first_algorithm`` gives
    the figures of release 0.1.0, for replays. It ``gives`` all of a figure, or only the estimate
    and its variance, or only the estimate and its influence, with a variance of 1.
    """

    sample: Sample
    weights: Weights
    design: DesignVariance
    element_of_record: Ints
    confidence: float = 0.95
    plain: bool = False
    first_algorithm: bool = False
    gives: Gives = "all"

    @cached_property
    def weight(self) -> Floats:
        """Each record's final weight."""
        return self.weights.of_elements[self.element_of_record]

    @property
    def chance(self) -> Floats:
        """The share of each record's square in a variance: 1 - 1 / w, or 1 with replacement."""
        return np.maximum(1 - self._in_records.finite_population_share, 0)

    @cached_property
    def row_of_record(self) -> Ints:
        return self.weights.nesting.row[self.element_of_record]

    def for_records(self, elements: Ints) -> "Estimator":
        """The same for the records of another level. The two share their set-up."""
        other = replace(self, element_of_record=elements)
        other.__dict__["_rows"] = self._rows
        return other

    def giving(self, gives: Gives) -> "Estimator":
        """The same with less to do. The two share their set-up."""
        if gives not in self._lesser:
            other = self._lesser[gives] = replace(self, gives=gives)
            other.__dict__.update(_rows=self._rows, _in_records=self._in_records)
        return self._lesser[gives]

    def measure(
        self, statistic: Linearised, *, bounded: bool = False, fixed_by_design: bool = False
    ) -> Estimates:
        """The figures of all domains, with t intervals.

        ``bounded`` says that the values are indicators, whose interval the caller makes on another
        scale. ``fixed_by_design`` says that a variance of 0 is a fact, not an accident of the data.
        """
        domains = statistic.domains
        variance, df, deff = np.ones((3, domains.count))
        if self.gives == "influence":
            influence = _influence(cache(lambda: self._linearised(statistic)[0]))
            return Estimates(statistic.estimate, variance, df, domains.sizes(), deff, influence)
        shifted, filled = self._linearised(statistic)
        variance, incomplete = self._variance_of(statistic, shifted, filled)
        terms = domains.entry_sums(np.abs(self.weight[domains.record] * statistic.z))
        variance[np.abs(variance) <= (_ROUNDING * terms) ** 2] = 0
        negative = variance < 0
        variance[negative] = np.nan
        sampling = variance.copy()
        if statistic.untreated is not None:
            # The treatment's effect stands for its bias.
            variance += (statistic.untreated - statistic.estimate) ** 2
        if self.gives == "variance":
            return Estimates(statistic.estimate.copy(), variance, df, domains.sizes(), deff)

        imputed = self._imputed(statistic)
        random, df = by_design(self._presence(domains), self._random(imputed), self._strata)
        on_shared = np.zeros(domains.count, dtype=bool)
        if statistic.shared:
            on_shared = (statistic.shared[1] != 0) & statistic.shared[0].any()
            # A take-all domain's only error is that of the shared estimate.
            everyone = self._presence(Domains.of(np.ones(self.weight.size, dtype=bool)))
            whole = by_design(everyone, self._random(imputed), self._strata)
            random, df = np.where(on_shared & (random == 0), whole, (random, df))
        df = np.minimum(df, self.design.df)
        deff = quotient(sampling, self._under_simple_random(statistic))
        result = Estimates(statistic.estimate.copy(), variance, df, domains.sizes(), deff)
        result.influence, result.untreated = _influence(lambda: shifted), statistic.untreated
        diagnosis = None if self.first_algorithm else self._diagnose(statistic, filled, sampling)
        if diagnosis and not (self.plain or bounded):
            result.df = np.where(variance > 0, by_concentration(diagnosis.concentration, df), df)
            few = (result.df <= _FEW_DEGREES) & (2 * result.df <= df) & (df > 0)
            result.flag(few, "concentrated_variance")
        result.set_t_interval(self.confidence)

        result.withhold_variance(negative, "negative_variance")
        census = (random == 0) & (variance == 0)
        one = (random < 2) & ~census & ~negative
        result.withhold_variance(one & (variance == 0), "one_unit")
        result.withhold_interval(one & ~np.isnan(result.variance), "one_unit")
        exact = census | (variance == 0) & fixed_by_design & ~one
        result.lower[exact] = result.upper[exact] = result.estimate[exact]
        result.flag(census, "census" if self._is_census else "take_all_only")
        result.withhold_interval((result.variance == 0) & ~exact, "zero_variance")
        result.flag(domains.sums(imputed) > 0, "imputed")
        result.flag(incomplete & (result.variance > 0), "empty_replicates")
        if diagnosis:
            lost = diagnosis.lost & ~exact & (not self.plain)
            result.withhold_variance(lost, "high_leverage")
            result.flag(diagnosis.doubtful & ~lost & ~exact, "high_leverage")
        self._flag_lonely_strata(result, domains, on_shared)
        return result

    def unit_counts(self, domains: Domains) -> Ints:
        """How many sampling units each domain has records in."""
        return np.diff(self._presence(domains).tocsc().indptr)

    def effective_units(self, domains: Domains) -> tuple[Floats, Floats]:
        """Kish's effective number of each domain's random units, and their share of its weight."""
        at = (self.unit_of_record[domains.record], domains.domain)
        shape = self._strata.size, domains.count
        weights = Matrix((np.abs(self.weight[domains.record]), at), shape=shape)
        random = 1.0 * self._random(np.zeros(self.weight.size, dtype=bool))
        size = random @ weights
        return quotient(size**2, random @ weights.power(2)), quotient(size, weights.sum(axis=0))

    def conditional_bias(self, y: Floats) -> Floats:
        """Each sampling unit's, for the total of a value of the records."""
        nesting, values = self.weights.nesting, self._gathered(self.element_of_record, _column(y))
        return self._rows.conditional_bias(nesting.on_rows(values).toarray()[:, 0])

    def _linearised(self, statistic: Linearised) -> tuple[Shifts, Filled]:
        z, filled = self._matrices(statistic)
        return self._shifted(statistic, z, filled), filled

    def _variance_of(
        self, statistic: Linearised, linearised: Shifts, filled: Filled
    ) -> tuple[Floats, Mask | bool]:
        """Each domain's, and whether some replicate had to be left out of it."""
        form, z, shifts = linearised
        share, row = self._rows.variance.finite_population_share, self.weights.nesting.row
        unseen = unseen_variance(filled, share, row, apart=self.first_algorithm) if filled else 0
        if not shifts:
            return form.evaluate(z) + unseen, False
        left, right = zip(*shifts, strict=True)
        shifted = Shifted(form, Matrix(sparse.hstack(left)))
        return shifted.evaluate(z, Matrix(sparse.vstack(right))) + unseen, False

    def _shifted(self, statistic: Linearised, z: Matrix, filled: Filled) -> Shifts:
        """The form of z + L c, with each part of L and of c: shared estimates and donors."""
        shifts = []
        if statistic.shared:
            shifts.append((_column(statistic.shared[0]), Matrix(_column(statistic.shared[1]).T)))
        if not filled:
            return self._form_of(statistic), z, shifts
        # The donors may be of another level, so all is brought to the elements.
        shifts = [(self._gathered(self.element_of_record, left), right) for left, right in shifts]
        count, z = self.weights.nesting.row.size, self._gathered(self.element_of_record, z)
        moved = [(own.imputation.moved(g), own.elements) for own, g in filled]
        if parts := [in_rows(own, elements, count) for own, elements in moved if own is not None]:
            z = Matrix(z + Matrix(added(parts)))
        for own, g in filled:
            if not (right := own.imputation.borrowed(g)).nnz:
                continue
            left = own.imputation.residuals
            # Where cells lie within domains, what is lent is as sparse as the values themselves.
            if np.diff(right.indptr)[left.indices].sum() > _FEW_DOMAINS * left.nnz:
                shifts.append((self._gathered(own.elements, left), right))
            elif left.nnz:
                z = Matrix(z + self._gathered(own.elements, Matrix(left @ right)))
        # A sum has room for the entries of both its terms, and z may be kept for a change.
        return self._rows.variance.form, z.copy(), shifts

    def _gathered(self, elements: Ints, values: Matrix) -> Matrix:
        """Some rows' values, added up for their elements."""
        count = self.weights.nesting.row.size
        if not is_rising(elements):
            return Matrix(in_rows(values, elements, count))
        entries = np.zeros(count + 1, dtype=values.indptr.dtype)
        entries[elements + 1] = np.diff(values.indptr)
        parts = values.data.copy(), values.indices.copy(), np.cumsum(entries, out=entries)
        return Matrix(parts, shape=(count, columns_of(values)))

    def _form_of(self, statistic: Linearised) -> Form:
        variance = self._in_records
        for step in statistic.donors:
            variance = step.propagate_variance(variance)
        return variance.form

    def _diagnose(self, statistic: Linearised, filled: Filled, variance: Floats) -> Diagnosis:
        """The domains' own records stand for all, which keeps each domain's column sparse."""
        z, record, domain = statistic.z, statistic.domains.record, statistic.domains.domain
        for own, g in filled:
            if own.copied is not None:
                if (borrowed := own.imputation.borrowed(g)).nnz:
                    lent = own.imputation.residuals
                    z = z + product_at(lent, borrowed, own.copied[record], domain)
                if (moved := own.imputation.moved(g)) is not None and record.size:
                    z = z + Matrix(moved)[own.copied[record], domain]
        if statistic.shared:
            z = z + statistic.shared[0][record] * statistic.shared[1][domain]
        z = z * self.weights.nesting.factor[self.element_of_record[record]]
        shape = self.sample.weight.size, variance.size
        return self._rows.diagnose(
            Matrix((z, (self.row_of_record[record], domain)), shape=shape), variance
        )

    def _matrices(self, statistic: Linearised) -> tuple[Matrix, Filled]:
        """The linearised values and each imputation's gradient, a column for each domain."""
        filled: dict[int, tuple[Filling, Entries]] = {}
        for item, gradient in statistic.gradients:
            weighted = scaled(self.weight, gradient)
            for own in item.fillings:
                found = own.carried_back(weighted)
                found.data *= quotient(1.0, own.imputation.weight[found.row], 0.0)
                earlier = filled.get(key := id(own.imputation))
                filled[key] = own, Entries(found + earlier[1]) if earlier else found
        return statistic.domains.matrix(statistic.z, self.weight.size), list(filled.values())

    def _imputed(self, statistic: Linearised) -> Mask:
        imputed = np.zeros(self.weight.size, dtype=bool)
        for item, _ in statistic.gradients:
            imputed |= item.imputed
        return np.any([imputed, *(step.lost for step in statistic.donors)], axis=0)

    def _random(self, imputed: Mask) -> Mask:
        """The units that are subject to chance, as all are in a stratum with imputed values."""
        chance = self.chance > 0
        if imputed.any():
            stratum = self._strata[self.unit_of_record]
            chance |= np.bincount(stratum, imputed)[stratum] > 0
        return sum_by_group(self.unit_of_record, chance, self._strata.size) > 0

    def _presence(self, domains: Domains) -> Matrix:
        at = (self.unit_of_record[domains.record], domains.domain)
        presence = Matrix((np.ones(at[0].size), at), shape=(self._strata.size, domains.count))
        presence.data[:] = 1
        return presence

    def _under_simple_random(self, statistic: Linearised) -> Floats:
        """The variance from a simple random sample of as many of the domain's records.

        Scaled weights do not tell the population's size, so the sample is then with replacement.
        """
        domains, z = statistic.domains, statistic.z
        w, n = self.weight[domains.record], domains.sizes()
        size = domains.entry_sums(w)
        mean = quotient(domains.entry_sums(w * z), size, 0.0)
        squares = domains.entry_sums(w * (z - mean[domains.domain]) ** 2)
        squares[squares <= 1e-24 * np.abs(size) * mean**2] = 0
        taken = 0 if self.sample.has_scaled_weights and not self.first_algorithm else n
        return np.maximum(quotient((size - taken) * squares, n - 1, 0.0), 0)

    def _flag_lonely_strata(self, result: Estimates, domains: Domains, on_all: Mask) -> None:
        """``on_all`` marks the domains whose figures depend on the records outside them too."""
        if not self.design.lonely.any():
            return
        lonely = self.design.lonely[self.sample.unit_of_row]
        stratum = self.sample.stratum_of_unit[self.sample.unit_of_row]
        source = np.where(lonely, stratum, -1)
        for _, step in self.weights.steps:
            if isinstance(step, Reweighting):
                # Whoever takes over a lonely unit's weight inherits its unknown variance.
                passed = np.full(step.cells.count, -1)
                np.maximum.at(passed, step.cells.code[step.lost], source[step.lost])
                source = np.where(step.kept & (source < 0), passed[step.cells.code], source)
        source = source[self.row_of_record]
        touched = domains.where(source >= 0)
        wider = np.meshgrid(np.flatnonzero(on_all), np.unique(source[source >= 0]))
        own = np.stack([touched.domain, source[touched.record]])
        pairs = np.unique(np.hstack([own, np.reshape(wider, (2, -1))]), axis=1)
        for domain in np.unique(pairs[0]):
            names = [self.sample.strata[h].name for h in pairs[1, pairs[0] == domain]]
            listed = " | ".join(names[:3]) + (f" | {len(names) - 3} more" if names[3:] else "")
            at = np.arange(domains.count) == domain
            if self.design.remedied:
                result.flag(at, f"single_unit_remedy ({listed})")
            else:
                remedy = "set estimation.single_unit to collapse or centre"
                result.withhold_variance(at, f"single_unit_stratum ({listed}): {remedy}")

    @cached_property
    def _lesser(self) -> dict[Gives, "Estimator"]:
        return {}

    @cached_property
    def _is_census(self) -> bool:
        return bool((self.sample.row_pi == 1).all())

    @cached_property
    def unit_of_record(self) -> Ints:
        """Each record's sampling unit."""
        return self.sample.sources[0][self.row_of_record]

    @property
    def _strata(self) -> Ints:
        return self.sample.sources[1]

    @cached_property
    def _rows(self) -> WeightedSample:
        return WeightedSample(self.sample, self.weights, self.design.variance, self.plain)

    @cached_property
    def _in_records(self) -> Variance:
        """The variance as a form in the records' linearised values."""
        return self._rows.variance.for_parts(self.element_of_record)


def _influence(shifted: Callable[[], Shifts]) -> Callable[[Ints], Matrix]:
    def of_domains(domains: Ints) -> Matrix:
        form, z, shifts = shifted()
        lent = (left @ right[:, domains] for left, right in shifts)
        return form.influence(Matrix(sum(lent, z[:, domains])))

    return of_domains


def _column(values: Floats) -> Matrix:
    return Matrix(values[:, np.newaxis])
