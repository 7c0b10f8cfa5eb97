"""Freeze a warehouse of each scenario, in the format of the samplewright that is imported.

    PYTHONPATH=tests/support python tests/reference/make_warehouses.py

A fixture that exists is never written again.
"""

import gzip
import tempfile
from pathlib import Path
from unittest import mock

import shops
from project import REFERENCE, ROOT, Project
from scenarios import SCENARIOS

import samplewright
from samplewright.warehouse import runs

NOBODY = {"user_name": "operator", "host": "example", "survey_file": "survey.toml"}


def main():
    print(f"Using {samplewright.__file__}")
    folder = REFERENCE / "warehouses" / f"format_{present_format()}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, scenario in SCENARIOS.items():
        target = folder / f"{name}.duckdb.gz"
        if target.exists():
            print(f"Kept {target}")
            continue
        packed = gzip.compress(warehouse_of(scenario), mtime=0)
        with target.open("xb") as stream:
            stream.write(packed)
        print(f"Wrote {target}")


def present_format():
    """The format of a new warehouse."""
    with tempfile.TemporaryDirectory() as folder:
        shops.drawn(project := Project(folder))
        return project.sql("SELECT max(version) FROM store.format")[0][0]


def warehouse_of(scenario):
    """The bytes of the scenario's warehouse: compact, verified, and without names or paths."""
    with tempfile.TemporaryDirectory() as folder, anonymous_runs():
        scenario(project := Project(folder))
        project.do("backup", compact := project.folder / "compact.duckdb")
        compact.replace(project.warehouse)
        project.do("verify")
        check_anonymous(project)
        return project.warehouse.read_bytes()


def anonymous_runs():
    """A patch under which runs are stored without their user, host and path."""
    insert = runs.insert
    return mock.patch.object(
        runs, "insert", lambda connection, table, **row: insert(connection, table, **row | NOBODY)
    )


def check_anonymous(project):
    """Fail if the warehouse names its maker. DuckDB compresses text, so the rows are read too."""
    assert project.sql(f"SELECT DISTINCT {', '.join(NOBODY)} FROM runs") == [(*NOBODY.values(),)]
    tables = project.sql("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'")
    rows = [project.sql(f"FROM store.{table}") for (table,) in tables]
    stored = project.warehouse.read_bytes() + repr(rows).encode()
    for path in (project.folder, ROOT, Path(samplewright.__file__).parent):
        assert str(path).encode() not in stored, path


if __name__ == "__main__":
    main()
