"""The variance, degrees of freedom and design effect of any linearised statistic."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Matrix, quotient, spread_by_group, sum_by_group
from ..imputation.ratio import Imputation
from ..variance.design_variance import DesignVariance
from ..variance.forms import Form, Mapped, Shifted
from ..weighting.nonresponse import Reweighting
from ..weighting.weights import Variance, Weights
from .domains import Domains
from .estimates import Estimates
from .linearisation import Linearised
from .sample import Sample

# A standard error this far below the sum of the terms is rounding, and the variance is 0.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Estimator:
    """A sample with its weights and a variance strategy.

    A record is one line of answers: a responding row of the sample, or one of its members.
    """

    sample: Sample
    weights: Weights
    design: DesignVariance
    row_of_record: Ints
    confidence: float = 0.95

    @cached_property
    def weight(self) -> Floats:
        """Each record's final weight."""
        return self.weights.final[self.row_of_record]

    def measure(
        self, statistic: Linearised, *, logit: bool = False, fixed_by_design: bool = False
    ) -> Estimates:
        """``fixed_by_design`` says that a variance of 0 is a fact, not an accident of the data."""
        domains = statistic.domains
        variance = self._variance_of(statistic)
        terms = domains.entry_sums(np.abs(self.weight[domains.record] * statistic.z))
        variance[np.abs(variance) <= (_ROUNDING * terms) ** 2] = 0
        negative = variance < 0
        variance[negative] = np.nan

        imputed = self._imputed(statistic)
        random, df = self._degrees_of_freedom(domains, imputed)
        deff = quotient(variance, self._under_simple_random(statistic))
        result = Estimates(statistic.estimate.copy(), variance, df, domains.sizes(), deff)
        result.influence = partial(self._influence, statistic)
        (result.set_logit_interval if logit else result.set_t_interval)(self.confidence)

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
        self._flag_lonely_strata(result, domains)
        return result

    def unit_counts(self, domains: Domains) -> Ints:
        """How many sampling units each domain has records in."""
        return np.diff(self._presence(domains).tocsc().indptr)

    def _variance_of(self, statistic: Linearised) -> Floats:
        z, filled = self._matrices(statistic)
        if not filled:
            return self._form.evaluate(z)
        residuals = Matrix(sparse.hstack([imputation.residuals for imputation, _ in filled]))
        leverage = Matrix(sparse.vstack([imputation.leverage(g) for imputation, g in filled]))
        finite_population_share = self._variance.finite_population_share[self.row_of_record]
        rest = sum(
            imputation.finite_population_variance(g, finite_population_share)
            for imputation, g in filled
        )
        return Shifted(self._form, residuals).evaluate(z, leverage) + rest

    def _influence(self, statistic: Linearised, domains: Ints) -> Matrix:
        z, filled = self._matrices(statistic)
        lent = (
            imputation.residuals @ imputation.leverage(g[:, domains]) for imputation, g in filled
        )
        return self._form.influence(Matrix(sum(lent, z[:, domains])))

    def _matrices(self, statistic: Linearised) -> tuple[Matrix, list[tuple[Imputation, Matrix]]]:
        """The linearised values and each imputed item's gradient, a column for each domain."""
        domains, records = statistic.domains, self.weight.size
        return domains.matrix(statistic.z, records), [
            (item.imputation, domains.matrix(gradient[domains.domain], records))
            for item, gradient in statistic.gradients
            if item.imputation is not None
        ]

    def _imputed(self, statistic: Linearised) -> Mask:
        imputed = np.zeros(self.weight.size, dtype=bool)
        for item, _ in statistic.gradients:
            if item.imputation is not None:
                imputed |= item.imputation.imputed
        return imputed

    def _degrees_of_freedom(self, domains: Domains, imputed: Mask) -> tuple[Floats, Floats]:
        """How many of each domain's units are subject to chance, and its degrees of freedom.

        A stratum gives as many degrees as the domain has random units in it, but fewer than
        it has itself. The sum is at most the domain's random units less one. For the whole
        sample this is the usual units less strata.
        """
        stratum_of_unit = self.sample.sources[1]
        strata = int(stratum_of_unit.max(initial=0)) + 1
        chance = self._variance.finite_population_share[self.row_of_record] < 1
        if imputed.any():
            stratum = stratum_of_unit[self._unit]
            chance |= sum_by_group(stratum, imputed, strata)[stratum] > 0
        random = sum_by_group(self._unit, chance, stratum_of_unit.size) > 0
        by_stratum = spread_by_group(stratum_of_unit, random, strata).T
        counts = Matrix(by_stratum @ self._presence(domains)).tocoo()
        (stratum, domain), held = counts.coords, counts.data.astype(np.float64)
        own = by_stratum.sum(axis=1)[stratum]
        df = sum_by_group(domain, np.minimum(held, own - 1), domains.count)
        total = sum_by_group(domain, held, domains.count)
        df = np.where(total > 1, np.clip(df, 1, np.maximum(total - 1, 1)), 0.0)
        return total, df

    def _presence(self, domains: Domains) -> Matrix:
        at = (self._unit[domains.record], domains.domain)
        presence = Matrix(
            (np.ones(at[0].size), at), shape=(self.sample.sources[1].size, domains.count)
        )
        presence.data[:] = 1
        return presence

    def _under_simple_random(self, statistic: Linearised) -> Floats:
        """The variance from a simple random sample of as many of the domain's records."""
        domains, z = statistic.domains, statistic.z
        w, n = self.weight[domains.record], domains.sizes()
        size = domains.entry_sums(w)
        mean = quotient(domains.entry_sums(w * z), size, 0.0)
        squares = domains.entry_sums(w * (z - mean[domains.domain]) ** 2)
        squares[squares <= 1e-24 * np.abs(size) * mean**2] = 0
        return np.maximum(quotient((size - n) * squares, n - 1, 0.0), 0)

    def _flag_lonely_strata(self, result: Estimates, domains: Domains) -> None:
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
        pairs = np.unique(np.stack([touched.domain, source[touched.record]]), axis=1)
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
    def _is_census(self) -> bool:
        return bool((self.sample.row_pi == 1).all())

    @cached_property
    def _unit(self) -> Ints:
        return self.sample.sources[0][self.row_of_record]

    @cached_property
    def _variance(self) -> Variance:
        return self.weights.propagate_variance(self.design.variance)

    @cached_property
    def _form(self) -> Form:
        """The variance as a form in the records' linearised values."""
        rows = self.sample.weight.size
        gather = spread_by_group(self.row_of_record, np.ones(self.row_of_record.size), rows)
        return Mapped(self._variance.form, Matrix(gather.T))
