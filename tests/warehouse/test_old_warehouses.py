"""Warehouses that earlier releases made must open, verify and keep their released figures."""

import gzip
import hashlib

import duckdb
import pages
import pandas as pd
import pytest
from cases import slow_except
from project import REFERENCE, Project

from samplewright.warehouse.connection import reading
from samplewright.warehouse.upgrade import present_format

WAREHOUSES = REFERENCE / "warehouses"


def fixtures(scenario, quick="format_1/basic"):
    """Run a test on a scenario's warehouse of each format, or with "*" on all warehouses.

    It is slow on all but those that match ``quick``.
    """
    paths = sorted(WAREHOUSES.glob(f"format_*/{scenario}.duckdb.gz"))
    names = [f"{path.parent.name}-{path.name.split('.')[0]}" for path in paths]
    cases = slow_except(paths, *WAREHOUSES.glob(f"{quick}.duckdb.gz"))
    return pytest.mark.parametrize("fixture", cases, ids=names)


def restore(project, fixture):
    """Unpack a warehouse with the survey file of its last release, and give that release's head."""
    project.warehouse.write_bytes(gzip.decompress(fixture.read_bytes()))
    text, head = project.sql(
        "SELECT survey_text, chain FROM runs WHERE command = 'release' ORDER BY run_id"
    )[-1]
    project.write("survey.toml", text)
    return head


def digest(project):
    return hashlib.sha256(project.warehouse.read_bytes()).hexdigest()


def format_of(project):
    return project.sql("SELECT max(version) FROM store.format")[0][0]


def change(project, statement):
    with duckdb.connect(str(project.warehouse)) as opened:
        opened.execute(statement)


def test_every_format_up_to_the_present_one_has_a_warehouse(drawn):
    ((present,),) = drawn.sql("SELECT max(version) FROM store.format")
    for version in range(1, present + 1):
        assert (WAREHOUSES / f"format_{version}" / "basic.duckdb.gz").exists()


@fixtures("basic", quick="format_*/basic")
def test_a_warehouse_of_each_format_opens_verifies_and_takes_new_work(project, fixture):
    head = restore(project, fixture)
    project.do("verify", "--head", head)
    released = project.table("estimates", "--round", 1, "--revision", 1)
    project.do("run", "--round", 1)
    pd.testing.assert_frame_equal(
        project.table("estimates", "--round", 1)[released.columns], released, rtol=1e-8
    )
    assert project.json("release", "--round", 1)["new"] is False
    assert head in pages.page(project, "--round", 1, "--revision", 1, "--public")
    project.do("verify", "--head", head)


@fixtures("*")
def test_an_old_warehouse_verifies_with_the_head_of_its_last_release(project, fixture):
    project.do("verify", "--head", restore(project, fixture))


@fixtures("*")
def test_estimating_a_released_round_again_leaves_it_released(project, fixture):
    last_head = restore(project, fixture)
    releases = project.sql(
        "SELECT round, max(revision), arg_max(head, revision) FROM releases "
        "GROUP BY round ORDER BY min(run_id)"
    )
    for label, revision, head in releases:
        released = project.table("estimates", "--round", label, "--revision", revision)
        project.do("estimate", "--round", label)
        states = {row["round"]: row["state"] for row in project.json("status")["rounds"]}
        assert {states[other] for other, _, _ in releases} == {"released"}
        assert project.json("release", "--round", label)["new"] is False
        pd.testing.assert_frame_equal(
            project.table("estimates", "--round", label)[released.columns], released, rtol=1e-8
        )
        assert head in pages.page(project, "--round", label, "--revision", revision, "--public")
    project.do("verify", "--head", last_head)


@fixtures("basic")
def test_no_command_that_reads_changes_a_read_only_copy(tmp_path, fixture):
    project, elsewhere = Project(tmp_path / "copy"), tmp_path / "elsewhere"
    project.folder.mkdir()
    head = restore(project, fixture)
    ((frame,),) = project.sql("SELECT DISTINCT file FROM input_files WHERE kind = 'frame'")
    before = digest(project)
    project.do("retrieve", frame, "-o", elsewhere / frame)
    project.write(frame, (elsewhere / frame).read_bytes())
    project.warehouse.chmod(0o444)
    project.folder.chmod(0o555)
    try:
        for command in (
            ["sql", "FROM suppression"],
            ["verify", "--head", head],
            ["export", "estimates", "--round", 1],
            ["status"],
            ["runs"],
            ["show", 1],
            ["diff", 1, 2],
            ["report", "--round", 1, "-o", elsewhere / "report.html"],
            ["backup", elsewhere / "backup.duckdb"],
            ["check"],
            ["plan"],
        ):
            project.do(*command)
            assert digest(project) == before, command
    finally:
        project.folder.chmod(0o755)
    assert list(project.folder.glob("*.duckdb*")) == [project.warehouse]


def test_sql_shows_format_1_with_the_present_views_and_an_auditors_own(project):
    restore(project, WAREHOUSES / "format_1" / "basic.duckdb.gz")
    change(project, "CREATE VIEW mine AS SELECT count(*) AS n FROM sample")
    own = [name for (name,) in project.sql("SHOW TABLES")]
    shown = [row["name"] for row in project.json("sql", "SHOW TABLES")]
    assert {*own, "suppression"} <= set(shown) and len(shown) == len(set(shown))
    assert project.json("sql", "FROM mine") == [{"n": project.sql("FROM mine")[0][0]}]
    for table in ("suppression", "history.suppression", "store.suppression"):
        assert project.json("sql", f"FROM {table}") == []


@fixtures("basic")
def test_a_backup_keeps_the_format_and_verifies(project, fixture):
    head = restore(project, fixture)
    project.do("backup", copy := project.folder / "copy.duckdb")
    copy.replace(project.warehouse)
    assert f"format_{format_of(project)}" == fixture.parent.name
    project.do("verify", "--head", head)


@fixtures("basic")
@pytest.mark.parametrize(
    ("statement", "told"),
    [
        ("CREATE OR REPLACE VIEW estimates AS FROM history.estimates", "view main.estimates"),
        (
            "CREATE OR REPLACE VIEW stages AS SELECT *, true AS is_current FROM store.stages",
            "view main.stages",
        ),
        ("ALTER TABLE store.sample ADD note VARCHAR", "sample.note"),
        ("DROP TABLE store.totals", "missing or added"),
        ("UPDATE store.sample SET weight = -1 WHERE position = 0", "does not match its hash"),
    ],
)
def test_verify_finds_what_was_altered_in_the_old_file_itself(project, fixture, statement, told):
    restore(project, fixture)
    change(project, statement)
    said = project.command("verify")
    assert said.status == 1 and told in said.out


def test_an_old_file_that_lacks_a_table_is_damaged(project):
    restore(project, WAREHOUSES / "format_1" / "basic.duckdb.gz")
    change(project, "DROP TABLE store.totals")
    said = project.command("sql", "FROM estimates")
    assert said.status == 1 and "does not have the tables of its format" in said.err


def test_a_refused_release_leaves_an_old_file_as_it_is_and_a_flow_upgrades_it(project):
    restore(project, WAREHOUSES / "format_1" / "basic.duckdb.gz")
    before = digest(project)
    assert "no estimates to release" in project.refused("release", "--round", "other")
    assert digest(project) == before
    project.do("estimate", "--round", 1)
    assert format_of(project) == present_format()


@fixtures("*", quick="format_*/*")
def test_the_stages_that_an_old_file_calls_current_are_still_current(project, fixture):
    restore(project, fixture)
    query = "SELECT * FROM stages ORDER BY stage_id"
    with reading(project.warehouse) as connection:
        shown = connection.execute(query).fetchall()
    assert shown == project.sql(query)
