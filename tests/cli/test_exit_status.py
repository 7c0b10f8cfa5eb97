"""The status 1 means that the warehouse is not sound, so no other failure may give it."""

import os
import subprocess
from pathlib import Path

import duckdb
import pytest
from cases import slow
from project import COMMAND

from samplewright.warehouse import lineage


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def finished(*arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=stderr, text=True, timeout=200)


@pytest.mark.parametrize("defect", [KeyError, EOFError, OSError])
def test_an_unforeseen_exception_is_reported_as_a_defect(drawn, monkeypatch, defect):
    def fail(*arguments):
        raise defect("planted")

    monkeypatch.setattr(lineage, "export_table", fail)
    said = drawn.command("export", "sample")
    assert said.status == 70
    assert f"did not foresee ({defect.__name__})" in said.err and "planted" in said.err


def test_a_name_that_the_system_refuses_gives_status_2(drawn):
    assert "File name too long" in drawn.refused("backup", drawn.folder / ("x" * 300))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("rows", [1, 100_000])
def test_output_to_a_full_disk_gives_one_line_and_status_2(drawn, rows):
    with Path("/dev/full").open("w") as full:
        done = finished("sql", drawn.file, f"FROM range({rows})", stdout=full)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1 and "No space left on device" in done.stderr


@pytest.mark.parametrize("rows", [1, 100_000])
def test_a_closed_pipe_gives_status_141_in_silence(drawn, closed_pipe, rows):
    done = finished("sql", drawn.file, f"FROM range({rows})", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (141, "")


def test_a_closed_pipe_for_the_progress_is_no_failed_verification(drawn, closed_pipe):
    assert finished("verify", drawn.file, stderr=closed_pipe).returncode == 141


def test_an_archived_file_that_cannot_be_unpacked_gives_status_1(drawn):
    with duckdb.connect(str(drawn.warehouse)) as connection:
        connection.execute("UPDATE store.files SET zstd = 'x'")
    said = drawn.command("retrieve", "frame.csv")
    assert said.status == 1 and "missing or altered" in said.err


def test_a_warehouse_with_a_corrupt_block_gives_status_1(drawn):
    with duckdb.connect(str(drawn.warehouse)) as connection:
        ((block, size),) = connection.execute(
            "SELECT max(block_id), (SELECT block_size FROM pragma_database_size()) "
            "FROM pragma_storage_info('store.frame')"
        ).fetchall()
    data, headers = bytearray(drawn.warehouse.read_bytes()), 3 * 4096
    data[headers + block * size + 100] ^= 0xFF
    drawn.warehouse.write_bytes(data)
    said = drawn.command("verify")
    assert said.status == 1 and "is damaged" in said.err, said.err


@pytest.mark.parametrize("closing", [">&-", slow("2>&-")])
def test_a_closed_stream_is_no_failed_verification(drawn, closing):
    command = ["sh", "-c", f'"$@" {closing}', "sh", *COMMAND, "verify", drawn.file]
    assert subprocess.run(command, capture_output=True).returncode == 0
