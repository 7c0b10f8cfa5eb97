"""Allocations and designs compared by the precision to be expected of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...methods.allocation.anticipated_variance import AnticipatedVariance
from ...methods.allocation.rules import ALLOCATIONS
from ...methods.arrays import Ints, quotient
from ...methods.chunks import Mapper, in_chunks
from ...methods.designs.selection import DESIGNS
from ...methods.simulation import Trial, replicate, summarise
from ...schemas.survey.design import Allocation
from ..core.run import Run
from ..core.stage import Json, Stage
from ..frame.stored_frame import StoredFrame
from .allocation import allocation_settings, earlier_returns, problem_of
from .assumptions import Assumptions
from .previous_round import observations

_FACTORS = (0.25, 0.5, 0.75, 1.5, 2, 3)


@dataclass(frozen=True, eq=False)
class Candidate:
    allocation: str
    design: str
    sizes: Ints


class Plan:
    """Every allocation under the survey's design, and every design under the survey's sizes."""

    def __init__(
        self, run: Run, frame: Stage, variable: str | None, by: Sequence[str] | None
    ) -> None:
        self._survey, self._settings = (survey := run.survey), allocation_settings(run)
        if survey.allocation is None or survey.frame is None:
            raise InputError("A sample that was drawn elsewhere leaves nothing to plan.")
        earlier = earlier_returns(run, self._settings)
        self._listing = frame.cached(StoredFrame.of)
        self._earlier = earlier and observations(earlier)
        self._own = Assumptions(self._settings, self._listing, self._earlier)
        self._sizes = survey.allocation.rule.solve(problem_of(self._own))
        self.variable, self._modelled = self._stand_in(survey.allocation, variable)
        self.by = self._domain_columns() if by is None else list(by)
        self._anticipated, columns = self._own.anticipated_variance(
            [(self.variable, self.by)], modelled=self._modelled
        )
        self._domains = [domain for _, domain in columns]
        if self._anticipated.totals[0] == 0:
            raise InputError(
                f"{self.variable!r} has the total 0, and so no CV.", hint="Give --variable."
            )
        self.left_out: list[str] = []

    def compare(
        self,
        replicates: int,
        mapper: Mapper,
        tell: Callable[[str], None],
    ) -> Json:
        own = Candidate(self._own.section.method, self._survey.design, self._sizes)
        allocations, designs = [own, *self._allocations()], [own, *self._designs(own)]
        rows: dict[Candidate, Json] = {}
        for candidate in dict.fromkeys([*allocations, *designs]):
            tell(f"Working out {candidate.allocation} with {candidate.design}")
            rows[candidate] = self._anticipate(candidate)
        simulated = []
        for candidate in rows if replicates else ():
            for adjusted in (False, True)[: 2 - DESIGNS[candidate.design].fixed_size]:
                tell(f"Simulating {candidate.allocation} with {candidate.design}")
                simulated.append(self._simulate(candidate, adjusted, replicates, mapper))
        return {
            "variable": self.variable,
            "modelled": self._modelled,
            "response_rates": [float(self._own.response.min()), float(self._own.response.max())],
            "by": self.by,
            "allocations": [rows[candidate] for candidate in allocations],
            "designs": [rows[candidate] for candidate in designs],
            "by_size": self._by_size(own, rows[own], tell),
            "replicates": replicates,
            "simulated": simulated,
            "left_out": self.left_out,
        }

    def _by_size(self, own: Candidate, known: Json, tell: Callable[[str], None]) -> list[Json]:
        """The survey's own choices with smaller and larger samples, as far as they are possible."""
        section, n = self._own.section, int(own.sizes.sum())
        population, rows = self._own.scheme.population.count(), {n: known}
        for size in sorted({round(n * factor) for factor in _FACTORS} - {0, n}):
            tell(f"Working out a sample of {size:,}")
            chosen = section.chosen("budget", "targets") | {"n": size}
            if section.rule.sized_by != "limit":
                # These rules set n themselves, so their sizes are scaled.
                scaled = np.clip(
                    np.round(own.sizes * size / n), np.minimum(section.min, population), population
                )
                sizes = dict(zip(known["n_by_stratum"], scaled.astype(int).tolist(), strict=True))
                chosen = {"method": "fixed", "sizes": sizes, "min": section.min}
            with suppress(InputError):
                sizes = self._solve(chosen)
                rows.setdefault(int(sizes.sum()), self._anticipate(replace(own, sizes=sizes)))
        return [
            {key: row[key] for key in ("n", "take_all", "cost", "cv")}
            | {
                "worst_domain_cv": max(
                    (cv for cv in row["cv_by_domain"].values() if cv is not None), default=None
                )
            }
            for _, row in sorted(rows.items())
        ]

    def _solve(self, chosen: Json) -> Ints:
        """The sizes under another [allocation]."""
        section = Allocation.model_validate(chosen)
        settings = self._settings.model_copy(update={"allocation": section})
        earlier = self._earlier if section.from_round else None
        return section.rule.solve(problem_of(Assumptions(settings, self._listing, earlier)))

    def _stand_in(self, section: Allocation, given: str | None) -> tuple[str | None, bool]:
        """The variable to judge by, and whether it is known only through the model."""
        named = section.variable or next((target.variable for target in section.targets), None)
        if given is None and (section.from_round or (section.rule.needs_model and not named)):
            return named, True
        text, size = self._listing.text, getattr(self._listing.section, "size", None)
        estimated = [
            e.variable
            for e in self._survey.estimates
            if e.kind.variable == "number" and (e.kind.form == "sum" or e.kind.is_average)
        ]
        variable = (
            given
            or named
            or next((name for name in estimated if name and name != size and text.find(name)), None)
        )
        if variable is None:
            raise InputError(
                "plan needs a column of the frame that stands in for the survey's variable.",
                hint="Give --variable COLUMN, or set allocation.variable.",
            )
        return variable, False

    def _domain_columns(self) -> list[str]:
        asked = [
            *(t.by for t in self._own.section.targets),
            *(e.by for e in self._survey.estimates),
        ]
        known = [by for by in asked if by and all(map(self._listing.text.find, by))]
        return next(iter(known), self._listing.section.strata)

    def _allocations(self) -> Iterator[Candidate]:
        section = self._own.section
        limit = {} if section.budget else {"n": int(self._sizes.sum())}
        for method, rule in ALLOCATIONS.items():
            lacking = (rule.needs_size and not getattr(self._listing.section, "size", None)) or (
                rule.needs_variable and self._modelled
            )
            if method == section.method or rule.sized_by != "limit" or lacking:
                continue
            chosen = section.chosen("formulas", "targets", "sizes")
            if not (rule.needs_model and self._modelled):
                chosen.pop("from_round", None)
            chosen |= limit | {"method": method, "variable": self.variable}
            try:
                sizes = self._solve(chosen)
            except InputError as error:
                self.left_out.append(f"{method}: {error}")
            else:
                yield Candidate(method, self._survey.design, sizes)

    def _designs(self, own: Candidate) -> Iterator[Candidate]:
        has_size = getattr(self._listing.section, "size", None)
        for name, method in DESIGNS.items():
            if name != own.design and (has_size or not method.needs_size):
                yield replace(own, design=name)

    def _anticipated_under(self, candidate: Candidate) -> AnticipatedVariance:
        scheme = self._own.scheme
        rank = scheme.rank if DESIGNS[candidate.design].takes_order else None
        return replace(self._anticipated, scheme=replace(scheme, name=candidate.design, rank=rank))

    def _anticipate(self, candidate: Candidate) -> Json:
        anticipated = self._anticipated_under(candidate)
        designs = [anticipated.scheme.design(h, int(n)) for h, n in enumerate(candidate.sizes)]
        expected = np.array([design.inclusion.sum() for design in designs])
        variance = anticipated.overall(candidate.sizes)
        cv = quotient(np.sqrt(variance), np.abs(anticipated.totals))
        strata = anticipated.scheme.population.strata
        gain = self._under_simple_random(expected.sum()) / variance[0] if cv[0] > 1e-12 else None
        return {
            "allocation": candidate.allocation,
            "design": candidate.design,
            "n": round(float(expected.sum()), 6),
            "take_all": sum(int(np.count_nonzero(design.inclusion == 1)) for design in designs),
            "cost": float(self._own.cost @ expected),
            "variance": float(variance[0]),
            "exact": all(design.exact_variance for design in designs)
            and bool((anticipated.response == 1).all()),
            "cv": float(cv[0]),
            "efficiency": gain and float(gain),
            "n_by_stratum": dict(zip(strata, candidate.sizes.tolist(), strict=True)),
            "cv_by_domain": {
                d: None if np.isnan(v) else float(v)
                for d, v in zip(self._domains[1:], cv[1:], strict=True)
            },
        }

    def _under_simple_random(self, n: float) -> float:
        """The variance from n units of the whole frame, with its mean response rate."""
        mean, stratum = (
            self._anticipated.mean[:, [0]].toarray().ravel(),
            self._listing.population.stratum,
        )
        spread = (
            np.sum((mean - mean.mean()) ** 2) / max(mean.size - 1, 1)
            + self._anticipated.noise[:, [0]].sum() / mean.size
        )
        within = 0 if self._anticipated.within is None else self._anticipated.within[:, [0]].sum()
        return float(within) + float(
            max(mean.size**2 * (1 / (n * self._own.response[stratum].mean()) - 1 / mean.size), 0)
            * spread
        )

    def _simulate(self, candidate: Candidate, adjusted: bool, count: int, mapper: Mapper) -> Json:
        estimation = self._survey.estimation
        trial = Trial(
            self._anticipated_under(candidate),
            candidate.sizes,
            self._own.cost,
            adjusted,
            self._survey.selection.seed or 0,
            estimation.confidence,
            estimation.single_unit,
        )
        n = float(self._sizes.sum())
        cost = n * self._own.cost[self._listing.population.stratum].mean()
        reference = self._under_simple_random(n) / self._anticipated.totals[0] ** 2 * cost
        names = {
            "allocation": candidate.allocation,
            "design": candidate.design,
            "estimator": "size_adjusted" if adjusted else "ht",
        }
        results = np.array(in_chunks(mapper, partial(replicate, trial), range(count)))
        return names | summarise(results, float(reference))


def judged_by(found: Json) -> str:
    source = f"the frame's {found['variable']!r}"
    if found["modelled"]:
        source = f"the model fitted to {found['variable']!r}" if found["variable"] else "the model"
    text = f"Judged by the Horvitz-Thompson total of {source}, before any calibration."
    if (rates := found["response_rates"])[0] < 1:
        told = " to ".join(dict.fromkeys(f"{rate:.0%}" for rate in rates))
        text += f" The variances include that of a response rate of {told}, and so are approximate."
    return text


def best_candidates(found: Json) -> tuple[Json, Json]:
    """The best allocation and the best design. A gain of under 1% is no reason to change."""
    exact = [row for row in found["designs"] if row["exact"]] or found["designs"]
    design = min(exact, key=lambda r: r["variance"] * r["cost"] * (1 - 0.01 * (r is exact[0])))
    own = found["allocations"][0]
    return min(found["allocations"], key=lambda r: r["variance"] * (1 - 0.01 * (r is own))), design
