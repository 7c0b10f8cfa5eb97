"""Who can open what samplewright writes, and whom it puts on record."""

import os
import pwd
import stat

import pytest
import shops

from samplewright.warehouse.connection import insert, writing

CONFIDENTIAL = [
    "warehouse.duckdb",
    "copies/backup.duckdb",
    "output/test/1/field-list.csv",
    "output/test/1/report-internal.html",
    "analysts/microdata.parquet",
    "back.csv",
]


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    assert os.umask(before) == 0o022


def write_all(project):
    shops.estimated(project)
    project.do("backup", project.folder / "copies/backup.duckdb")
    export = ("microdata", "--replicates", 0, "-o", project.folder / "analysts/microdata.parquet")
    project.do("export", *export)
    project.do("retrieve", "frame.csv", "-o", project.folder / "back.csv")


def modes(project, *names):
    return {stat.S_IMODE((project.folder / name).stat().st_mode) for name in names}


def mode_of_the_log(project):
    with writing(project.warehouse) as connection:
        insert(connection, "format", version=1)
        connection.commit()
        found = modes(project, "warehouse.duckdb.wal")
        connection.begin()
    return found


def test_new_files_are_their_owners_alone_except_a_released_public_report(project):
    write_all(project)
    project.do("release")
    project.do("report", "--public", "-o", project.folder / "public.html")
    assert modes(project, "public.html") == {0o644}
    assert modes(project, *CONFIDENTIAL) == mode_of_the_log(project) == {0o600}


@pytest.mark.slow
def test_a_folder_with_the_group_bit_shares_its_files_folders_and_locks(project):
    project.folder.chmod(0o2770)
    write_all(project)
    project.do("release")
    project.do("report", "--public", "-o", project.folder / "public.html")
    assert modes(project, "public.html") == {0o664}
    locks = ".warehouse.duckdb.runs"
    assert modes(project, *CONFIDENTIAL, f"{locks}/writer.lock") == {0o660}
    assert {mode & 0o2070 for mode in modes(project, "output/test/1", "copies", locks)} == {0o2070}
    assert mode_of_the_log(project) == {0o660}


@pytest.mark.slow
def test_a_file_that_is_written_anew_keeps_its_mode(estimated):
    names = [
        "warehouse.duckdb",
        "output/test/1/field-list.csv",
        "output/test/1/report-internal.html",
    ]
    for name in names:
        (estimated.folder / name).chmod(0o664)
    estimated.do("backup", backup := estimated.folder / "backup.duckdb")
    for command in (["run"], ["purge", "--round", 1, "--reason", "Old"], ["restore", backup]):
        estimated.do(*command)
        assert modes(estimated, *names) == {0o664}


def test_the_user_on_record_is_the_account_whatever_the_environment_says(drawn, monkeypatch):
    for name in ("USER", "LOGNAME", "USERNAME", "LNAME"):
        monkeypatch.setenv(name, "director")
    drawn.do("draw")
    assert drawn.json("runs")[-1]["user_name"] == pwd.getpwuid(os.getuid()).pw_name
