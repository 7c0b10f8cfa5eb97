"""Warehouses that earlier releases made must open, verify and keep their released figures."""

import gzip

import pages
import pandas as pd
import pytest
import shops
from project import REFERENCE

WAREHOUSES = REFERENCE / "warehouses"


def fixtures(scenario):
    """Run a test on a scenario's warehouse of each format, or with "*" on all warehouses."""
    paths = sorted(WAREHOUSES.glob(f"format_*/{scenario}.duckdb.gz"))
    names = [f"{path.parent.name}-{path.name.split('.')[0]}" for path in paths]
    return pytest.mark.parametrize("fixture", paths, ids=names)


def restore(project, fixture):
    """Unpack a warehouse with the survey file of its last release, and give that release's head."""
    project.warehouse.write_bytes(gzip.decompress(fixture.read_bytes()))
    text, head = project.sql(
        "SELECT survey_text, chain FROM runs WHERE command = 'release' ORDER BY run_id"
    )[-1]
    project.write("survey.toml", text)
    return head


def test_every_format_up_to_the_present_one_has_a_warehouse(project):
    shops.drawn(project)
    ((present,),) = project.sql("SELECT max(version) FROM store.format")
    for version in range(1, present + 1):
        assert (WAREHOUSES / f"format_{version}" / "basic.duckdb.gz").exists()


@fixtures("basic")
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
