import re
import tomllib

import key_tables
import pytest
from project import ROOT

from samplewright.cli.app import app
from samplewright.schemas.survey_file import parse_survey
from samplewright.stages.exports import TABLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_key_tables_follow_the_schema():
    assert text("survey-file.md") == key_tables.rewritten(), "Run tests/support/key_tables.py"


def test_every_command_and_table_is_documented():
    assert all(
        f"| `{c.name or c.callback.__name__} " in text("commands.md")
        for c in app.registered_commands
    )
    assert all(f"| `{name}` |" in text("tables.md") for name in TABLES)


def test_every_survey_file_in_the_docs_loads():
    blocks = [
        block
        for page in PAGES
        for block in re.findall(r"```toml\n(name = .*?)```", page.read_text("utf-8"), re.S)
    ]
    assert [parse_survey(tomllib.loads(block), "the docs").name for block in blocks]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / name).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
