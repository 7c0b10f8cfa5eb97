"""The changes stage: each figure against that of a base round."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import texts
from ...methods.arrays import Floats, Mask
from ...methods.estimation.change import change
from ...methods.estimation.estimates import critical_t
from ...schemas.tables import Field, TableModel, nullable
from ..core.job import Job
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Result, Settings, Stage
from ..guards.guards import CAUTIONS
from ..selection.coordination import overlap
from .base_round import base_estimates, base_label
from .classifications import moved_codes
from .estimation_context import Key
from .overlap_covariance import Columns, EstimatedRound, correlations


class ChangesSettings(Settings):
    """The base round with its revision, and the runs that made the two sets of estimates."""

    implied = ("base_round", "base_revision", "base_run", "run")

    base_round: str
    base_revision: int | None
    base_run: int
    run: int


class ChangesTable(TableModel):
    name: str
    domain: str
    category: str = nullable()
    base_round: str
    base_revision: int = nullable()
    base_run: int
    run: int
    base_estimate: float = nullable()
    estimate: float = nullable()
    difference: float = nullable()
    se: float = nullable(ge=0)
    lower: float = nullable()
    upper: float = nullable()
    growth: float = nullable()
    growth_se: float = nullable(ge=0)
    growth_lower: float = nullable()
    growth_upper: float = nullable()
    correlation: float = nullable(ge=-1, le=1)
    method: str = Field(isin=["coordinated", "independent"])
    flag: str = nullable()


def _settings(run: Run) -> ChangesSettings | None:
    label, estimates = base_label(run), run.last_used("estimates")
    if label is None or estimates is None:
        return None
    base, revision = base_estimates(run, label)
    if base is None and run.survey.estimation.base_round:
        raise InputError(f"estimation.base_round names {label!r}, which has no estimates.")
    if base is None:
        return run.note(f"Round {label!r} has no estimates, so there are no changes.")
    return ChangesSettings(
        base_round=label,
        base_revision=revision,
        base_run=base.run_id,
        run=estimates.run_id,
    )


def _base(run: Run, settings: ChangesSettings) -> Stage:
    made = run.store.all(settings.base_round, "estimates")
    return next(stage for stage in made if stage.run_id == settings.base_run)


def _compare(job: Job[ChangesSettings, Details]) -> Result:
    settings, (now, base) = job.settings, map(EstimatedRound, job.inputs)
    seeds = [(origin := side.first.details.numbers) and origin.seed for side in (now, base)]
    coordinated = seeds[0] is not None and seeds[0] == seeds[1]
    alike = {name for name, spec in now.specs.items() if spec.is_defined_as(base.specs.get(name))}
    keys = list(dict.fromkeys([*now.rows, *(key for key in base.rows if key[0] in alike)]))
    before, after = base.columns(keys, alike), now.columns(keys, set(now.specs))

    correlation = np.zeros(len(keys))
    if coordinated:
        bound = np.sqrt(before["variance"] * after["variance"])
        found = correlations(now, base, alike, dict(zip(keys, bound, strict=True)))
        correlation = np.array([found.get(key, np.nan) for key in keys])
    confidence = now.stage.settings.estimation.confidence
    figures = _figures(before, after, correlation, confidence)
    panel = (
        now.first.details.seed is None and overlap(now.sample.table("sample"), base.sample) > 0.1
    )
    redefined = np.array([key[0] in base.specs and key[0] not in alike for key in keys])
    method = "coordinated" if coordinated else "independent"

    columns = {
        name: texts([key[at] for key in keys])
        for at, name in enumerate(("name", "domain", "category"))
    }
    columns["base_round"] = texts([settings.base_round] * len(keys))
    for name in ("base_revision", "base_run", "run"):
        columns[name] = pa.array([getattr(settings, name)] * len(keys), pa.int64())
    columns |= {name: pa.array(values, from_pandas=True) for name, values in figures.items()}
    columns["method"] = texts([method] * len(keys))
    doubted = np.array([any(_is_flagged(side, k, CAUTIONS) for side in (now, base)) for k in keys])
    variables = now.stage.upstream("responses").settings.variables
    chained = any(step.method == "previous" for own in variables.values() for step in own.impute)
    shared = ["outliers_treated", *(["imputed"] if chained else [])]
    lasting = np.array([all(_is_flagged(side, k, shared) for side in (now, base)) for k in keys])
    columns["flag"] = _flags(figures, redefined, np.isnan(correlation) | panel, lasting, doubted)
    revision = f"revision {settings.base_revision}" if settings.base_revision else "not released"
    summary = f"against round {settings.base_round} ({revision}), as {method} samples"
    return Result(summary, {"changes": pa.table(columns)}, warnings=[*moved_codes(*job.inputs)])


CHANGES = StageKind(
    name="changes",
    command="estimate",
    doing="Comparing with the base round",
    settings=ChangesSettings,
    details=Details,
    inputs=[Input("estimates"), Input("estimates", find=_base)],
    tables=[Table("changes", ChangesTable, aggregate=True)],
    settings_for=_settings,
    dispensable=True,
    compute={1: _compare},
)


def _figures(a: Columns, b: Columns, correlation: Floats, confidence: float) -> Columns:
    covariance = np.nan_to_num(correlation) * np.sqrt(a["variance"] * b["variance"])
    moved = change(a["estimate"], b["estimate"], (a["variance"], b["variance"]), covariance)
    df = np.fmin(*(np.where(side["variance"] == 0, np.nan, side["df"]) for side in (a, b)))
    se, growth_se = (
        np.sqrt(np.maximum(moved[name], 0)) for name in ("variance", "growth_variance")
    )
    t = np.where(se > 0, critical_t(df, confidence), np.nan)
    difference, growth = moved["difference"], moved["growth"]
    return {
        "base_estimate": a["estimate"],
        "estimate": b["estimate"],
        "difference": difference,
        "se": se,
        "lower": difference - t * se,
        "upper": difference + t * se,
        "growth": growth,
        "growth_se": growth_se,
        "growth_lower": growth - t * growth_se,
        "growth_upper": growth + t * growth_se,
        "correlation": np.where(np.isnan(se), np.nan, correlation),
    }


def _is_flagged(side: EstimatedRound, key: Key, wanted: Iterable[str]) -> bool:
    flags = side.rows.get(key, {}).get("flag") or ""
    return not set(wanted).isdisjoint(flags.split("; "))


def _flags(
    figures: Columns, redefined: Mask, overlapping: Mask, lasting: Mask, doubted: Mask
) -> pa.Array:
    has = {name: ~np.isnan(values) for name, values in figures.items()}
    marks = {
        "definition_changed": redefined,
        "no_estimate": ~has["difference"],
        "no_variance": has["difference"] & ~has["se"],
        "no_interval": has["se"] & ~has["lower"],
        "no_growth_rate": has["difference"] & ~has["growth"],
        "overlap_ignored": has["se"] & overlapping,
        "lasting_errors": has["se"] & lasting,
        "caution": has["difference"] & doubted,
    }
    return texts(
        ["; ".join(f for f, at in marks.items() if at[k]) or None for k in range(redefined.size)]
    )
