"""Write the warehouse fixture of the present format. One that has been released stays as it is.

Run with PYTHONPATH=tests/support.
"""

import gzip
import tempfile
from unittest import mock

import audited
from project import REFERENCE, Project

from samplewright.warehouse import runs
from samplewright.warehouse.connection import migrations

insert = runs.insert


def anonymously(connection, table, **values):
    nobody = {"user_name": "operator", "host": "example", "survey_file": "survey.toml"}
    insert(connection, table, **values | nobody)


with tempfile.TemporaryDirectory() as folder, mock.patch.object(runs, "insert", anonymously):
    audited.released(project := Project(folder))
    audited.with_second_round(project)
    project.do("backup", compact := project.folder / "compact.duckdb")
    target = REFERENCE / f"format_{len(migrations())}.duckdb.gz"
    target.write_bytes(gzip.compress(compact.read_bytes(), mtime=0))
