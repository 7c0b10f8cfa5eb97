"""The allocation rules by name. Equation numbers are those of Kim, Heeringa and Park (2024)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...errors import InputError
from ..arrays import Floats, Ints, slices_to_copy
from ..designs.probabilities import CERTAIN
from ..population import Population
from . import kim_heeringa_park
from .anticipated_variance import AnticipatedVariance
from .bounds import Bounds, bounds_for, roomy_bounds, stratum_bounds
from .integers import allocate_by_weight
from .limit import Limit
from .model import USUAL_G, Model
from .precision import Targets, cheapest, meets
from .search import minimise

FORMULAS = ("exact", "asok_sukhatme", "as_printed")


@dataclass(frozen=True)
class Problem:
    """``y`` has a value for each unit; ``cost``, ``response`` and ``models`` for each stratum.

    A rule adds to ``warnings`` what the user should know of its answer.
    """

    population: Population
    limit: Limit
    minimum: int
    cost: Floats
    response: Floats
    y: Floats | None = None
    g: float = USUAL_G
    sizes: Mapping[str, int] | None = None
    models: Sequence[Model] | None = None
    anticipated: AnticipatedVariance | None = None
    formulas: str = "exact"
    targets: Targets | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def bounds(self) -> Bounds:
        return bounds_for(self.population, self.limit, self.minimum)

    def sums(self, values: Callable[[slice], Floats | float]) -> Floats:
        """Each stratum's sum over the units that are not declared take-all.

        ``values`` gives those of a block of units.
        """
        population, found = self.population, np.zeros(self.cost.size)
        for at in slices_to_copy(population.size.size):
            rest = np.where(population.take_all[at], 0.0, values(at))
            np.add.at(found, population.stratum[at], rest)
        return found


@dataclass(frozen=True)
class Rule:
    """All that the survey file, the allocation stage, planning and the report know of a rule.

    Attributes:
        solve: Gives each stratum's sample size.
        title: How the report goes on after "allocated to the strata".
        needs_size: Whether the frame must have a measure of size.
        needs_variable: Whether it reads the values of a frame column, as ``Problem.y``.
        needs_model: Whether it reads a regression model, as ``Problem.models``.
        minimises: Whether it minimises ``Problem.anticipated``, the variance of that variable.
        sized_by: What sets the whole sample's size: n or a budget, given sizes, or targets.
        audit: For a rule that calls a solver, whose answer may differ in another version:
            whether stored sizes are valid. A replay asks that, and does not solve again.
    """

    solve: Callable[[Problem], Ints]
    title: str
    needs_size: bool = False
    needs_variable: bool = False
    needs_model: bool = False
    minimises: bool = False
    sized_by: Literal["limit", "sizes", "targets"] = "limit"
    audit: Callable[[Problem, Ints], bool] | None = None

    @property
    def takes_earlier_round(self) -> bool:
        """Whether a model that is fitted to an earlier round's returns can serve it."""
        return self.needs_model or self.sized_by == "targets"


def _by_weight(problem: Problem, weight: Floats, bounds: Bounds) -> Ints:
    """The n_h that minimise sum weight_h^2 / m_h, with m_h = n_h less the take-all units."""
    if problem.limit.exactly:
        return allocate_by_weight(weight, round(problem.limit.amount), bounds)

    def rough(h: int, sizes: Ints) -> Floats:
        return weight[h] ** 2 / np.maximum(sizes - bounds.take_all[h], 1)

    return minimise(None, rough, bounds, problem.limit)


def _respondents_follow(problem: Problem, share: Floats, bounds: Bounds) -> Ints:
    """A rule of shares, not of variances: it holds for the respondents, whatever they cost."""
    return _by_weight(problem, share * np.sqrt(problem.limit.cost) / problem.response, bounds)


def _least_variance(problem: Problem, weight: Floats) -> Ints:
    """For a variance of sum weight_h^2 over the number of respondents."""
    return _by_weight(problem, weight / np.sqrt(problem.response), problem.bounds)


def _equal(problem: Problem) -> Ints:
    """The same n_h everywhere, take-all units included, as far as the bounds allow."""
    counted = replace(problem.bounds, take_all=np.zeros(problem.cost.size, dtype=np.intp))
    return _respondents_follow(problem, np.ones(problem.cost.size), counted)


def _proportional(problem: Problem) -> Ints:
    """N_h."""
    return _respondents_follow(problem, _counts(problem), problem.bounds)


def _x_proportional(problem: Problem) -> Ints:
    """X_h, (16)."""
    x = problem.population.size
    return _respondents_follow(problem, problem.sums(lambda at: x[at]), problem.bounds)


def _neyman(problem: Problem) -> Ints:
    """N_h S_yh, (1)."""
    assert problem.y is not None
    return _least_variance(problem, _size_times_deviation(problem, problem.y))


def _x_optimal(problem: Problem) -> Ints:
    """N_h S_xh, (4)."""
    return _least_variance(problem, _size_times_deviation(problem, problem.population.size))


def _rao(problem: Problem) -> Ints:
    """sqrt(X_h sum x^(g - 1)), (15), after Rao (1968)."""
    x = problem.population.size
    powers = problem.sums(lambda at: x[at] ** (problem.g - 1))
    return _least_variance(problem, np.sqrt(problem.sums(lambda at: x[at]) * powers))


def _counts(problem: Problem) -> Floats:
    return problem.sums(lambda _: 1.0)


def _size_times_deviation(problem: Problem, y: Floats) -> Floats:
    count = _counts(problem)
    mean = problem.sums(lambda at: y[at]) / np.maximum(count, 1)
    squares = problem.sums(lambda at: (y[at] - mean[problem.population.stratum[at]]) ** 2)
    return count * np.sqrt(squares / np.maximum(count - 1, 1))


def _anticipated(problem: Problem) -> Ints:
    """The least variance under the design itself: (19) for known y, (27) and (42) for a model."""
    if problem.formulas != "exact":
        return _from_formulas(problem)
    anticipated, bounds = problem.anticipated, problem.bounds
    assert anticipated is not None
    floor = 1e-20 * abs(anticipated.mean).sum() ** 2
    if all(anticipated.exact(h, int(n)).sum() <= floor for h, n in enumerate(bounds.lower)):
        # y is proportional to size, so every allocation is as good as any other.
        return _x_proportional(problem)
    return minimise(
        anticipated.summed,
        lambda h, sizes: anticipated.rough(h, sizes).sum(axis=1),
        bounds,
        problem.limit,
    )


def _from_formulas(problem: Problem) -> Ints:
    """C_h m + D_h / m for the m units beyond the declared take-all ones, under (39) to (41)."""
    population, bounds = problem.population, problem.bounds
    upper, terms = bounds.upper.copy(), np.zeros((bounds.upper.size, 2))
    of_model = (
        kim_heeringa_park.model_as_printed
        if problem.formulas == "as_printed"
        else kim_heeringa_park.model_corrected
    )
    for h, units in enumerate(population.members):
        if bounds.lower[h] < bounds.upper[h]:
            rest = units[~population.take_all[units]]
            x = population.size[rest]
            upper[h] = bounds.take_all[h] + np.ceil(CERTAIN * x.sum() / x.max()) - 1
            if problem.models is not None:
                terms[h] = of_model(x, problem.models[h])
            elif problem.y is not None:
                terms[h] = kim_heeringa_park.true_optimal(x, problem.y[rest])
    if (upper < bounds.lower).any() or (
        problem.limit.exactly and upper.sum() < problem.limit.amount
    ):
        raise InputError(
            f"formulas = {problem.formulas!r} needs every probability below 1, and this sample is "
            "too large for that.",
            hint='Use formulas = "exact", or take the largest units with frame.take_all_above.',
        )

    def rough(h: int, sizes: Ints) -> Floats:
        m = np.maximum(sizes - bounds.take_all[h], 1)
        return terms[h, 0] * m + terms[h, 1] / m

    capped = replace(bounds, upper=upper)
    return minimise(None, rough, capped, problem.limit)


def _precision(problem: Problem) -> Ints:
    assert problem.anticipated is not None and problem.targets is not None
    bounds = roomy_bounds(problem.population, problem.minimum)
    sizes, finished = cheapest(problem.anticipated, problem.targets, problem.cost, bounds)
    if not finished:
        problem.warnings.append(
            "The solver stopped before it had finished. The allocation meets every target, but a "
            "slightly cheaper one may exist."
        )
    return sizes


def _meets_precision(problem: Problem, sizes: Ints) -> bool:
    assert problem.anticipated is not None and problem.targets is not None
    bounds = roomy_bounds(problem.population, problem.minimum)
    return meets(problem.anticipated, problem.targets, bounds, sizes)


def _fixed(problem: Problem) -> Ints:
    """The sizes that the survey file gives."""
    strata, sizes = problem.population.strata, problem.sizes or {}
    bounds = stratum_bounds(problem.population, problem.minimum)
    faults = [f"{name!r} is not a stratum" for name in sorted(sizes.keys() - set(strata))]
    for name, lower, upper in zip(strata, bounds.lower, bounds.upper, strict=True):
        if name not in sizes:
            faults.append(f"stratum {name!r} has no size")
        elif not lower <= sizes[name] <= upper:
            faults.append(
                f"stratum {name!r} has {sizes[name]}; the feasible range is {lower} to {upper}"
            )
    if faults:
        raise InputError(
            f"allocation.sizes does not fit the frame in {len(faults)} place(s).",
            details="\n".join(f"  {fault}" for fault in faults[:20]),
            hint="Give every stratum a size of at least allocation.min, and above its number of "
            "take-all units unless it has no others.",
        )
    return np.array([sizes[name] for name in strata])


ALLOCATIONS: dict[str, Rule] = {
    "equal": Rule(_equal, "equally"),
    "proportional": Rule(_proportional, "in proportion to their numbers of units"),
    "neyman": Rule(_neyman, "by Neyman's rule", needs_variable=True),
    "x_optimal": Rule(_x_optimal, "by Neyman's rule on the measure of size", needs_size=True),
    "x_proportional": Rule(_x_proportional, "in proportion to their total sizes", needs_size=True),
    "rao": Rule(_rao, "by Rao's rule", needs_size=True),
    "model": Rule(
        _anticipated,
        "for the least anticipated variance under a regression model (Kim, Heeringa and Park 2024)",
        needs_size=True,
        needs_model=True,
        minimises=True,
    ),
    "optimal": Rule(
        _anticipated,
        "for the least variance of a stand-in variable",
        needs_variable=True,
        minimises=True,
    ),
    "precision": Rule(
        _precision,
        "at the least cost that meets the targets of precision",
        sized_by="targets",
        audit=_meets_precision,
    ),
    "fixed": Rule(_fixed, "in sizes that were fixed beforehand", sized_by="sizes"),
}
