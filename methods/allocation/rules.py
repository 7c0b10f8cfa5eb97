"""The allocation rules by name. Equation numbers are those of Kim, Heeringa and Park (2024)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..arrays import Floats, Ints, sum_by_group
from ..population import Population
from .bounds import bounds_for, stratum_bounds
from .integers import allocate_by_weight


@dataclass(frozen=True)
class Problem:
    """What there is to allocate. ``y`` has a value for each unit."""

    population: Population
    n: int
    minimum: int
    y: Floats | None = None
    g: float = 1.5
    sizes: Mapping[str, int] | None = None

    def sums(self, values: Floats) -> Floats:
        """Each stratum's sum over the units that are not declared take-all."""
        rest = ~self.population.take_all
        return sum_by_group(
            self.population.stratum[rest], values[rest], len(self.population.strata)
        )


@dataclass(frozen=True)
class Rule:
    """An allocation as the survey file names it, and the inputs that it cannot do without."""

    solve: Callable[[Problem], Ints]
    needs_size: bool = False
    needs_variable: bool = False


def _equal(problem: Problem) -> Ints:
    """The same n_h everywhere, take-all units included, as far as the bounds allow."""
    bounds = bounds_for(problem.population, problem.n, problem.minimum)
    counted = replace(bounds, take_all=np.zeros_like(bounds.take_all))
    return allocate_by_weight(np.ones(bounds.lower.size), problem.n, counted)


def _proportional(problem: Problem) -> Floats:
    """N_h."""
    return problem.sums(np.ones(problem.population.size.size))


def _neyman(problem: Problem) -> Floats:
    """N_h S_yh, (1)."""
    assert problem.y is not None
    return _size_times_deviation(problem, problem.y)


def _x_optimal(problem: Problem) -> Floats:
    """N_h S_xh, (4)."""
    return _size_times_deviation(problem, problem.population.size)


def _x_proportional(problem: Problem) -> Floats:
    """X_h, (16)."""
    return problem.sums(problem.population.size)


def _rao(problem: Problem) -> Floats:
    """sqrt(X_h sum x^(g - 1)), (15), after Rao (1968)."""
    x = problem.population.size
    return np.sqrt(problem.sums(x) * problem.sums(x ** (problem.g - 1)))


def _size_times_deviation(problem: Problem, y: Floats) -> Floats:
    count = _proportional(problem)
    mean = problem.sums(y) / np.maximum(count, 1)
    squares = problem.sums((y - mean[problem.population.stratum]) ** 2)
    return count * np.sqrt(squares / np.maximum(count - 1, 1))


def _in_proportion_to(weight: Callable[[Problem], Floats]) -> Callable[[Problem], Ints]:
    def solve(problem: Problem) -> Ints:
        bounds = bounds_for(problem.population, problem.n, problem.minimum)
        return allocate_by_weight(weight(problem), problem.n, bounds)

    return solve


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
    "equal": Rule(_equal),
    "proportional": Rule(_in_proportion_to(_proportional)),
    "neyman": Rule(_in_proportion_to(_neyman), needs_variable=True),
    "x_optimal": Rule(_in_proportion_to(_x_optimal), needs_size=True),
    "x_proportional": Rule(_in_proportion_to(_x_proportional), needs_size=True),
    "rao": Rule(_in_proportion_to(_rao), needs_size=True),
    "fixed": Rule(_fixed),
}
