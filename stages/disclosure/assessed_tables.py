"""A round's estimates under the rules of confidentiality."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ...formats.arrow import pc, to_numpy
from ...methods.arrays import Ints, Mask
from ...methods.disclosure.sensitivity import Assessment, Rules
from ..core.groups import encode
from ..core.job import Job
from ..estimation.estimation_context import EstimationContext
from .across_levels import at_other_levels
from .choice import Choice
from .distribution_rules import assess
from .earlier_releases import fates, layouts_so_far
from .family import Family
from .function_rules import assess_function
from .label_rules import unlisted
from .linked_tables import Measure, measures
from .sums import check_sums, related
from .variances import squares


class AssessedTables:
    """The estimates as tables of the records, with those of the round's earlier releases."""

    def __init__(self, job: Job) -> None:
        self._estimates, section = job.input("estimates"), job.settings.confidentiality
        self.table, self._is_first = self._estimates.table("estimates"), job.algorithm == 1
        self._protects_errors = section.protect_errors and not self._is_first
        dominance = [(int(n), k / 100) for n, k in section.dominance]
        p, self._sums = section.p_percent / 100, section.sums
        self._rules = Rules(section.min_contributors, p, section.margin, dominance)
        context = self._context = self._estimates.cached(EstimationContext.of)
        check_sums(context, section.sums)
        self._found = layouts_so_far(context, self._estimates, job.optional_input("publication"))
        self._formulas = {
            own.name: own for own in self._estimates.settings.estimates if own.formula
        }
        self._own = [layout for layout, release in self._found if release is None]
        self._layouts = [layout for layout, _ in self._found]
        self._layouts += list(at_other_levels(self._layouts))
        self._levels = {own.level: context.at_level(own.level) for own in self._layouts}
        self._who = {n: _contributors(own, section.contributor) for n, own in self._levels.items()}
        self._measures = {
            name: measures(
                [own for own in self._layouts if own.level == name], first_algorithm=self._is_first
            )
            for name in self._levels
        }

    def figures(self) -> Choice:
        """The figures, with the sensitive ones marked."""
        given = to_numpy(self.table["estimate"].is_valid())
        found = self._choice(given, self._families(), errors=False)
        for layout in self._own:
            if layout.spec.kind.protected_as not in ("total", "poor"):
                rows, least = layout.rows.ravel(), self._rules.min_contributors
                context, who = self._levels[layout.level], self._who[layout.level]
                count, dominated = assess(context, layout, self.table.take(rows), who, self._rules)
                found.mark(rows, (count < least) & (least > 1), dominated, count)
        return found

    def errors(self, published: Mask) -> Choice:
        """The same for the errors of the ``published`` figures."""
        given = published & (to_numpy(self.table["se"]) > 0) & self._protects_errors
        return self._choice(given, self._squares() if given.any() else [], errors=True)

    def unlisted(self) -> Mask:
        found = np.zeros(self.table.num_rows, dtype=bool)
        for layout in self._own if self._rules.fewest > 1 and not self._is_first else ():
            found[unlisted(layout, self._who[layout.level], self._rules.fewest)] = True
        return found

    def like_withheld(self, figures: Choice) -> Mask:
        """The rows without a value that would stand out beside a withheld cell of a few.

        Those are its table's empty domains, and the tiny ones whose figure cannot be computed.
        """
        count, (names, table) = self.table.num_rows, encode(self.table["name"])
        empty = to_numpy(self.table["n"]) == 0
        tiny = figures.sensitive & ~empty & (figures.contributors[:count] < self._rules.fewest)
        has_tiny = np.bincount(table[tiny], minlength=len(names)) > 0
        return (has_tiny[table] & empty | tiny & ~figures.given) & (not self._is_first)

    def shares(self) -> Mask:
        """The rows of shares, and of the means and ratios of conditions."""
        found = np.zeros(self.table.num_rows, dtype=bool)
        for layout in (own for own in self._own if own.spec.name not in self._formulas):
            columns = (Measure.of(layout.context.records[name]) for name in layout.spec.variables)
            is_rate = layout.spec.kind.form == "ratio" and all(own.is_indicator for own in columns)
            found[layout.rows] = layout.spec.kind.shown_as == "share" or is_rate
        return found

    def _choice(self, given: Mask, families: Iterable[Family], *, errors: bool) -> Choice:
        before = fates(self._found, given.size, errors=errors)
        found = Choice(given, families, *before, max(map(len, self._who.values())))
        for rows, assessed in self._functions:
            found.mark(rows, assessed[errors].few, assessed[errors].dominated)
        return found

    @cached_property
    def _functions(self) -> list[tuple[Ints, tuple[Assessment, Assessment]]]:
        found = []
        for spec in self._formulas.values():
            own, rows = self._context.at(spec), to_numpy(pc.equal(self.table["name"], spec.name))
            assessed = assess_function(own, spec, self._who[own.dataset.level], self._rules)
            found.append((np.flatnonzero(rows), assessed))
        return found

    def _families(self) -> Iterator[Family]:
        rules = self._estimates.upstream("responses").settings.rules
        for name, context in self._levels.items():
            alone = (([own], None) for own in self._measures[name])
            sets = related(context, self._measures[name], rules, self._sums)
            for own, sums in alone if self._is_first else sets:
                yield Family(own, context.dataset.record_weight, self._who[name], self._rules, sums)

    def _squares(self) -> Iterator[Family]:
        """A mean's error tells nothing of the count's, nor a quantile's of the total's."""
        counts, amounts = np.zeros((2, 1 + max(own.rows.max() for own in self._layouts)), bool)
        for layout in (own for own in self._layouts if own.spec.kind.protected_as != "quantile"):
            (counts if layout.spec.kind.counts_records else amounts)[layout.rows] = True
        for name, context in self._levels.items():
            estimator = context.estimator(next(t.spec for t in self._layouts if t.level == name))
            for measure in self._measures[name]:
                for own in squares(measure, estimator, amounts if measure.name else counts):
                    yield Family([own], 1.0, self._who[name], self._rules.for_squares())


def _contributors(context: EstimationContext, column: str | None) -> Ints:
    """A unit without a value in ``column`` is a contributor by itself."""
    row = context.records.rows
    if column is None:
        return row
    names, code = encode(values := context.records[column].written)
    return np.where(to_numpy(pc.equal(values, "")), len(names) + row, code)
