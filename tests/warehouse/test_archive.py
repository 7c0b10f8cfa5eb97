"""The archive of input files."""

import random

import duckdb
import pytest
import shops
from project import samplewright

from samplewright.formats.reading import InputFile
from samplewright.warehouse.archive import load_file, pack, store_file
from samplewright.warehouse.connection import ensure_warehouse, reading, writing

BLOCKS = """
SELECT DISTINCT block_id FROM pragma_storage_info('store.files')
WHERE row_group_id = 0 AND column_name = 'zstd' AND segment_type = 'BLOB'
"""


@pytest.mark.slow
def test_a_new_file_does_not_make_duckdb_write_the_earlier_ones_again(tmp_path):
    ensure_warehouse(path := tmp_path / "warehouse.duckdb")
    rng, blocks = random.Random(1), []
    files = [InputFile("file", rng.randbytes(size)) for size in (20_000_000, 0, 500, 9000)]
    for file in files:
        with writing(path) as connection:
            store_file(connection, pack(file))
        with reading(path) as connection:
            blocks.append(set(connection.execute(BLOCKS).fetchall()))
        assert path.stat().st_size < 26_000_000
    assert blocks[0] and all(own == blocks[0] for own in blocks)
    assert [load_file(path, file.sha256, "file") for file in files] == files


@pytest.mark.slow
@pytest.mark.parametrize("size", [8000, 8001, 24_000, 50_001])
def test_a_file_of_many_pieces_comes_back_whole(tmp_path, small_blocks, size):
    ensure_warehouse(path := tmp_path / "warehouse.duckdb")
    files = [InputFile("file", random.Random(own).randbytes(own)) for own in (10, size, 20)]
    for file in files:
        with writing(path) as connection:
            store_file(connection, pack(file))
    for file in files:
        assert load_file(path, file.sha256, "file").data[:] == file.data


@pytest.mark.slow
def test_a_large_file_is_verified_retrieved_backed_up_and_purged(project):
    shops.drawn(project)
    project.warehouse.unlink()
    frame = project.write("frame.csv", shops.frame().assign(**dict.fromkeys("abc", "x" * 100_000)))
    project.do("draw")
    assert project.sql("SELECT count(*) FROM store.files") == [(122_880,)]
    project.do("verify")
    project.do("retrieve", "frame.csv", "-o", project.folder / "again.csv")
    assert (project.folder / "again.csv").read_bytes() == frame.read_bytes()
    project.do("backup", project.folder / "copy.duckdb")
    with duckdb.connect(project.folder / "copy.duckdb") as connection:
        connection.execute("UPDATE store.files SET part = 100 WHERE part = 101")
    said = samplewright("verify", project.folder / "copy.duckdb")
    assert said.status == 1 and "archived copy of frame.csv" in said.out
    project.do("purge", "--round", "1", "--reason", "Too old")
    assert project.sql("SELECT count(*) FROM store.files") == [(0,)]
    project.do("verify")
