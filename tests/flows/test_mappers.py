"""Chunks in other processes: few at a time, in order, and with their errors whole."""

import math
import warnings

import chunk_work
import numpy as np
import pytest
from serving import eventually

from samplewright.errors import DefectError, InputError
from samplewright.schemas.survey.operation import Compute
from samplewright.tasks.dask_pool import mapper
from samplewright.tasks.process_pool import processes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["processes", "dask"])
def mapped(request):
    with processes(2) if request.param == "processes" else mapper(Compute(dask="local")) as own:
        yield own


def test_two_workers_take_four_chunks_ahead_and_give_the_results_in_order(mapped):
    chunks = iter(range(1000))
    results = iter(mapped(math.factorial, chunks))
    assert [next(results) for _ in range(6)] == [1, 1, 2, 6, 24, 120]
    assert next(chunks) == 5 + 4


def test_no_chunks_give_no_results(mapped):
    assert list(mapped(abs, iter([]))) == []


def test_a_worker_s_refusal_arrives_with_its_details_and_hint(mapped):
    with pytest.raises(InputError) as caught:
        list(mapped(chunk_work.refuse, range(9)))
    assert caught.value.explain() == "A row is bad.\nIt has 0.\nTake 0 out."


def test_a_worker_s_defect_quotes_data_only_in_its_details(mapped):
    with pytest.raises(DefectError) as caught:
        list(mapped(float, ["1", "Confidential"]))
    assert "Confidential" in caught.value.details and "Confidential" not in str(caught.value)


def test_arrays_come_back_aligned_and_writable(mapped):
    (arrays,) = mapped(list, [(np.ones(3, np.int8), np.ones(100_001))])
    assert all(own.flags.aligned and own.flags.writeable for own in arrays)


def test_the_scheduler_forgets_a_chunk_whose_result_was_handed_over(cluster):
    with mapper(Compute(dask=cluster.address)) as mapped:
        results = iter(mapped(abs, range(50)))
        assert [next(results) for _ in range(20)] == list(range(20))
        eventually(lambda: len(cluster.scheduler.tasks) == 3, 30)


def test_large_chunks_outlive_their_worker_and_raise_no_warning(cluster):
    size = 20_000_000
    with (
        warnings.catch_warnings(action="error", category=UserWarning),
        cluster.losing_a_worker(),
        mapper(Compute(dask=cluster.address)) as mapped,
    ):
        tables = mapped(chunk_work.as_table, (bytes([number]) * size for number in range(8)))
        sums = [table["byte"].to_numpy().sum() for table in tables]
    assert sums == [number * size for number in range(8)]
