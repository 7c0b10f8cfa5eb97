import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplewright.errors import InputError
from samplewright.methods.allocation.limit import Limit
from samplewright.methods.allocation.rules import ALLOCATIONS, Problem
from samplewright.methods.population import Population


def population(*strata, take_all_from=np.inf):
    size = np.concatenate([np.asarray(sizes, dtype=float) for sizes in strata])
    stratum = np.repeat(np.arange(len(strata)), [len(sizes) for sizes in strata])
    names = list("ABCDEFG"[: len(strata)])
    return Population(names, stratum, size, size >= take_all_from, np.arange(size.size))


def solve(method, units, n, minimum=2, **more):
    ones = np.ones(len(units.strata))
    return (
        ALLOCATIONS[method]
        .solve(Problem(units, Limit(ones, n, True), minimum, ones, ones, **more))
        .tolist()
    )


def deviation(x):
    return x.std(ddof=1) if x.size > 1 else 0.0


WEIGHTS = {
    "equal": lambda x: 1,
    "proportional": len,
    "neyman": lambda x: len(x) * deviation(np.sqrt(x)),
    "x_optimal": lambda x: len(x) * deviation(x),
    "x_proportional": sum,
    "rao": lambda x: np.sqrt(x.sum() * np.sqrt(x).sum()),
}
small_strata = st.lists(
    st.lists(st.integers(1, 50), min_size=1, max_size=7), min_size=1, max_size=4
)


@pytest.mark.parametrize("method", WEIGHTS)
@given(strata=small_strata, minimum=st.integers(1, 3), data=st.data())
def test_each_rule_finds_the_best_whole_numbers_within_the_bounds(method, strata, minimum, data):
    units, ranges = population(*strata), [range(min(minimum, len(s)), len(s) + 1) for s in strata]
    n = data.draw(st.integers(sum(r[0] for r in ranges), sum(r[-1] for r in ranges)))
    weight = np.array([WEIGHTS[method](np.array(sizes, dtype=float)) for sizes in strata])
    feasible = [list(sizes) for sizes in itertools.product(*ranges) if sum(sizes) == n]
    found = solve(method, units, n, minimum, y=np.sqrt(units.size))
    assert found in feasible
    best = min((weight**2 / sizes).sum() for sizes in feasible)
    assert (weight**2 / found).sum() == pytest.approx(best, rel=1e-12, abs=1e-12)


def test_three_equal_strata_share_ten_units_with_the_tie_going_to_the_first():
    assert solve("proportional", population(*[[1] * 10] * 3), 10) == [4, 3, 3]


def test_neyman_fills_a_small_wild_stratum_and_shares_the_rest():
    calm = np.resize([-1, 1], 100) * np.sqrt(0.99)
    y = np.concatenate([[-100, -100, 0, 100, 100], calm, calm])
    assert solve("neyman", population([1] * 5, [1] * 100, [1] * 100), 30, y=y) == [5, 13, 12]


@pytest.mark.parametrize("n", [3, 9])
def test_an_impossible_n_is_refused_with_the_feasible_range(n):
    with pytest.raises(InputError, match="feasible range is 4 to 8"):
        solve("equal", population([1] * 4, [1] * 4), n)


def test_take_all_units_may_not_leave_the_others_without_a_chance():
    with pytest.raises(InputError, match="feasible range is 3 to 4") as refusal:
        solve("proportional", population([1, 1, 50, 60], take_all_from=50), 2)
    assert "no chance" in refusal.value.details


def test_declared_take_all_units_leave_room_for_a_variance():
    units = population([1, 1, 1, 1, 90, 90], [40] * 20, take_all_from=50)
    assert solve("x_proportional", units, 10) == [4, 6]


def test_fixed_sizes_are_checked_against_the_strata():
    with pytest.raises(InputError) as refusal:
        solve("fixed", population([1] * 4, [1] * 4), 0, sizes={"A": 5, "Z": 2})
    for fault in ("'Z' is not a stratum", "'A' has 5", "'B' has no size"):
        assert fault in refusal.value.details
