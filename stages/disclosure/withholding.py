"""Which figures the public does not get."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import pc, texts, to_numpy
from ...methods.arrays import Floats, Ints, Mask
from ...methods.disclosure.sensitivity import Records, Rules
from ...methods.disclosure.suppression import Suppression
from ...methods.disclosure.tables import Linked
from ...methods.estimation.statistics import STATISTICS
from ..core.groups import encode
from ..core.job import Job
from ..core.stage import Result, Stage
from ..estimation.estimation_context import EstimationContext, Key, figure_keys
from .across_levels import at_other_levels
from .distribution_rules import assess
from .function_rules import assess_function
from .linked_tables import Measure, measures
from .table_layout import Layout, layout_of
from .withheld import REASONS, Withheld


def withhold(job: Job) -> Result:
    """What a released publication of the round withheld stays withheld.

    Another version of HiGHS may choose other cells as good as these. So a replay audits the
    stored choice, and does not make it again.
    """
    estimates, released = job.input("estimates"), job.optional_input("publication")
    section, stored_choice = (
        job.settings.confidentiality,
        job.stored and Withheld.by(job.stored).figures,
    )
    rules = Rules(section.min_contributors, section.p_percent / 100, section.margin)
    context, table = estimates.cached(EstimationContext.of), estimates.table("estimates")
    found, count = _layouts(context, estimates, released), table.num_rows
    shown_before, hidden_before = _fates(found, count)
    layouts = [layout for layout, _ in found]
    layouts += list(at_other_levels(layouts))
    levels = {layout.level: context.at_level(layout.level) for layout in layouts}
    who = {name: _contributors(own, section.contributor) for name, own in levels.items()}
    few, dominated, earlier, secondary = np.zeros((4, shown_before.size), dtype=bool)
    contributors = np.full(shown_before.size, max(map(len, who.values())))

    for layout, release in found:
        if layout.spec.kind.protected_as not in ("total", "poor") and release is None:
            rows = layout.rows.ravel()
            contributors[rows], dominated[rows] = assess(
                levels[layout.level], layout, table.take(rows), who[layout.level], rules
            )
            few[rows] = (contributors[rows] < rules.min_contributors) & (rules.min_contributors > 1)
    for spec in (own for own in estimates.settings.estimates if own.formula):
        own, rows = context.at(spec), to_numpy(pc.equal(table["name"], spec.name)).nonzero()
        few[rows], dominated[rows] = assess_function(own, spec, who[own.dataset.level], rules)
    families = [
        _Family(measure, own.dataset.record_weight, who[name], rules)
        for name, own in levels.items()
        for measure in measures([layout for layout in layouts if layout.level == name])
    ]
    for family in families:
        cells, rows, at = family.suppression.cells, family.rows, family.cells
        few[rows[cells.few[at]]] = dominated[rows[cells.dominated[at]]] = True
        np.minimum.at(contributors, rows, cells.contributors[at])
        earlier[family.rows_of(family.revealed(hidden_before) & ~family.revealed(shown_before))] = (
            True
        )
    for family in families if stored_choice is None else ():
        secondary[family.to_withhold(few | dominated | earlier | secondary, shown_before)] = True

    reasons = [
        marks[:count]
        for marks in (
            few,
            dominated,
            earlier,
            secondary if stored_choice is None else stored_choice,
        )
    ]
    if len(reasons[-1]) < count:
        raise InputError("The stored choice does not cover every figure.")
    withheld, given = np.any(reasons, axis=0), to_numpy(table["estimate"].is_valid())
    published = np.append(given & ~withheld, np.zeros(shown_before.size - count, dtype=bool))
    if exposed := sum(family.exposed(published) for family in families):
        raise InputError(
            f"The audit of the withheld figures failed for {exposed:,} bound(s), so there is no "
            "public version. The estimates are stored.",
            hint="Ask for coarser domains, or fewer tables of the same variable.",
        )
    # A figure that has no estimate hides nothing.
    reason = np.select([given & marks for marks in reasons], REASONS[:4], "")
    columns = {
        "contributors": pa.array(contributors[:count], pa.int64()),
        "reason": texts([text or None for text in reason.tolist()]),
        "error_reason": texts([None] * count),
        "listed": pa.array(np.ones(count, dtype=np.int64)),
    }
    keys = {name: table[name] for name in ("name", "domain", "category")}
    sensitive, hidden = (
        int((given & (few | dominated)[:count]).sum()),
        int((given & withheld).sum()),
    )
    summary = f"{hidden:,} of {table.num_rows:,} figures are withheld from the public"
    summary += f", {sensitive:,} of them as sensitive; the audit passed" if hidden else ""
    return Result(
        summary,
        {"suppression": pa.table(keys | columns)},
        warnings=_unanimous(table.filter(published[:count])),
    )


class _Family:
    """A measure's cells, with the rows of the estimates that reveal each."""

    def __init__(self, measure: Measure, weight: Floats, who: Ints, rules: Rules) -> None:
        kept, linked = ~np.isnan(measure.values), Linked(measure.tables)
        records = Records(
            (weight * measure.values)[kept],
            who[kept],
            measure.reported[kept],
            measure.harmless[kept],
            measure.name is None,
        )
        self.suppression = Suppression(linked, records, rules)
        self.rows = np.concatenate([tie.rows for tie in measure.ties])
        self.cells = np.concatenate([linked.first[tie.table] + tie.cells for tie in measure.ties])
        self._reveals = np.concatenate([np.full(t.rows.size, not t.base) for t in measure.ties])

    def to_withhold(self, withheld: Mask, shown_before: Mask) -> Ints:
        """The rows that reveal a cell which is to be hidden, given those that are ``withheld``."""
        known = self.revealed(shown_before)
        kept_back = self.revealed(withheld) & ~self.revealed(~withheld) & ~known
        return self.rows_of(self.suppression.choose(kept_back, known))

    def rows_of(self, cells: Mask) -> Ints:
        return self.rows[self._reveals & cells[self.cells]]

    def exposed(self, published: Mask) -> int:
        return self.suppression.exposed(~self.revealed(published))

    def revealed(self, published: Mask) -> Mask:
        cells = self.cells[self._reveals & published[self.rows]]
        return np.bincount(cells, minlength=self.suppression.cells.value.size) > 0


def _contributors(context: EstimationContext, column: str | None) -> Ints:
    """A unit without a value in ``column`` is a contributor by itself."""
    row = context.records.rows
    if column is None:
        return row
    names, code = encode(values := context.records[column].written)
    return np.where(to_numpy(pc.equal(values, "")), len(names) + row, code)


def _layouts(
    context: EstimationContext, estimates: Stage, released: Stage | None
) -> list[tuple[Layout, Stage | None]]:
    """The estimates' tables, then those of each earlier release as today's records fill them.

    Whoever has both can set them side by side, however the estimates were renamed or regrouped.
    So each keeps the derived variables that it had.
    """
    releases: list[Stage | None] = [None]
    while released:
        releases.append(released)
        released = released.optional_input("publication")
    found, start = [], 0
    for release in releases:
        then = release.input("estimates") if release else estimates
        defined = context.with_formulas_of(then.upstream("responses"))
        for spec in then.settings.estimates:
            try:
                # A function is taken to reveal each of its terms.
                parts = [layout_of(defined, part, start) for part in defined.parts(spec)]
            except InputError:
                if release is None:
                    raise
                # An earlier table whose columns are gone has nothing to be set beside.
                continue
            found += [(layout, release) for layout in parts]
            start += parts[0].rows.size
    return found


def _fates(found: Sequence[tuple[Layout, Stage | None]], count: int) -> tuple[Mask, Mask]:
    """Which rows of the layouts an earlier release showed, and which it withheld."""
    fates: list[bool | None] = [None] * count
    for layout, release in found:
        if release and layout.rows[0, 0] == len(fates):
            fates += map(release.cached(_withheld_by_key).get, layout.keys)
    shown, hidden = (np.array([fate is wanted for fate in fates]) for wanted in (False, True))
    return shown, hidden


def _withheld_by_key(publication: Stage) -> dict[Key, bool]:
    table = publication.input("estimates").table("estimates")
    rows = zip(
        figure_keys(table),
        Withheld.by(publication).figures.tolist(),
        table["estimate"].is_valid().to_pylist(),
        strict=True,
    )
    return {key: withheld for key, withheld, given in rows if given}


def _unanimous(published: pa.Table) -> list[str]:
    names = [name for name, statistic in STATISTICS.items() if statistic.shown_as == "share"]
    shares = published.filter(pc.is_in(published["statistic"], texts(names)))
    if count := int(
        np.count_nonzero(np.isclose(to_numpy(shares["estimate"]), 1, rtol=1e-12, atol=0))
    ):
        return [
            f"The public version has {count:,} share(s) of 100%, which tell what every "
            "respondent of the domain answered."
        ]
    return []
