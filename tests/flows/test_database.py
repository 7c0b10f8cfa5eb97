"""A frame and returns from SQLite, and from a PostgreSQL server that the test starts."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from project import estimate

PASSWORD = "s3cret-Kx9"
TABLES = [
    "CREATE TABLE firms (id TEXT, period TEXT, staff INTEGER)",
    "INSERT INTO firms VALUES ('01', '1', 5), ('02', '1', 6), ('03', '1', 7), ('04', '2', 8)",
    "CREATE TABLE returns (id TEXT, sales NUMERIC(9, 3), sent DATE)",
    "INSERT INTO returns VALUES ('02', 1.125, '2026-03-04'), ('01', 2, NULL), ('03', 4.5, NULL)",
]


def survey(project, database):
    return project.survey(
        f'[frame]\ndatabase = "{database}"\nid = "id"',
        "query = \"SELECT id, staff FROM firms WHERE period = '{round}' AND id LIKE '0%'\"",
        f'[allocation]\nn = 3\n[responses]\ndatabase = "{database}"',
        'query = "SELECT * FROM returns"',
        estimate("sales"),
    )


def follows_the_database(project, execute):
    """Each query's rows replace the last's, also when they are those of an earlier one."""
    project.do("run")
    assert project.figure().estimate == 7.625
    assert project.table("responses")["sent"].tolist()[1] == "2026-03-04"
    execute("UPDATE firms SET staff = 99")
    assert "nothing new" in project.do("run").err
    for sales in 10, 2:
        execute(f"UPDATE returns SET sales = {sales} WHERE id = '01'")
        project.do("run")
        assert project.figure().estimate == 5.625 + sales
    execute("DELETE FROM returns WHERE id = '03'")
    project.do("run")
    assert project.figure().estimate == pytest.approx(3.125 * 1.5)


@pytest.fixture
def sqlite(project):
    def execute(statement):
        with closing(sqlite3.connect(project.folder / "office.db")) as connection, connection:
            connection.execute(statement)

    for statement in TABLES:
        execute(statement)
    survey(project, "sqlite:///office.db")
    return execute


@pytest.mark.both_stores
def test_a_round_from_sqlite(project, sqlite):
    follows_the_database(project, sqlite)
    if project.warehouse.exists():
        (project.folder / "office.db").unlink()
        project.do("verify")


@pytest.mark.both_stores
def test_a_later_query_does_not_undo_a_file_of_corrections(project, sqlite):
    project.do("run")
    project.do("collect", project.write("corrections.csv", "id,sales\n01,100\n"))
    sqlite("UPDATE returns SET sales = 5 WHERE id = '03'")
    project.do("run")
    assert project.figure().estimate == 106.125


@pytest.mark.both_stores
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("office.db", "absent.db", "absent.db does not exist"),
        ("sqlite:///office.db", "env:NO_SUCH_URL", "NO_SUCH_URL, which database names, is not set"),
        ("sqlite:///office.db", "office.db", "does not hold a valid database URL"),
        ("FROM returns", "FROM nowhere", "no such table: nowhere"),
        ("SELECT * FROM returns", "DELETE FROM returns RETURNING *", "readonly"),
        ("[frame]", '[frame]\nfile = "f.csv"', "frame.database replaces file"),
    ],
)
def test_a_mistake_is_named(project, sqlite, old, new, message):
    project.edit(old, new)
    assert message in project.refused("run")


@pytest.mark.parametrize(
    "url", ["postgresql://me:{}@127.0.0.1/x", "postgresql://127.0.0.1/x?password={}"]
)
def test_a_password_in_the_survey_file_is_refused_and_not_shown(project, url):
    message = survey(project, url.format(PASSWORD)).refused("run")
    assert "cannot hold a password" in message and PASSWORD not in message
    assert not project.warehouse.exists()


@pytest.fixture
def postgres():
    """The URL of a new server on loopback. PostgreSQL refuses to run as root."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if found[0] is None:
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(found[0]).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "office", "--pwfile=password", "-A", "scram-sha-256", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''", "start")
        try:
            yield f"postgresql://office:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.mark.slow
def test_a_round_from_postgresql_never_shows_or_stores_the_password(project, postgres, monkeypatch):
    def execute(statement):
        with psycopg.connect(postgres) as connection:
            connection.execute(statement)

    for statement in TABLES:
        execute(statement)
    survey(project, "env:OFFICE_URL")
    said = []
    for wrong in f"{PASSWORD}x@", f"x@{PASSWORD}@":
        monkeypatch.setenv("OFFICE_URL", postgres.replace(f"{PASSWORD}@", wrong))
        said.append(project.refused("run"))
    assert "password authentication failed" in said[0] and "%40" in said[1]
    monkeypatch.setenv("OFFICE_URL", postgres)
    follows_the_database(project, execute)
    monkeypatch.delenv("OFFICE_URL")
    said += [project.do("verify").out, project.do("show", 3).out]
    tables = project.sql(
        "SELECT table_name FROM information_schema.tables WHERE table_schema = 'store'"
    )
    said += [str(project.sql(f'SELECT * FROM store."{name}"')) for (name,) in tables]
    said += [
        path.read_text(errors="ignore") for path in project.folder.rglob("*") if path.is_file()
    ]
    assert "OFFICE_URL" in "".join(said) and PASSWORD not in "".join(said)
