"""The flows' steps on the store in memory, against the same on the warehouse."""

import subprocess
import sys

import audited
import pytest
import shops
from project import estimate

from samplewright.flows import steps
from samplewright.schemas.survey.file import SurveyFile
from samplewright.stages.core.memory_store import MemoryStore
from samplewright.stages.core.run import Run
from samplewright.warehouse.stage_store import WarehouseStore

WITHOUT_DUCKDB = """
import sys
from pathlib import Path
from samplewright.flows import steps
from samplewright.schemas.survey.file import SurveyFile
from samplewright.stages.core.run import Run

steps.draw_and_go_on(run := Run.in_memory(SurveyFile.load(Path("survey.toml"))))
print(run.used[-1].kind, {"duckdb", "prefect"} & sys.modules.keys())
"""


def described(store):
    return [
        (s.round, s.kind, s.key, s.summary, [own.id for own in s.inputs], store.is_current(s))
        for s in store.all()
    ]


@pytest.mark.slow
def test_both_stores_hold_the_same_stages_and_call_the_same_ones_current(project):
    memory = MemoryStore("test")

    def both(label, reason=None):
        project.do("run", "--round", label, *(["--redraw", reason] if reason else []))
        run = Run.in_memory(SurveyFile.load(project.file), label, store=memory)
        run.reason = reason
        steps.draw_and_go_on(run)
        assert described(memory) == described(WarehouseStore(project.warehouse, "test"))

    def answer(label, name, rows):
        project.write(f"field/{label}/{name}", shops.returns(project.table("sample")["id"][rows]))
        both(label)

    project.write("frame.csv", shops.frame())
    project.write("totals.csv", "variable,category,total\nregion,AS,20\nregion,EU,20\nregion,NA,20")
    project.survey(shops.DESIGN, shops.RESPONSES, audited.SECTIONS, estimate("sales"))
    for label in "12":
        both(label)
        answer(label, "early.csv", slice(2, None))
    answer("2", "late.csv", slice(2))
    project.edit(', totals = "totals.csv"', "")
    both("1")
    both("2")
    project.edit("n = 18", "n = 57")
    both("2", "too small")
    for own, stored in zip(
        memory.all(), WarehouseStore(project.warehouse, "test").all(), strict=True
    ):
        name = own.declaration.tables[0].name
        assert own.table(name).to_pylist() == stored.table(name).to_pylist()


def test_a_round_in_memory_writes_nothing_and_needs_neither_duckdb_nor_prefect(project):
    project.write("frame.csv", shops.frame())
    project.write("field/1/a.csv", shops.returns(shops.frame()["id"]))
    project.survey(shops.DESIGN, shops.RESPONSES, estimate("sales"))
    before = sorted(project.folder.rglob("*"))
    command = [sys.executable, "-c", WITHOUT_DUCKDB]
    done = subprocess.run(command, cwd=project.folder, capture_output=True, text=True)
    assert done.stdout == "publication set()\n", done.stderr
    assert sorted(project.folder.rglob("*")) == before
