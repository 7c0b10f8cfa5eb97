"""The allocation stage."""

import numpy as np
import pyarrow as pa

from ..errors import first_few
from ..methods.allocation.rules import ALLOCATIONS, Problem
from ..methods.designs.selection import stratum_probabilities
from ..schemas.design import Allocation
from .listing import Listing
from .stage import Json, Result, Stage


def allocate(settings: Json, frame: Stage) -> Result:
    """``take_all`` counts the declared take-all units and those that the design adds."""
    section = Allocation.model_validate(settings["allocation"])
    listing = frame.derive(Listing)
    population = listing.population
    rule = ALLOCATIONS[section.method]
    y = None
    if section.variable and rule.needs_variable:
        y = population.unit_totals(listing.numbers(section.variable, "The allocation"))
    g = 1.5 if section.g is None else section.g
    n = rule.solve(Problem(population, section.n or 0, section.min, y, g, section.sizes))

    certain = np.array(
        [
            np.count_nonzero(stratum_probabilities(settings["design"], population, h, size) == 1)
            for h, size in enumerate(n)
        ]
    )
    warnings = []
    if lonely := [repr(population.strata[h]) for h in np.flatnonzero(n - certain == 1)]:
        warnings.append(
            f"Only one unit is selected at random in {first_few(lonely)}, so variances will need "
            "estimation.single_unit. A larger allocation.min avoids that."
        )
    table = allocation_table(population.strata, population.count(), n, certain)
    summary = f"n = {n.sum():,} by {section.method} allocation, {certain.sum():,} take-all"
    return Result(summary, {"allocation": table}, warnings=warnings)


def allocation_table(strata: list[str], population: object, n: object, certain: object) -> pa.Table:
    counts = {"population": population, "n": n, "take_all": certain}
    columns = {name: pa.array(values, pa.int64()) for name, values in counts.items()}
    return pa.table({"stratum": pa.array(strata, pa.string()), **columns})
