"""Which figures, errors and rows the public does not get."""

import time

import numpy as np
import pyarrow as pa

from ...formats.arrow import to_numpy
from ...methods.arrays import Floats
from ..core.job import Job
from ..core.stage import Result
from .assessed_tables import AssessedTables
from .choice import Choice
from .withheld import Withheld

_CUT_SHORT = (
    "The search for the figures to withhold reached confidentiality.time_limit, so whole tables "
    "are withheld. That is safe, but a higher limit will publish more."
)


def withhold(job: Job) -> Result:
    """What a released publication of the round withheld stays withheld.

    Another version of HiGHS may choose other cells as good as these. So a replay audits the
    stored choice, and does not make it again. The first algorithm protects each variable by
    itself, and neither errors nor labels.
    """
    deadline = time.monotonic() + job.settings.confidentiality.time_limit
    tables, stored = AssessedTables(job), job.stored and Withheld.by(job.stored)
    table, figures, unlisted = tables.table, tables.figures(), tables.unlisted()
    left_out = unlisted | tables.like_withheld(figures)

    def is_late() -> bool:
        return time.monotonic() >= deadline

    figures.settle(left_out, stored and stored.figures, is_late)
    errors = tables.errors(figures.published)
    errors.settle(~errors.given, stored and stored.errors, is_late)
    columns = {
        "contributors": pa.array(figures.contributors[: table.num_rows], pa.int64()),
        "reason": figures.reasons(left_out),
        "error_reason": errors.reasons(np.zeros_like(left_out)),
        "listed": pa.array(1 - unlisted.astype(np.int64)),
    }
    keys = {name: table[name] for name in ("name", "domain", "category")}
    warnings = _unanimous(to_numpy(table["estimate"])[figures.published & tables.shares()])
    warnings += [_CUT_SHORT] * (figures.was_cut_short or errors.was_cut_short)
    summary = _summary(figures, errors)
    return Result(summary, {"suppression": pa.table(keys | columns)}, warnings=warnings)


def _summary(figures: Choice, errors: Choice) -> str:
    hidden, without = (np.count_nonzero(own.given & ~own.published) for own in (figures, errors))
    text = f"{hidden:,} of {figures.given.size:,} figures are withheld from the public"
    sensitive = np.count_nonzero(figures.sensitive & figures.given)
    text += f", {sensitive:,} of them as sensitive" if hidden else ""
    text += f", and the errors of {without:,} more" if without else ""
    return text + ("; the audit passed" if hidden or without else "")


def _unanimous(shares: Floats) -> list[str]:
    if count := np.count_nonzero(np.isclose(shares, 1, rtol=1e-12, atol=0)):
        return [
            f"The public version has {count:,} share(s) of 100%, which tell what every "
            "respondent of the domain answered."
        ]
    return []
