"""A survey's folder, driven through the command line as a user would."""

import contextlib
import io
import json
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from samplewright.cli import main
from samplewright.warehouse import engine

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"
FLOWS = ("draw", "collect", "estimate", "run")
COMMAND = [sys.executable, "-m", "samplewright"]
_TEXTS = ("id", "member", "stratum", "cluster", "category", "domain", "flag", "cell", "reason")


def census():
    """The California schools, with every column as text."""
    path = ROOT / "examples" / "california" / "census.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@dataclass
class Said:
    status: int
    out: str
    err: str


def heard(program, *arguments):
    """What a function prints, and the status that it exits with."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            program(*arguments)
        except SystemExit as stop:
            status = stop.code
    return Said(status, out.getvalue(), err.getvalue())


def samplewright(*arguments):
    return heard(main, [str(argument) for argument in arguments])


def in_own_process(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=500, **options
    )
    return Said(done.returncode, done.stdout, done.stderr)


class Project:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.file = self.folder / "survey.toml"
        self.warehouse = self.folder / "warehouse.duckdb"

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict | pd.DataFrame):
            content = pd.DataFrame(content).to_csv(index=False)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def survey(self, *parts):
        self.write("survey.toml", "\n".join(['name = "test"', *map(textwrap.dedent, parts)]))
        return self

    def edit(self, old, new):
        text = self.file.read_text()
        assert old in text
        self.file.write_text(text.replace(old, new))

    def forget(self):
        """Lose all that is stored, and keep the input files."""
        self.warehouse.unlink()

    def command(self, name, *arguments):
        return samplewright(name, self.file, *arguments, *["--no-prefect"] * (name in FLOWS))

    def do(self, name, *arguments):
        said = self.command(name, *arguments)
        assert said.status == 0, said.err
        return said

    def refused(self, name, *arguments):
        """What a command that must be refused says."""
        said = self.command(name, *arguments)
        assert said.status == 2, said.out + said.err
        assert "Traceback" not in said.err
        return said.err

    def json(self, name, *arguments):
        return json.loads(self.do(name, *arguments, "--json").out)

    def table(self, name, *arguments):
        text = self.do("export", name, *arguments).out
        texts = dict.fromkeys(_TEXTS, str)
        table = pd.read_csv(io.StringIO(text), dtype=texts, keep_default_na=False, na_values="")
        return table.fillna(dict.fromkeys(_TEXTS, ""))

    def figure(self, name=None, domain="all", category=""):
        """One row of the estimates."""
        table = self.table("estimates")
        rows = table[(table["domain"] == domain) & (table["category"] == category)]
        (row,) = rows[rows["name"] == (name or table["name"][0])].itertuples()
        return row

    def sql(self, query):
        # A console in this process may be reading the file too.
        with engine._TURN, duckdb.connect(str(self.warehouse), read_only=True) as connection:
            return connection.execute(query).fetchall()


def estimate(name, **keys):
    """An [[estimates]] table. A total of the column ``name``, unless ``keys`` say otherwise."""
    if keys.get("statistic") != "count":
        keys = {"variable": name} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in ({"name": name} | keys).items()]
    return "\n".join(["[[estimates]]", *lines])
