import gzip

import pages
import pandas as pd
import pytest
from project import REFERENCE

from samplewright.warehouse.connection import migrations


@pytest.mark.parametrize("version", range(1, len(migrations()) + 1))
def test_a_warehouse_of_each_format_opens_verifies_and_takes_new_work(project, version):
    fixture = REFERENCE / "warehouses" / f"format_{version}" / "basic.duckdb.gz"
    project.warehouse.write_bytes(gzip.decompress(fixture.read_bytes()))
    ((text, head),) = project.sql("SELECT survey_text, chain FROM runs WHERE command = 'release'")
    project.write("survey.toml", text)
    project.do("verify", "--head", head)
    released = project.table("estimates", "--round", 1, "--revision", 1)
    project.do("run", "--round", 1)
    pd.testing.assert_frame_equal(
        project.table("estimates", "--round", 1)[released.columns], released, rtol=1e-8
    )
    assert project.json("release", "--round", 1)["new"] is False
    assert head in pages.page(project, "--round", 1, "--revision", 1, "--public")
    project.do("verify", "--head", head)
