"""The changes stage: each figure against that of a base round."""

import numpy as np
import pyarrow as pa
from scipy import special

from ..formats.compute import Column, pc, texts, to_numpy
from ..methods.arrays import Floats, Ints, quotient
from ..methods.designs.coordination import in_both
from ..methods.estimation.change import Centring, Overlap, change
from ..methods.estimation.estimates import Estimates
from ..methods.forms import DENSE_ENTRIES
from ..schemas.estimation import Estimate, Estimation
from .coordination import first_stage, overlap, places
from .estimation import Key, Work
from .stage import Json, Result, Stage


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
    def work(self) -> Work:
        return self.stage.derive(Work.of)

    def units(self) -> tuple[Column, Ints]:
        """The names of the sampled units that have rows, and their numbers in the sample."""
        table = self.sample.table("sample")
        units, first = np.unique(self.work.fieldwork.sample.unit_of_row, return_index=True)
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
    blank = dict.fromkeys(("estimate", "variance", "df"))
    alike = {name for name, spec in now.specs.items() if spec.is_defined_as(base.specs.get(name))}
    keys = list(dict.fromkeys([*now.rows, *(key for key in base.rows if key[0] in alike)]))
    after = [now.rows.get(key, blank) for key in keys]
    before = [base.rows.get(key, blank) if key[0] in alike else blank for key in keys]
    a, b = (
        {name: np.array([row[name] for row in rows], dtype=float) for name in blank}
        for rows in (before, after)
    )

    bound = np.sqrt(a["variance"] * b["variance"])
    found = (
        _correlations(now, base, alike, dict(zip(keys, bound, strict=True))) if coordinated else {}
    )
    correlation = np.array([found.get(key, np.nan if coordinated else 0.0) for key in keys])
    moved = change(
        a["estimate"],
        b["estimate"],
        (a["variance"], b["variance"]),
        np.nan_to_num(correlation) * bound,
    )
    df = np.fmin(*(np.where(side["variance"] == 0, np.nan, side["df"]) for side in (a, b)))
    confidence = Estimation.model_validate(estimates.settings["estimation"]).confidence
    t = special.stdtrit(np.where(df > 0, df, np.nan), (1 + confidence) / 2)
    se, growth_se = (
        np.sqrt(np.maximum(moved[name], 0)) for name in ("variance", "growth_variance")
    )
    t = np.where(se > 0, t, np.nan)

    panel = (
        "seed" not in now.first.details and overlap(now.sample.table("sample"), base.sample) > 0.1
    )
    marks = {
        "definition_changed": np.array(
            [key[0] in base.specs and key[0] not in alike for key in keys]
        ),
        "no_estimate": np.isnan(moved["difference"]),
        "no_variance": ~np.isnan(moved["difference"]) & np.isnan(se),
        "no_interval": ~np.isnan(se) & np.isnan(t),
        "no_growth_rate": ~np.isnan(moved["difference"]) & np.isnan(moved["growth"]),
        "overlap_ignored": ~np.isnan(se) & (np.isnan(correlation) | panel),
    }
    figures = {
        "base_estimate": a["estimate"],
        "estimate": b["estimate"],
        "difference": moved["difference"],
        "se": se,
    }
    figures |= {"lower": moved["difference"] - t * se, "upper": moved["difference"] + t * se}
    figures |= {"growth": moved["growth"], "growth_se": growth_se}
    figures |= {
        "growth_lower": moved["growth"] - t * growth_se,
        "growth_upper": moved["growth"] + t * growth_se,
    }
    figures["correlation"] = np.where(np.isnan(se), np.nan, correlation)
    method = "coordinated" if coordinated else "independent"
    table = pa.table(
        {
            name: texts([key[at] for key in keys])
            for at, name in enumerate(("name", "domain", "category"))
        }
        | {"base_round": texts([settings["base_round"]] * len(keys))}
        | {
            name: pa.array([settings[name]] * len(keys), pa.int64())
            for name in ("base_revision", "base_run", "run")
        }
        | {name: pa.array(values, from_pandas=True) for name, values in figures.items()}
        | {"method": texts([method] * len(keys))}
        | {
            "flag": texts(
                ["; ".join(f for f, at in marks.items() if at[k]) or None for k in range(len(keys))]
            )
        }
    )
    revision = (
        f"revision {settings['base_revision']}" if settings["base_revision"] else "not released"
    )
    return Result(
        f"against round {settings['base_round']} ({revision}), as {method} samples",
        {"changes": table},
    )


def _overlap(now: _Round, base: _Round) -> Overlap:
    (old_names, old_units), (names, units) = base.units(), now.units()
    before, after = (Centring.of(side.work.fieldwork.sample) for side in (base, now))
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
            {c: rest for c, *rest in side.work.results(spec)}
            for side, spec in zip((base, now), specs, strict=True)
        )
        rescaled = any(spec.statistic == "quantile" or spec.domain_size for spec in specs)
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
