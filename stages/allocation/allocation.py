"""The allocation stage."""

from dataclasses import replace

import numpy as np

from ...errors import first_few
from ...methods.allocation.limit import Limit
from ...methods.allocation.model import USUAL_G
from ...methods.allocation.precision import Targets
from ...methods.allocation.rules import Problem
from ...methods.arrays import Ints
from ..core.stage import Json, Result, Stage
from ..frame.stored_frame import StoredFrame
from ..selection.sample import designs
from ..selection.sample_tables import allocation_table
from .assumptions import Assumptions
from .previous_round import observations


def allocate(
    settings: Json, frame: Stage, earlier: Stage | None = None, *, batched: bool = True
) -> Result:
    """``take_all`` counts the declared take-all units and those that the design adds.

    Rounding can decide a tie, so an allocation that was not ``batched`` is replayed unbatched.
    """
    assumptions = Assumptions(
        settings, frame.cached(StoredFrame), earlier and observations(earlier)
    )
    section, scheme = assumptions.section, assumptions.scheme
    population = scheme.population
    n = solve(assumptions, batched=batched)
    made = [scheme.design(h, int(size)) for h, size in enumerate(n)]
    pi = [design.inclusion for design in made]
    certain = np.array([np.count_nonzero(own == 1) for own in pi])

    warnings = []
    lonely = [repr(population.strata[h]) for h in np.flatnonzero(n - certain == 1)]
    if lonely and scheme.method.fixed_size:
        warnings.append(
            f"Only one unit is selected at random in {first_few(lonely)}, so variances will need "
            "estimation.single_unit. A larger allocation.min avoids that."
        )
    summary = f"n = {n.sum():,} by {section.method} allocation, {certain.sum():,} take-all"
    expected = np.array([own.sum() for own in pi])
    if expected.sum() > n.sum() + 0.05:
        summary += f", {expected.sum():,.1f} expected with top-ups"
    if section.cost:
        summary += f", at a cost of {assumptions.cost @ expected:,.10g}"
    if section.budget and assumptions.cost @ expected > section.budget * (1 + 1e-9):
        warnings.append("The top-ups of modified_poisson are expected to exceed the budget.")
    tables = {
        "allocation": allocation_table(population.strata, population.count(), n, certain),
        "models": assumptions.fits(),
    }
    return Result(summary, tables, {"batched": batched}, warnings, {designs: made})


def solve(assumptions: Assumptions, *, batched: bool = True) -> Ints:
    section, cost = assumptions.section, assumptions.cost
    limit = (
        Limit(cost, section.budget, False)
        if section.budget
        else Limit(np.ones(cost.size), section.n or 0, True)
    )
    problem = Problem(
        assumptions.scheme.population,
        limit,
        section.min,
        cost,
        assumptions.response,
        g=USUAL_G if section.g is None else section.g,
        sizes=section.sizes,
        formulas=section.formulas,
    )
    rule = section.rule
    if rule.needs_variable and section.variable:
        problem = replace(problem, y=assumptions.unit_values(section.variable))
    if rule.needs_model:
        problem = replace(problem, models=assumptions.models(section.variable))
    if rule.minimises:
        anticipated, _ = assumptions.anticipated_variance(
            [(section.variable, [])], modelled=rule.needs_model
        )
        problem = replace(problem, anticipated=replace(anticipated, batched=batched))
    if rule.sized_by == "targets":
        wanted = [(target.variable, target.by) for target in section.targets]
        anticipated, columns = assumptions.anticipated_variance(
            wanted, modelled=section.from_round is not None
        )
        names = [f"{section.targets[k].variable} in {domain}" for k, domain in columns]
        cv = np.array([section.targets[k].cv for k, _ in columns])
        problem = replace(problem, anticipated=anticipated, targets=Targets(names, cv))
    return rule.solve(problem)
