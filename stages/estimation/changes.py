"""The changes stage: each figure against that of a base round."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column, pc, texts, to_numpy
from ...methods.arrays import Floats, Ints, Mask, quotient
from ...methods.designs.coordination import in_both
from ...methods.estimation.change import Centring, Overlap, change
from ...methods.estimation.estimates import Estimates, critical_t
from ...methods.variance.forms import DENSE_ENTRIES
from ...schemas.survey.estimation import Estimate, Estimation
from ..core.stage import Json, Result, Stage
from ..selection.coordination import first_stage, overlap, places
from .estimates import EstimationContext, Key

Columns = dict[str, Floats]


class _Round:
    def __init__(self, estimates: Stage) -> None:
        self.stage = estimates
        self.sample = estimates.input("weights").input("responses").input("sample")
        self.first = first_stage(self.sample)
        self.specs = {
            s["name"]: Estimate.model_validate(s) for s in estimates.settings["estimates"]
        }
        self.rows = {
            (r["name"], r["domain"], r["category"]): r
            for r in estimates.table("estimates").to_pylist()
        }

    @property
    def context(self) -> EstimationContext:
        return self.stage.cached(EstimationContext.of)

    def columns(self, keys: list[Key], names: set[str]) -> Columns:
        """NaN for a figure that the round lacks, or that is not of these estimates."""
        rows = [self.rows.get(key, {}) if key[0] in names else {} for key in keys]
        return {
            name: np.array([row.get(name) for row in rows], dtype=float)
            for name in ("estimate", "variance", "df")
        }

    def units(self) -> tuple[Column, Ints]:
        """The names of the sampled units that have rows, and their numbers in the sample."""
        table = self.sample.table("sample")
        units, first = np.unique(self.context.fieldwork.sample.unit_of_row, return_index=True)
        return pc.coalesce(table["cluster"], table["id"]).take(first), units

    def numbers(self, names: Column) -> tuple[Floats, Floats]:
        """Some units' random numbers and probabilities, which are 0 outside this round's frame."""
        table = self.first.table("random_numbers")
        at = places(names, table["id"])
        return to_numpy(table["number"])[at], np.where(
            at >= 0, to_numpy(table["probability"])[at], 0
        )


def compare(settings: Json, estimates: Stage, base_estimates: Stage) -> Result:
    now, base = _Round(estimates), _Round(base_estimates)
    seeds = [side.first.details.get("numbers", {}).get("seed") for side in (now, base)]
    coordinated = seeds[0] is not None and seeds[0] == seeds[1]
    alike = {name for name, spec in now.specs.items() if spec.is_defined_as(base.specs.get(name))}
    keys = list(dict.fromkeys([*now.rows, *(key for key in base.rows if key[0] in alike)]))
    before, after = base.columns(keys, alike), now.columns(keys, set(now.specs))

    correlation = np.zeros(len(keys))
    if coordinated:
        bound = np.sqrt(before["variance"] * after["variance"])
        found = _correlations(now, base, alike, dict(zip(keys, bound, strict=True)))
        correlation = np.array([found.get(key, np.nan) for key in keys])
    confidence = Estimation.model_validate(estimates.settings["estimation"]).confidence
    figures = _figures(before, after, correlation, confidence)
    panel = (
        "seed" not in now.first.details and overlap(now.sample.table("sample"), base.sample) > 0.1
    )
    redefined = np.array([key[0] in base.specs and key[0] not in alike for key in keys])
    method = "coordinated" if coordinated else "independent"

    columns = {
        name: texts([key[at] for key in keys])
        for at, name in enumerate(("name", "domain", "category"))
    }
    columns["base_round"] = texts([settings["base_round"]] * len(keys))
    for name in ("base_revision", "base_run", "run"):
        columns[name] = pa.array([settings[name]] * len(keys), pa.int64())
    columns |= {name: pa.array(values, from_pandas=True) for name, values in figures.items()}
    columns["method"] = texts([method] * len(keys))
    columns["flag"] = _flags(figures, redefined, np.isnan(correlation) | panel)
    revision = (
        f"revision {settings['base_revision']}" if settings["base_revision"] else "not released"
    )
    summary = f"against round {settings['base_round']} ({revision}), as {method} samples"
    return Result(summary, {"changes": pa.table(columns)})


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


def _flags(figures: Columns, redefined: Mask, overlapping: Mask) -> pa.Array:
    has = {name: ~np.isnan(values) for name, values in figures.items()}
    marks = {
        "definition_changed": redefined,
        "no_estimate": ~has["difference"],
        "no_variance": has["difference"] & ~has["se"],
        "no_interval": has["se"] & ~has["lower"],
        "no_growth_rate": has["difference"] & ~has["growth"],
        "overlap_ignored": has["se"] & overlapping,
    }
    return texts(
        ["; ".join(f for f, at in marks.items() if at[k]) or None for k in range(redefined.size)]
    )


def _overlap(now: _Round, base: _Round) -> Overlap:
    (old_names, old_units), (names, units) = base.units(), now.units()
    before, after = (Centring.of(side.context.fieldwork.sample) for side in (base, now))
    earlier_unit, (earlier_pi, chance) = (
        np.full(after.sample.units, -1),
        np.zeros((2, after.sample.units)),
    )
    at, then = places(names, old_names), base.numbers(names)
    earlier_unit[units] = np.where(at >= 0, old_units[at], -1)
    earlier_pi[units], chance[units] = then[1], in_both(*then, *now.numbers(names))
    return Overlap(before, after, earlier_unit, earlier_pi, chance)


def _correlations(
    now: _Round, base: _Round, names: set[str], bounds: dict[Key, float]
) -> dict[Key, float]:
    """The covariance of the linearised estimates, over the product of their standard errors.

    Where a standard error is not that of its linearised values, as a quantile's is not, those
    values' own correlation is used.
    """
    shared, found = _overlap(now, base), {}
    for name in names:
        specs = base.specs[name], now.specs[name]
        earlier, later = (
            {c: rest for c, *rest in side.context.results(spec)}
            for side, spec in zip((base, now), specs, strict=True)
        )
        rescaled = any(spec.kind.form == "other" or spec.domain_size for spec in specs)
        for category in earlier.keys() & later.keys():
            for domain, covariance, most in _covariances(
                shared, earlier[category], later[category]
            ):
                key = (name, domain, category)
                scale = most if rescaled else np.fmax(most, bounds[key])
                found[key] = float(
                    np.clip(quotient(np.array([covariance]), np.array([scale]), 0.0)[0], -1, 1)
                )
    return found


def _covariances(shared: Overlap, earlier: list, later: list) -> list[tuple[str, float, float]]:
    (old_labels, old), (new_labels, new) = earlier, later
    assert isinstance(old, Estimates) and isinstance(new, Estimates)
    if old.influence is None or new.influence is None:
        return []
    old_place = {label: k for k, label in enumerate(old_labels)}
    pairs = np.array(
        [(old_place[label], k) for k, label in enumerate(new_labels) if label in old_place]
    )
    found, step = [], max(DENSE_ENTRIES // shared.after.sample.weight.size, 1)
    for part in np.split(pairs, range(step, len(pairs), step)):
        covariance, most = shared.covariance(old.influence(part[:, 0]), new.influence(part[:, 1]))
        found += zip([new_labels[k] for k in part[:, 1]], covariance, most, strict=True)
    return found
