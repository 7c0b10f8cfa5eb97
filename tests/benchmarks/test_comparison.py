import sys

import numpy as np
import pytest

from samplewright.benchmarks.comparison import Comparison, agreement, header
from samplewright.benchmarks.timing import Timed, process


def verdict(comparison):
    return [cell.strip() for cell in comparison.row(targets=True).split("|")][5:8:2]


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (dict(most=0.1), ["0.05", "yes"]),
        (dict(most=0.1, most_megabytes=50), ["0.05", "**no**"]),
        (dict(least=30), ["20.0 times faster", "**no**"]),
        (dict(least=10, check=agreement(np.ones(2), np.array([1, 1.1]), 1e-9)), ["", ""]),
    ],
)
def test_a_target_is_met_only_in_time_in_memory_and_with_the_same_answer(target, expected):
    assert verdict(Comparison("work", Timed(1, 100), "peer", Timed(20, 100), **target)) == expected


def test_a_peer_that_fails_is_reported_and_gives_no_ratio(tmp_path):
    failed = process([sys.executable, "-c", "raise SystemExit('gave up')"], tmp_path)
    comparison = Comparison("work", Timed(1, 100), "peer", failed, least=30)
    assert verdict(comparison) == ["", ""] and "fails: gave up" in comparison.row(targets=True)


def test_a_difference_of_times_has_no_memory_and_can_still_meet_its_target():
    assert verdict(Comparison("work", Timed(2), "peer", Timed(1, 100), most=3)) == ["2.00", "yes"]


def test_the_page_gets_the_ratio_and_no_target():
    row = Comparison("work", Timed(2), "peer", Timed(1), least=30).row(targets=False)
    assert row == "| work | 2.00 s | peer | 1.00 s | 2.00 |  |"
    assert row.count("|") == header(targets=False).splitlines()[0].count("|")
