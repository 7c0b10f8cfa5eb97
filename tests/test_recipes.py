"""The recipes of docs/architecture.md, each applied to a copy of the source."""

import multiprocessing
import re
import shutil
import tomllib
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pages
import pytest
import shops
from project import FLOWS, ROOT, Project, estimate, samplewright

pytestmark = pytest.mark.slow


class ChangedProject(Project):
    """A project whose commands run in a ``worker`` that has imported the changed source."""

    def __init__(self, folder, worker):
        super().__init__(folder)
        self._worker = worker

    def command(self, name, *arguments):
        words = [name, self.file, *arguments, *["--no-prefect"] * (name in FLOWS)]
        return self._worker.submit(samplewright, *words).result()


def apply(recipe, package):
    """Write each block of a recipe to the file that its first line names, and give the names."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    text = re.split(r"\n##+ ", page.split(f"\n### {recipe}\n")[1])[0]
    blocks = re.findall(r"```(\w+)\n\S+ (\S+)\n(.*?)```", text, re.S)
    for language, name, content in blocks:
        path = package / name
        if language == "diff":
            content = patched(path.read_text(encoding="utf-8"), content)
        path.write_text(content, encoding="utf-8")
    return {name for _, name, _ in blocks}


def patched(text, diff):
    for hunk in diff.split("@@\n"):
        old = "\n".join(line[1:] for line in hunk.splitlines() if line[0] != "+")
        assert text.count(f"\n{old}") == 1, old
        text = text.replace(f"\n{old}", "".join(f"\n{line[1:]}" for line in hunk.splitlines()))
    return text


@pytest.fixture
def follow(tmp_path, monkeypatch):
    package = tmp_path / "site" / "samplewright"
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {name.split(".")[1] for name in settings["tool"]["setuptools"]["packages"][1:]}
    for folder in [*folders, "docs"]:
        shutil.copytree(ROOT / folder, package / folder)
    for module in ROOT.glob("*.py"):
        shutil.copy(module, package)
    monkeypatch.syspath_prepend(package.parent)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:

        def following(recipe):
            assert len(apply(recipe, package)) <= 5
            return ChangedProject(tmp_path / "survey", worker)

        yield following


def collected(project, *sections, label="1"):
    """The sample of a round in which all shops have answered, with their sales."""
    project.write("frame.csv", shops.frame())
    project.survey(*sections).do("draw", "--round", label)
    sample = project.table("sample")
    returns = shops.returns(sample["id"])
    project.write(f"field/{label}/a.csv", returns)
    project.do("run")
    return sample.assign(sales=returns["sales"])


def test_a_new_stage_reaches_the_figures_and_every_command(follow):
    project = follow("A new stage")
    sample = collected(
        project, "caps = { Sales = 2000 }", shops.DESIGN, shops.RESPONSES, estimate("sales")
    )
    weight, sales = sample["weight"], sample["sales"]
    assert project.figure().estimate == pytest.approx(weight @ np.minimum(sales, 2000))
    assert project.table("caps")["capped"].tolist() == [(sales > 2000).sum()] != [0]
    marks = project.table("microdata", "--replicates", 0)["sales_treated"]
    assert marks.tolist() == (sales > 2000).tolist()
    assert project.sql("SELECT variable FROM caps") == [("Sales",)]
    project.do("release")
    assert "Large values of Sales were capped." in pages.page(project, "--public")
    assert "value(s) capped" in pages.page(project)

    project.edit("Sales = 2000", "Sales = 1500")
    assert "caps.Sales" in project.do("release").err
    run = project.sql("SELECT max(run_id) + 1 FROM runs")[0][0]
    project.do("estimate")
    assert project.figure().estimate == pytest.approx(weight @ np.minimum(sales, 1500))
    assert "caps.Sales" in project.do("diff", 2, run).out
    assert project.json("status")["rounds"][0]["state"] == "estimated"

    project.edit("caps = { Sales = 1500 }", "")
    project.do("estimate")
    assert project.figure().estimate == pytest.approx(weight @ sales)
    assert "no caps" in project.refused("export", "caps")
    assert project.json("verify")["stages"] == project.sql("SELECT count(*) FROM stages")[0][0]


def test_a_new_statistic_is_estimated_compared_protected_and_shown(follow):
    project = follow("A new statistic")
    terms = {"variable": "staff", "denominator": "sales", "by": ["region"]}
    sections = [
        shops.DESIGN + 'method = "pareto"\ncoordinate = true\nrotation = 0.3',
        shops.RESPONSES,
        estimate("ratio", statistic="ratio", **terms),
        estimate("percentage", statistic="percentage", **terms),
    ]
    for label in "12":
        collected(project, *sections, label=label)
        project.do("release")
    for table, columns in (("estimates", ["estimate", "se"]), ("changes", ["difference"])):
        ratio, percentage = (
            project.table(table).query("name == @name")[columns] for name in ("ratio", "percentage")
        )
        np.testing.assert_allclose(percentage, 100 * ratio, equal_nan=False)
    assert "Percentage that staff is of sales" in pages.page(project, "--public")
    assert pages.book(project).sheetnames
    project.do("verify")


def test_a_new_design_is_drawn_coordinated_and_described(follow):
    project = follow("A new design")
    design = shops.DESIGN + 'method = "exponential"\ncoordinate = true'
    sample = collected(project, design, shops.RESPONSES, estimate("sales"))
    numbers = project.table("random_numbers").merge(shops.frame())
    numbers["rank"] = np.log(1 - numbers["number"]) / np.log(1 - numbers["probability"])
    expected = numbers.sort_values("rank").groupby("region").head(6)["id"]
    assert sorted(sample["id"]) == sorted(expected)
    assert project.figure().estimate == pytest.approx(sample["weight"] @ sample["sales"])
    assert "selected by exponential order sampling" in pages.page(project)
    project.do("plan", "--variable", "staff")
    project.do("verify")
