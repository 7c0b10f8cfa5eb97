"""Long columns in blocks and scratch files. NumPy, Arrow and Python say what is right."""

import hashlib
import mmap
import resource
import struct
import tempfile
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplewright.errors import InputError
from samplewright.formats import blocks
from samplewright.formats.ordering import is_sorted, merged
from samplewright.formats.spellings import alike, alike_in
from samplewright.stages.core.groups import group, natural
from samplewright.stages.core.hashing import hash_of, table_hash

pytestmark = pytest.mark.usefixtures("small_blocks")

CODES = st.lists(st.text("01aAé .", max_size=3), max_size=60)


def column(values):
    """In chunks that do not end where the blocks do."""
    chunks = [values[at : at + 5] for at in range(0, len(values), 5)]
    return pa.chunked_array(chunks, pa.string())


def test_bytes_go_to_a_scratch_file_only_above_the_limit_and_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert blocks.joined([b"ab"] * 50) == b"ab" * 50
    long = blocks.joined([b"ab"] * 51)
    blocks.release_pages()
    assert isinstance(long, mmap.mmap) and long[:] == b"ab" * 51
    assert not list(tmp_path.iterdir())


def test_a_scratch_file_without_room_is_told_with_its_remedy():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_000, before[1]))
    try:
        with pytest.raises(InputError, match="scratch file cannot be written") as bytes_error:
            blocks.joined([bytes(1_000_000)] * 11)
        with pytest.raises(InputError, match="scratch file cannot be written"):
            blocks.stacked([pa.table({"x": np.zeros(1_000_000)})] * 2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert "TMPDIR" in bytes_error.value.hint


@given(CODES.filter(len), st.data())
def test_rows_are_taken_in_any_order_and_with_repeats(values, data):
    at = np.array(data.draw(st.lists(st.integers(0, len(values) - 1), max_size=30)), dtype=np.intp)
    expected = [values[k] for k in at]
    table = blocks.stacked(pa.table({"x": [value]}) for value in values)
    assert blocks.taken(table, at)["x"].to_pylist() == expected
    assert blocks.taken(column(values), at).to_pylist() == expected
    assert blocks.taken(pa.array(values), at).to_pylist() == expected
    assert blocks.taken(blocks.counting(len(values), 2), at).tolist() == (at + 2).tolist()


@given(st.lists(CODES, min_size=1, max_size=5))
def test_sorted_runs_are_merged_as_python_sorts_them(runs):
    values = [value for run in runs for value in sorted(run)]
    table = pa.table({"id": column(values), "row": np.arange(len(values))})
    found = pa.concat_tables(merged(table, [*map(len, runs)], "id"))
    assert [(own["id"], own["row"]) for own in found.to_pylist()] == sorted(
        zip(values, range(len(values)), strict=True)
    )


@pytest.mark.parametrize("at", range(19))
def test_a_pair_out_of_order_is_seen_wherever_a_block_ends(at):
    values = [f"{k:02}" for k in range(20)]
    assert is_sorted(column(values), strictly=True)
    values[at + 1] = values[at]
    assert is_sorted(column(values)) and not is_sorted(column(values), strictly=True)
    values[at + 1] = ""
    assert not is_sorted(column(values))


@given(st.lists(st.tuples(*[st.sampled_from(["2", "10", "a", ""])] * 3), min_size=1, max_size=40))
def test_groups_are_the_combinations_that_occur_in_natural_order(rows):
    found = group(
        {name: column([row[k] for row in rows]) for k, name in enumerate("abc")}, len(rows)
    )
    assert set(found.keys) == set(rows)
    assert all([*map(natural, a)] < [*map(natural, b)] for a, b in pairwise(found.keys))
    assert [found.keys[code] for code in found.code] == rows


def test_codes_that_are_spelt_alike_are_found_in_different_blocks():
    values = [f"Shop {k}" for k in range(1, 60)] + ["shop7", "0Shop 59", "é", "É", ""]
    assert sorted(alike_in(column(values))) == sorted(alike(values))
    assert len(alike(values)) == 3


@given(st.lists(st.none() | st.text(max_size=3), max_size=40))
def test_a_columns_hash_is_of_its_nulls_then_its_lengths_then_its_bytes(values):
    present = [value.encode() for value in values if value is not None]
    nulls = np.packbits(np.array([value is None for value in values], dtype=bool)).tobytes()
    lengths = b"".join(struct.pack("<i", len(value)) for value in present)
    expected = hashlib.sha256(nulls + lengths + b"".join(present)).hexdigest()
    assert table_hash(pa.table({"x": column(values)})) == hash_of(len(values), {"x": expected})
