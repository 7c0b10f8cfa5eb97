"""The publication stage: how figures are presented, and which the public does not get."""

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..formats.compute import pc, texts, to_numpy
from ..methods.arrays import Floats, Ints, Mask
from ..methods.disclosure.sensitivity import Records, Rules
from ..methods.disclosure.suppression import Suppression
from ..methods.disclosure.tables import Linked
from ..methods.estimation.domains import Domains
from ..schemas.estimation import Estimate
from ..schemas.publication import Confidentiality
from .estimation import Work, figure_keys
from .groups import encode
from .measures import Layout, Measure, layouts, measures
from .stage import Json, Result, Stage

# A figure gets the first of these that applies.
REASONS = ("few_contributors", "dominant_contributor", "earlier_release", "secondary")


def publish(
    settings: Json, estimates: Stage, released: Stage | None, standing: Mask | None = None
) -> Result:
    """What a ``released`` publication of the round withheld stays withheld.

    Another version of HiGHS may choose other cells as good as these. So a replay gives the
    ``standing`` choice, which is audited but not made again.
    """
    section = Confidentiality.model_validate(settings["confidentiality"])
    rules = Rules(section.min_contributors, section.p_percent / 100, section.margin)
    work, table = estimates.derive(Work.of), estimates.table("estimates")
    found = list(
        layouts(work, [Estimate.model_validate(s) for s in estimates.settings["estimates"]])
    )
    who = _contributors(work, section.contributor)
    few, dominated, secondary = np.zeros((3, table.num_rows), dtype=bool)
    contributors = np.full(table.num_rows, len(who))
    earlier = _withheld_in(released, table)

    for layout in found:
        if layout.spec.statistic == "quantile":
            rows = layout.rows.ravel()
            contributors[rows] = _beyond_the_interval(work, layout, who, table.take(rows))
            few[rows] = (contributors[rows] < rules.min_contributors) & (rules.min_contributors > 1)
    families = [_Family(measure, work.weight, who, rules) for measure in measures(work, found)]
    for family in families:
        cells, rows, at = family.suppression.cells, family.rows, family.cells
        few[rows[cells.few[at]]] = dominated[rows[cells.dominated[at]]] = True
        np.minimum.at(contributors, rows, cells.contributors[at])
    for family in families if standing is None else ():
        secondary[family.to_withhold(few | dominated | earlier | secondary)] = True

    reasons = [few, dominated, earlier, secondary if standing is None else standing]
    withheld, given = np.any(reasons, axis=0), to_numpy(table["estimate"].is_valid())
    if exposed := sum(family.exposed(given & ~withheld) for family in families):
        raise InputError(
            f"The audit of the withheld figures failed for {exposed:,} bound(s), so there is no "
            "public version. The estimates are stored.",
            hint="Ask for coarser domains, or fewer tables of the same variable.",
        )
    # A figure that has no estimate hides nothing.
    reason = np.select([given & marks for marks in reasons], REASONS, "")
    columns = {
        "contributors": pa.array(contributors, pa.int64()),
        "reason": texts([text or None for text in reason.tolist()]),
    }
    keys = {name: table[name] for name in ("name", "domain", "category")}
    sensitive, hidden = int((given & (few | dominated)).sum()), int((given & withheld).sum())
    summary = f"{hidden:,} of {table.num_rows:,} figures are withheld from the public"
    summary += f", {sensitive:,} of them as sensitive; the audit passed" if hidden else ""
    return Result(summary, {"suppression": pa.table(keys | columns)})


def is_withheld(publication: Stage) -> Mask:
    """For each row of the estimates."""
    return to_numpy(publication.table("suppression")["reason"].is_valid())


class _Family:
    """A measure's cells, with the rows of the estimates that reveal each."""

    def __init__(self, measure: Measure, weight: Floats, who: Ints, rules: Rules) -> None:
        kept, linked = ~np.isnan(measure.values), Linked(measure.tables)
        records = Records(
            (weight * measure.values)[kept], who[kept], measure.reported[kept], measure.name is None
        )
        self.suppression = Suppression(linked, records, rules)
        self.rows = np.concatenate([tie.rows for tie in measure.ties])
        self.cells = np.concatenate([linked.first[tie.table] + tie.cells for tie in measure.ties])
        self._reveals = np.concatenate([np.full(t.rows.size, not t.base) for t in measure.ties])

    def to_withhold(self, withheld: Mask) -> Ints:
        """The rows that reveal a cell which is to be hidden, given those that are ``withheld``."""
        tied = self._revealed(np.ones(withheld.size, dtype=bool))
        hidden = self.suppression.choose(tied & ~self._revealed(~withheld))
        return self.rows[self._reveals & hidden[self.cells]]

    def exposed(self, published: Mask) -> int:
        return self.suppression.exposed(~self._revealed(published))

    def _revealed(self, published: Mask) -> Mask:
        cells = self.cells[self._reveals & published[self.rows]]
        return np.bincount(cells, minlength=self.suppression.cells.value.size) > 0


def _contributors(work: Work, column: str | None) -> Ints:
    """A unit without a value in ``column`` is a contributor by itself."""
    row = work.fieldwork.row_of_record
    if column is None:
        return row
    names, code = encode(values := work.items.column(column))
    return np.where(to_numpy(pc.equal(values, "")), len(names) + row, code)


def _withheld_in(released: Stage | None, table: pa.Table) -> Mask:
    if released is None:
        return np.zeros(table.num_rows, dtype=bool)
    hidden = set(figure_keys(released.table("suppression").filter(is_withheld(released))))
    return np.array([key in hidden for key in figure_keys(table)], dtype=bool)


def _beyond_the_interval(work: Work, layout: Layout, who: Ints, figures: pa.Table) -> Ints:
    """A quantile and its bounds are respondents' values. How many lie at or beyond either bound."""
    assert layout.spec.variable is not None
    y, width = work.items.observed(layout.spec.variable).values, int(who.max(initial=0)) + 1
    domains = Domains.of(layout.inside, layout.domain if layout.domains else None, layout.domains)
    counts = []
    for end, sign in (("lower", -1), ("upper", 1)):
        bound = to_numpy(pc.coalesce(figures[end], figures["estimate"]))[domains.domain]
        beyond = sign * (y[domains.record] - bound) >= 0
        pairs = np.unique((domains.domain * width + who[domains.record])[beyond])
        counts.append(np.bincount(pairs // width, minlength=domains.count))
    return np.minimum(*counts)
