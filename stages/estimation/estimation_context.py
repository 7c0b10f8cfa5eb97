"""A dataset made ready for estimation: its domains, categories, estimators and flags."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import texts
from ...formats.numbers import NO_VALUE
from ...methods.arrays import Mask
from ...methods.estimation.domains import Domains
from ...methods.estimation.estimates import Estimates
from ...methods.estimation.estimator import Estimator
from ...methods.estimation.linearisation import Item
from ...methods.estimation.sample import Sample
from ...methods.estimation.statistics import USUAL_LINE, Estimand
from ...methods.imputation.ratio import Imputation
from ...methods.imputation.ratio_of_first_algorithm import FirstImputation
from ...methods.variance.strategies import STRATEGIES, resolve
from ...schemas.conditions import Condition
from ...schemas.survey.estimation import Estimate, Estimation
from ..core.groups import Groups, group, natural
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..dataset.typed_column import Status
from ..editing.edit_rules import answers_in
from ..guards.guards import Guards
from ..imputation.imputation import impute
from .estimator_choice import Estimators, evaluate
from .spelt_alike import spelt_alike

Key = tuple[str, str, str | None]

_MOST_CATEGORIES = 1000
_ALONE = "single_unit_margin: the variance lacks a unit that is alone in its margin, so merge that"


def figure_keys(table: pa.Table) -> list[Key]:
    """What tells apart the rows of a table of figures."""
    return list(
        zip(*(table[name].to_pylist() for name in ("name", "domain", "category")), strict=True)
    )


class EstimationContext:
    """What the estimates of one round share."""

    def __init__(self, section: Estimation, dataset: Dataset, algorithm: int) -> None:
        steps, self._first_algorithm = dataset.weighting, algorithm == 1
        assert steps is not None
        self.dataset = impute(dataset, FirstImputation if self._first_algorithm else Imputation)
        self.fieldwork, self.records = dataset.fieldwork, self.dataset.records
        self._estimators = Estimators(steps, section, self._first_algorithm)
        self._fitted_alone = steps.alone_in_a_margin(self._estimators.sample)[self.records.rows]
        factor = steps.weights.factor("eligibility") * steps.weights.factor("nonresponse")
        self._reweighted = factor[self.records.rows] > 1
        _refuse_misspelt_variables(dataset)
        self._by: dict[tuple[str, ...], Groups] = {}

    @staticmethod
    def of(estimates: Stage) -> "EstimationContext":
        section = estimates.settings.estimation
        return EstimationContext(section, estimates.input_dataset, estimates.algorithm)

    def results(
        self, spec: Estimate, guards: Guards | None = None
    ) -> Iterator[tuple[str | None, list[str], Estimates]]:
        """For each category, or just once: the domains' labels and their estimates."""
        method = resolve(spec.variance, self.fieldwork.sample.variances)
        estimator, groups = self.estimator(spec), self.groups(spec)
        labels = ["all", *(groups.labels if groups else [])]
        # A sample from elsewhere without population sizes is taken at its word.
        approximate = not STRATEGIES[method].exact and estimator.sample.variances != (method,)
        for category, estimand in self._estimands(spec, groups):
            result = evaluate(spec, estimator, estimand)
            if guards:
                guards.flag(result, spec, estimator, estimand, groups)
            self._flag(result, spec, estimand, groups)
            result.flag(~np.isnan(result.variance) & approximate, "approximate_variance")
            yield category, labels, result

    def estimator(self, spec: Estimate) -> Estimator:
        return self._estimators.get(spec, resolve(spec.variance, self.fieldwork.sample.variances))

    def rows(self, spec: Estimate, guards: Guards | None) -> pa.Table:
        """The overall row and a row for each domain, for each category if there are any."""
        names = self._estimators.names(
            spec, resolve(spec.variance, self.fieldwork.sample.variances)
        )
        parts = [
            _table(spec, labels, c, result, *names)
            for c, labels, result in self.results(spec, guards)
        ]
        by_domain = np.arange(len(parts) * len(parts[0])).reshape(len(parts), -1).T.ravel()
        return pa.concat_tables(parts).take(by_domain)

    def warnings(self, wanted: list[Estimate], table: pa.Table) -> list[str]:
        records = self.records
        warnings = records.warnings()
        names = {name for spec in wanted for name in spec.variables}
        conditions = [Condition(spec.where) for spec in wanted if spec.where]
        names |= {name for condition in conditions for name in condition.columns}
        for name, text, ordered in dict.fromkeys(found for c in conditions for found in c.literals):
            seen = {*self.records.texts(name), *self.fieldwork.variables.of(name).codes}
            if not ordered and not any(
                value.split("T")[0] == text or value == text for value in seen
            ):
                remedy = did_you_mean(text, seen)
                if text.lower() in NO_VALUE:
                    remedy = f" Among numbers it is missing, unless variables.{name}.codes has it."
                warnings.append(f"No respondent has {name} = {text!r}.{remedy}")
        warnings += spelt_alike(self, wanted, conditions)
        if borrowed := [repr(name) for name in sorted(names) if records[name].source == "frame"]:
            warnings.append(f"Not in the returns, so taken from the frame: {first_few(borrowed)}.")
        sample, section = self._estimators.sample, self.fieldwork.listing.section
        if getattr(section, "weight", None) and not getattr(section, "finite_population", None):
            warnings += _about_weights_of_one(sample)
        flags = Counter(f for text in table["flag"].to_pylist() if text for f in text.split("; "))
        warnings += [
            f"{count:,} figure(s): {flag}." for flag, count in flags.most_common(50) if ": " in flag
        ][:8]
        return warnings

    def groups(self, spec: Estimate) -> Groups | None:
        """The frame's domains all get a row, also those without a respondent."""
        if not spec.by:
            return None
        if (key := tuple(spec.by)) not in self._by:
            groups = group(
                {name: self.records[name].written for name in spec.by}, len(self.records)
            )
            listing = self.fieldwork.listing
            variables = [self.fieldwork.variables.of(name) for name in spec.by]
            as_written = all(
                v.type in (None, "category", "text") and not v.missing for v in variables
            )
            if as_written and all(map(listing.text.find, spec.by)):
                absent = [self.records.sources.missing_in_frame(name) for name in spec.by]
                groups = groups.including(
                    [
                        tuple(
                            "" if code in own else code
                            for code, own in zip(key, absent, strict=True)
                        )
                        for key in listing.groups(spec.by).among(listing.included).keys
                    ]
                )
            elif len(variables) == 1:
                groups = groups.including([(code,) for code in variables[0].codes])
            self._by[key] = groups
        return self._by[key]

    def _estimands(
        self, spec: Estimate, groups: Groups | None
    ) -> Iterator[tuple[str | None, Estimand]]:
        everyone = np.ones(len(self.records), dtype=bool)
        inside, undecided = everyone, ~everyone
        if spec.where:
            truth = Condition(spec.where).test(self.records)
            inside, undecided = truth.holds, ~truth.holds & ~truth.fails
        code, count = (groups.code, groups.count) if groups else (None, 0)
        domains = Domains.of(inside, code, count), Domains.of(undecided, code, count)

        if spec.variable is None:
            yield None, Estimand(*domains, Item(1.0 * everyone))
        elif spec.kind.variable == "category":
            remedy = "count with by instead, which shows the missing as a domain"
            own = any(map(self.records[spec.variable].is_named, _deciding(spec)))
            for category, indicator in self._indicators(spec.variable):
                yield category, Estimand(*domains, indicator, remedy=remedy, defines_domains=own)
        else:
            y = self._item(spec, spec.variable)
            x = self._item(spec, spec.denominator) if spec.denominator else None
            remedy = f"set variables.{spec.variable}.impute"
            yield (
                None,
                Estimand(*domains, y, x, spec.q or 0.5, remedy, line=spec.line or USUAL_LINE),
            )

    def _item(self, spec: Estimate, name: str) -> Item:
        column = self.records[name]
        if self.fieldwork.has_members and column.source == "frame":
            raise InputError(
                f"Estimate {spec.name!r}: {name!r} is a frame column, which would count once for "
                "each member of a unit.",
                hint="With responses.member, a frame column serves only in by and where.",
            )
        return (
            column.observed if spec.kind.of_distribution and self._first_algorithm else column.item
        )

    def categories(self, name: str) -> list[str]:
        declared = self.fieldwork.variables.of(name).codes
        separator = self.fieldwork.separator(name)
        given = (answers_in(cell, separator) for cell in set(self.records.texts(name)))
        return sorted(set(declared).union(*given) - {""}, key=natural)

    def chosen(self, name: str, category: str | None) -> Mask:
        """The records that are in a category. Of a question with several answers, in many."""
        values, separator = self.records.texts(name), self.fieldwork.separator(name)
        if separator is None:
            return values == category
        return np.isin(values, [v for v in set(values) if category in answers_in(v, separator)])

    def _indicators(self, name: str) -> Iterator[tuple[str | None, Item]]:
        values, categories = self.records.texts(name), self.categories(name)
        if len(categories) > _MOST_CATEGORIES:
            raise InputError(
                f"{name!r} has {len(categories):,} categories; the limit is {_MOST_CATEGORIES:,}.",
                hint="For the share that meets a condition, use a count with where.",
            )
        for category in categories or [None]:
            yield category, Item(np.where(values == "", np.nan, 1.0 * self.chosen(name, category)))

    def _flag(
        self, result: Estimates, spec: Estimate, estimand: Estimand, groups: Groups | None
    ) -> None:
        """What the statistic cannot know about its own figures."""
        given = ~np.isnan(result.estimate)
        reweighted = estimand.domains.sums(self._reweighted) > 0
        result.flag(given & reweighted, "nonresponse")
        if groups:
            unplaced = np.array([False, *("" in key for key in groups.keys)])
            if estimand.domains.sizes()[unplaced].any():
                result.flag(given & ~unplaced & (np.arange(given.size) > 0), "missing_domain")
        for column in (self.records[name] for name in spec.variables):
            zeroed = column.has_status(Status.IMPUTED) & (column.imputation is None)
            result.flag(given & (estimand.domains.sums(zeroed) > 0), "imputed_zero")
        result.flag(
            ~np.isnan(result.variance) & (estimand.domains.sums(self._fitted_alone) > 0), _ALONE
        )
        if spec.estimator == "size_adjusted" and "empty_stratum" in self.fieldwork.sample.flags:
            result.withhold_variance(given, "stratum_left_out: use ht, or modified_poisson")
        if any(self.records[name].imputation for name in _deciding(spec)):
            result.flag(given, "imputed_domain")
        for flag in self.fieldwork.sample.flags:
            result.flag(given, flag)


def _deciding(spec: Estimate) -> list[str]:
    """The columns that decide who is in a domain."""
    return [*spec.by, *(Condition(spec.where).columns if spec.where else [])]


def _about_weights_of_one(sample: Sample) -> list[str]:
    """Without population sizes, nothing confirms what a weight of 1 means."""
    if certain := int(np.count_nonzero(sample.row_pi == 1)):
        return [
            f"{certain:,} row(s) with a weight of 1 count as take-all, and add no variance. If the "
            "weights are only relative, scale them so that none is 1."
        ]
    if (sample.weight == 1).all():
        return ["Every weight is 1, so the rows count as random. A census needs a probability."]
    return []


def _refuse_misspelt_variables(dataset: Dataset) -> None:
    """Its missing codes would be added up as values."""
    sources, used = dataset.records.sources, dataset.fieldwork.used
    for name in sources.variables.declared:
        exists = name in used or sources.is_returned(name) or sources.frame.text.find(name)
        if not exists and (near := did_you_mean(name, used)):
            raise InputError(f"variables.{name} names no column.{near}")


def _table(
    spec: Estimate,
    labels: list[str],
    category: str | None,
    result: Estimates,
    estimator: str,
    method: str,
) -> pa.Table:
    def same(text: str | None) -> pa.Array:
        return pa.repeat(pa.scalar(text, pa.string()), len(labels))

    def figures(*names: str) -> dict[str, pa.Array]:
        return {name: pa.array(getattr(result, name) + 0.0, from_pandas=True) for name in names}

    return pa.table(
        {
            "name": same(spec.name),
            "domain": texts(labels),
            "category": same(category),
            **figures("estimate", "variance", "se", "cv", "lower", "upper"),
            "df": pa.array(result.df.astype(np.int64), mask=np.isnan(result.variance)),
            "n": pa.array(result.n, pa.int64()),
            **figures("deff"),
            "statistic": same(spec.statistic),
            "estimator": same(estimator),
            "variance_method": same(method),
            "flag": texts(["; ".join(flags) or None for flags in result.flags]),
        }
    )
