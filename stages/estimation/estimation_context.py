"""A dataset made ready for estimation: its domains, categories, estimators and flags."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean
from ...formats.arrow import texts, to_numpy
from ...methods.arrays import Mask
from ...methods.estimation.estimates import Estimates
from ...methods.estimation.estimator import Estimator
from ...methods.estimation.functions import inherit_doubts
from ...methods.estimation.linearisation import Item
from ...methods.estimation.sample import Sample
from ...methods.estimation.statistics import USUAL_LINE, Estimand
from ...methods.imputation.ratio import RatioImputation
from ...methods.imputation.ratio_of_first_algorithm import FirstImputation
from ...methods.variance.strategies import STRATEGIES
from ...schemas.formulas.formula import Condition
from ...schemas.formulas.function import parsed_function
from ...schemas.survey.definitions import UNITS
from ...schemas.survey.estimation import Estimate
from ..core.groups import in_order
from ..core.job import Job
from ..core.stage import Stage
from ..dataset.dataset import Dataset
from ..dataset.hierarchy import Hierarchy
from ..dataset.level import Columns
from ..dataset.typed_column import Status, TypedColumn
from ..editing.edit_rules import answers_in
from ..guards.guards import Guards
from ..imputation.imputation import impute
from ..outliers.outliers import OutlierTreatment
from .breakdown import Breakdown, breakdown, domains_of
from .classifications import Classifications, check_categories, classification_for
from .classified_conditions import coded_too_widely, truth_of
from .estimate_level import level_of
from .estimator_choice import Estimators, evaluate, variance_method
from .final_values import weighted_final_values

Key = tuple[str, str, str | None]

_MOST_CATEGORIES = 1000
_ALONE = "single_unit_margin: the variance lacks a unit that is alone in its margin, so merge that"


def figure_keys(table: pa.Table) -> list[Key]:
    """What tells apart the rows of a table of figures."""
    return list(
        zip(*(table[name].to_pylist() for name in ("name", "domain", "category")), strict=True)
    )


class EstimationContext:
    """What the estimates of one level share. ``at`` gives that of an estimate's own level.

    Sums and their ratios take their values from the ``treated`` dataset. Distributions, categories
    and domains know nothing of the treatment of outliers.
    """

    def __init__(
        self,
        dataset: Dataset,
        treated: Columns,
        estimators: Estimators,
        first_algorithm: bool,
        classifications: Classifications,
    ) -> None:
        steps = dataset.weighting
        assert steps is not None
        self.dataset, self._estimators, self._first_algorithm = dataset, estimators, first_algorithm
        self.treated = dataset if treated is dataset.columns else replace(dataset, columns=treated)
        self.fieldwork, self.records = dataset.fieldwork, dataset.records
        self._levels: dict[str, EstimationContext] = {dataset.level: self}
        self._fitted_alone = estimators.fitted_alone[self.records.rows]
        self._reweighted = steps.is_reweighted[dataset.record_elements]
        self._classifications = classifications
        self._by: dict[tuple[str, ...], Breakdown] = {}
        # The figures that a change will need again.
        self._found: dict[str, list[tuple[str | None, list[str], Estimates]]] = {}

    @staticmethod
    def of(estimates: Job | Stage) -> "EstimationContext":
        """From the weighted dataset, whose gaps it fills and whose outliers it treats."""
        dataset, first = estimates.input_dataset, estimates.algorithm == 1
        assert dataset.weighting is not None
        _refuse_misspelt_variables(dataset)
        filled = impute(dataset, FirstImputation if first else RatioImputation)
        filled = replace(filled, nested=estimates.settings.classifications)
        estimators = Estimators(dataset.weighting, estimates.settings.estimation, first)
        earlier = [partial(weighted_final_values, own) for own in estimates.inputs_of("estimates")]
        treatment = OutlierTreatment(filled, estimators.for_conditional_bias, earlier)
        classifications = estimates.settings.classifications
        return EstimationContext(filled, treatment.columns, estimators, first, classifications)

    def with_formulas_of(self, responses: Stage) -> "EstimationContext":
        """The same records and weights, with the derived variables of another responses stage."""
        hierarchy, settings = self.records.hierarchy, responses.settings
        derived = {name: own for name, own in settings.variables.items() if own.is_derived}
        plain = {n: own for n, own in hierarchy.variables.declared.items() if not own.is_derived}
        variables = replace(hierarchy.variables, declared=plain | derived, lookups=settings.lookups)
        if variables == hierarchy.variables:
            return self
        top = replace(hierarchy[UNITS], sources=replace(hierarchy.top, variables=variables))
        hierarchy = Hierarchy({**hierarchy.levels, UNITS: top}, hierarchy.previous)
        columns = replace(self.dataset.columns, hierarchy=hierarchy)
        dataset = replace(self.dataset, columns=columns)
        return self._with(dataset, columns, self._classifications)

    def with_classifications_of(self, estimates: Stage) -> "EstimationContext":
        """The same, with the classifications of another estimates stage."""
        if (classifications := estimates.settings.classifications) == self._classifications:
            return self
        dataset = replace(self.dataset, nested=classifications)
        return self._with(dataset, self.treated.columns, classifications)

    def _with(
        self, dataset: Dataset, treated: Columns, classifications: Classifications
    ) -> "EstimationContext":
        shared = self._estimators, self._first_algorithm
        return EstimationContext(dataset, treated, *shared, classifications)

    def at(self, spec: Estimate) -> "EstimationContext":
        return self.at_level(level_of(spec, self.records.hierarchy))

    def parts(self, spec: Estimate) -> list[Estimate]:
        """Those of an estimate. A function's terms all have its level."""
        if not spec.formula:
            return [spec]
        return spec.model_copy(update={"level": self.at(spec).dataset.level}).parts

    def at_level(self, level: str) -> "EstimationContext":
        if level not in self.dataset.levels:
            known = ", ".join(self.dataset.levels)
            raise InputError(f"There is no level {level!r}.", hint=f"The levels are {known}.")
        if level not in self._levels:
            own = self._with(self.dataset.at(level), self.treated.columns, self._classifications)
            self._levels[level], own._levels = own, self._levels
        return self._levels[level]

    def results(
        self, spec: Estimate, guards: Guards | None = None
    ) -> Iterator[tuple[str | None, list[str], Estimates]]:
        """For each category, or just once: the domains' labels and their estimates."""
        for category, result in self._estimated(spec, guards):
            found = category, self.domain_labels(spec), result
            if result.influence and self.fieldwork.is_coordinated and not spec.kind.counts_records:
                self._found.setdefault(spec.name, []).append(found)
            yield found

    def _estimated(
        self, spec: Estimate, guards: Guards | None
    ) -> Iterator[tuple[str | None, Estimates]]:
        method = variance_method(spec, self.fieldwork.sample)
        estimator, groups = self.estimator(spec), self.groups(spec)
        # A sample from elsewhere without population sizes is taken at its word.
        as_given = STRATEGIES[method].with_replacement and estimator.sample.variances[0] == method
        approximate = not (STRATEGIES[method].exact or as_given)
        for category, estimand in self.estimands(spec):
            result = evaluate(spec, estimator, estimand)
            if spec.formula:
                terms = {"sum": [], "ratio": []}
                for part in spec.parts:
                    terms[part.kind.form] += (own for _, own in self._estimated(part, guards))
                inherit_doubts(result, terms["sum"], terms["ratio"])
            else:
                if guards:
                    guards.flag(self.dataset.level, result, spec, estimator, estimand, groups)
                self._flag(result, spec, estimand, groups)
                result.flag(~np.isnan(result.variance) & approximate, "approximate_variance")
            yield category, result

    def influences(self, spec: Estimate) -> Iterator[tuple[str | None, list[str], Estimates]]:
        """The same, of which only the estimates and their ``influence`` count."""
        if found := self._found.pop(spec.name, None):
            yield from found
            return
        estimator = self.estimator(spec).giving("influence")
        for category, estimand in self.estimands(spec):
            yield category, self.domain_labels(spec), evaluate(spec, estimator, estimand)

    def estimator(self, spec: Estimate) -> Estimator:
        return self._estimators.get(
            spec, variance_method(spec, self.fieldwork.sample), self.dataset
        )

    def rows(self, spec: Estimate, guards: Guards | None) -> pa.Table:
        """The overall row and a row for each domain, for each category if there are any.

        The column ``untreated`` has the estimates without the treatment of outliers.
        """
        names = self._estimators.names(spec, variance_method(spec, self.fieldwork.sample))
        parts = [
            _table(spec, labels, c, result, *names)
            for c, labels, result in self.results(spec, guards)
        ]
        by_domain = np.arange(len(parts) * len(parts[0])).reshape(len(parts), -1).T.ravel()
        return pa.concat_tables(parts).take(by_domain)

    def free_memory(self) -> None:
        """Drop what the imputations keep for variances: about ten arrays for each variable."""
        for column in self.dataset.columns.used():
            for own in column.own_fillings:
                own.imputation.free_memory()

    @property
    def sample(self) -> Sample:
        return self._estimators.sample

    def groups(self, spec: Estimate) -> Breakdown | None:
        if not spec.by:
            return None
        if (key := tuple(spec.by)) not in self._by:
            self._by[key] = breakdown(self.dataset, spec.by, self._classifications)
        return self._by[key]

    def members_of(self, spec: Estimate) -> tuple[Mask, Mask]:
        """The records that an estimate is about, and those that may or may not be.

        Those who were not asked count in a sum, and in a ratio of two, but in nothing else.
        """
        asked = np.ones(len(self.records), dtype=bool)
        if spec.variable and spec.kind.form != "sum" and not spec.denominator:
            asked = self.records[spec.variable].asked
        if not spec.where:
            return asked, np.zeros_like(asked)
        truth = truth_of(Condition(spec.where), self.records, self.dataset.nested)
        return truth.holds & asked, ~truth.holds & ~truth.fails & asked

    def domain_labels(self, spec: Estimate) -> list[str]:
        return ["all", *(groups.labels if (groups := self.groups(spec)) else [])]

    def estimands(self, spec: Estimate) -> Iterator[tuple[str | None, Estimand]]:
        """One for each category, or just one."""
        groups = self.groups(spec)
        inside, undecided = (domains_of(own, groups) for own in self.members_of(spec))
        ones = Item(np.ones(len(self.records)))
        if spec.formula:
            terms = tuple(
                replace(own, denominator=ones if part.kind.is_average else None)
                for part in spec.parts
                for _, own in self.estimands(part)
            )
            function = parsed_function(spec.formula)
            yield None, Estimand(inside, undecided, ones, function=function, terms=terms)
        elif spec.variable is None:
            yield None, Estimand(inside, undecided, ones)
        elif spec.kind.variable == "category":
            remedy = "count with by instead, which shows the missing as a domain"
            name = self.records[spec.variable].name
            own = any(self.records[other].is_named(name) for other in _deciding(spec))
            for category, y in self._indicators(spec.variable):
                yield category, Estimand(inside, undecided, y, remedy=remedy, defines_domains=own)
        else:
            column, y = self.records[spec.variable], self._item(spec, spec.variable)
            x = self._item(spec, spec.denominator) if spec.denominator else None
            remedy = f"set variables.{spec.variable}.impute"
            if self.records.find(spec.variable).source == "previous":
                remedy = "a unit lacks a previous value. Say in where, or by coalesce, what then"
            remedy += ", or that of its parts" if column.variable.is_derived else ""
            estimand = Estimand(inside, undecided, y, x, spec.q or 0.5, remedy)
            yield None, replace(estimand, line=spec.line or USUAL_LINE, asked=column.asked)

    def _item(self, spec: Estimate, name: str) -> Item:
        column = self.records[name]
        if self.fieldwork.has_members and column.source == "frame":
            raise InputError(
                f"Estimate {spec.name!r}: {name!r} is a frame column, which would count once for "
                "each member of a unit.",
                hint="With responses.member, a frame column serves only in by and where.",
            )
        if spec.kind.of_distribution:
            return Item(column.item.observed) if self._first_algorithm else column.among_asked
        treated = self.treated.records[name]
        cuts = np.nan_to_num(column.numbers - treated.numbers)
        return replace(treated.item, cuts=cuts) if cuts.any() else column.item

    def categories(self, name: str) -> list[str]:
        column = self.records[name]
        given = (
            answers_in(cell, column.variable.separator) for cell in set(self.records.texts(name))
        )
        codes = {*column.variable.codes, *column.order}.union(*given) - {""}
        return sorted(codes, key=lambda code: in_order(code, column.order))

    def chosen(self, name: str, category: str | None) -> Mask:
        """The records that are in a category. Of a question with several answers, in many."""
        return _having(self.records[name], category)

    def _indicators(self, name: str) -> Iterator[tuple[str | None, Item]]:
        missing, categories = self.records[name].has_status(Status.MISSING), self.categories(name)
        if len(categories) > _MOST_CATEGORIES:
            raise InputError(
                f"{name!r} has {len(categories):,} categories; the limit is {_MOST_CATEGORIES:,}.",
                hint="For the share that meets a condition, use a count with where.",
            )
        check_categories(
            name, classification_for(name, self.records, self.dataset.nested), categories
        )
        whole = self.dataset.columns[self.records.find(name)]
        donated = [own for own in self.records[name].fillings if own.is_donated]
        for category in categories or [None]:
            fillings = tuple(own.of_function(1.0 * _having(whole, category)) for own in donated)
            values = np.where(missing, np.nan, 1.0 * self.chosen(name, category))
            yield category, Item(values, fillings)

    def _flag(
        self, result: Estimates, spec: Estimate, estimand: Estimand, groups: Breakdown | None
    ) -> None:
        """What the statistic cannot know about its own figures."""
        given = ~np.isnan(result.estimate)
        reweighted = estimand.domains.sums(self._reweighted) > 0
        result.flag(given & reweighted, "nonresponse")
        if groups:
            short = groups.perhaps_short(estimand.domains)
            result.flag(given & np.append(False, short), "missing_domain")
        if spec.where and self.dataset.nested:
            unplaced = coded_too_widely(Condition(spec.where), self.records, self.dataset.nested)
            result.flag(given & (domains_of(unplaced, groups).sizes() > 0), "missing_domain")
        for column in (self.records[name] for name in spec.variables):
            item = Item(np.zeros(len(self.records)), column.fillings)
            zeroed = column.has_status(Status.IMPUTED) & ~item.imputed
            result.flag(given & (estimand.domains.sums(zeroed) > 0), "imputed_zero")
            narrowed = any(own.imputation.narrows for own in item.fillings)
            curved = any(own.curved for own in item.fillings)
            if spec.kind.variable == "category":
                biased = not all(own.is_donated for own in item.fillings)
            else:
                biased = item.is_derived and (curved or (spec.kind.of_distribution and narrowed))
            if biased:
                # Every poverty figure rests on the threshold of all.
                reach = item.imputed | ("line" in spec.kind.options)
                result.flag(given & (estimand.domains.sums(reach) > 0), "imputed_parts")
        if result.untreated is not None:
            result.flag(given & (result.untreated != result.estimate), "outliers_treated")
        result.flag(
            ~np.isnan(result.variance) & (estimand.domains.sums(self._fitted_alone) > 0), _ALONE
        )
        if spec.estimator == "size_adjusted" and "empty_stratum" in self.fieldwork.sample.flags:
            result.withhold_variance(given, "stratum_left_out: use ht, or modified_poisson")
        if any(self.records.columns[self.records.find(name)].fillings for name in spec.deciding):
            result.flag(given, "imputed_domain")
        for flag in self.fieldwork.sample.flags:
            result.flag(given, flag)


def _having(column: TypedColumn, category: str | None) -> Mask:
    values, separator = to_numpy(column.written), column.variable.separator
    if separator is None:
        return values == category
    return np.isin(values, [v for v in set(values) if category in answers_in(v, separator)])


def _deciding(spec: Estimate) -> list[str]:
    """The columns that decide who is in a domain, at its own level or above."""
    return [*spec.by, *(Condition(spec.where).outside if spec.where else [])]


def _refuse_misspelt_variables(dataset: Dataset) -> None:
    """Its missing codes would be added up as values."""
    used = dataset.fieldwork.used
    for name in dataset.fieldwork.variables.declared:
        if not (name in used or dataset.records.has(name)) and (near := did_you_mean(name, used)):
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

    untreated = result.estimate if result.untreated is None else result.untreated
    return pa.table(
        {
            "name": same(spec.name),
            "domain": texts(labels),
            "category": same(category),
            **figures("estimate", "variance", "se", "cv", "lower", "upper"),
            "df": pa.array(result.df.astype(np.int64), mask=np.isnan(result.variance)),
            "n": pa.array(result.n, pa.int64()),
            **figures("deff"),
            "untreated": pa.array(untreated, from_pandas=True),
            "statistic": same(spec.statistic),
            "estimator": same(estimator),
            "variance_method": same(method),
            "flag": texts(["; ".join(flags) or None for flags in result.flags]),
        }
    )
