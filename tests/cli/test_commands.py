import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
import shops
from cases import slow_except
from project import COMMAND, census, samplewright

from samplewright.schemas.survey.head import BODY, Head
from samplewright.schemas.survey.model import Survey


@pytest.mark.parametrize("name", slow_except(["california", "orkney", "khorasan"], "california"))
def test_each_example_runs_as_it_is_written_and_credits_its_data(project, name):
    assert samplewright("init", project.folder, "--example", name).status == 0
    project.do("check")
    assert "Estimates" in project.do("run").out
    assert project.table("estimates")["se"].notna().all()
    assert (
        "The data are from"
        in (text := (project.folder / "README.md").read_text().replace("\n", " "))
        or "Department of Education" in text
    )


def test_the_demo_prints_its_estimates_beside_the_census(project):
    said = samplewright("demo", project.folder, "--no-prefect")
    assert said.status == 0, said.err
    assert "3,811,472" in said.out and "simulated" in said.out
    assert said.out.endswith(f"  samplewright console {project.file}\n")


def test_serve_refuses_a_faulty_survey_file_before_it_starts_a_server(project):
    message = project.survey('warehose = "other.duckdb"').refused("serve")
    assert "Did you mean 'warehouse'" in message and "Starting Prefect" not in message


def test_init_overwrites_nothing(project):
    project.write("survey.toml", "mine")
    said = samplewright("init", project.folder, "--example", "orkney")
    assert said.status == 2 and [path.read_text() for path in project.folder.iterdir()] == ["mine"]


@pytest.mark.both_stores
@pytest.mark.parametrize(
    "frame",
    [
        census(),
        shops.frame(),
        pd.DataFrame({'the "name"': list("abc")}),
        pd.DataFrame({"Größe": [0, 5, 5], "nr": [1, 2, 3]}),
    ],
    ids=["schools", "shops", "one column", "id last"],
)
def test_a_proposed_survey_file_runs(project, frame):
    assert (
        samplewright(
            "init", project.folder, "--frame", project.write("data/list.csv", frame)
        ).status
        == 0
    )
    project.do("run")
    assert project.figure().estimate > 0


def test_check_summarises_the_files_and_writes_nothing(project):
    project.write("frame.csv", shops.frame())
    returns = project.write("a.csv", "id,sales\n001,2.5\n002,4\n999,1")
    project.survey(shops.DESIGN, '[[estimates]]\nname = "s"\nvariable = "sales"')
    before = set(project.folder.iterdir())
    found = project.json("check", "--responses", returns)
    assert found["frame"]["numbers"][0]["total"] == shops.frame()["staff"].sum()
    assert [row["population"] for row in found["frame"]["strata"]] == [20, 20, 20]
    assert (found["responses"]["numbers"][0]["total"], len(found["responses"]["rejects"])) == (
        6.5,
        1,
    )
    assert "Rejected rows" in project.do("check", "--responses", returns).out
    assert set(project.folder.iterdir()) == before


def test_exports_keep_full_precision_and_ids_in_every_format(drawn):
    expected = [list(row) for row in drawn.sql("SELECT id, probability FROM sample ORDER BY id")]
    readers = {
        "csv": lambda path: [
            [i, float(p)] for i, p in pd.read_csv(path, dtype=str)[["id", "probability"]].values
        ],
        "parquet": lambda path: pd.read_parquet(path)[["id", "probability"]].values.tolist(),
        "json": lambda path: [
            [row["id"], row["probability"]] for row in json.loads(path.read_text())
        ],
    }
    for extension, read in readers.items():
        drawn.do("export", "sample", "-o", drawn.folder / f"out.{extension}")
        assert read(drawn.folder / f"out.{extension}") == expected


def test_text_stays_text_in_a_workbook(project):
    project.write("frame.csv", shops.frame().assign(note="=1+1"))
    project.survey(shops.DESIGN).do("draw")
    project.do("export", "frame", "-o", project.folder / "out.xlsx")
    row = openpyxl.load_workbook(project.folder / "out.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in (row[0], row[3])] == [
        ("001", "s"),
        ("=1+1", "s"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "estimate"], "Did you mean 'estimates'?"),
        (["export", "weights"], "has no weights yet"),
        (["export", "sample", "--round", "2"], "The drawn rounds are 1"),
        (["export", "weights", "--run", "1"], "Run 1 (draw, completed) has no weights"),
        (["export", "sample", "-o", "out.doc"], "format that can be written"),
        (["show", "9"], "has no run 9"),
        (["collect", "nowhere.csv"], "cannot be read"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(drawn, arguments, message):
    assert message in drawn.refused(*arguments)


def test_results_go_to_standard_output_and_progress_to_standard_error(estimated):
    said = estimated.do("estimate")
    assert "95% interval" in said.out and "Weighting" not in said.out and "Weighting" in said.err


@pytest.mark.slow
def test_commands_that_need_no_prefect_do_not_import_it(estimated):
    commands = [
        ["runs"],
        ["status"],
        ["show", "1"],
        ["export", "sample"],
        ["check"],
        ["run", "--no-prefect"],
    ]
    script = (
        "import contextlib, sys\nfrom samplewright.cli import main\n"
        f"for name, *rest in {commands}:\n"
        "    with contextlib.suppress(SystemExit): main([name, sys.argv[1], *rest])\n"
        "sys.exit('prefect' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, estimated.file], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Run 3 is complete" in done.stdout


@pytest.mark.slow
def test_a_closed_pipe_shows_no_traceback(project):
    project.write("frame.csv", census())
    project.survey('[frame]\nfile = "frame.csv"\nid = "school"\n[allocation]\nn = 9').do("draw")
    with subprocess.Popen(
        [*COMMAND, "export", project.file, "frame"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as export:
        export.stdout.readline()
        export.stdout.close()
        assert export.stderr.read() == b""


def test_the_listings_import_no_statistics_but_still_find_a_mistake_in_the_head(estimated):
    script = (
        "import contextlib, sys\nfrom samplewright.cli import main\n"
        "for name in ('runs', 'status'):\n"
        "    with contextlib.suppress(SystemExit): main([name, sys.argv[1]])\n"
        "sys.exit(bool({'scipy', 'pandas', 'pyarrow'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, estimated.file], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Rounds of test" in done.stdout
    assert set(Survey.model_fields) - set(Head.model_fields) == BODY
    estimated.edit('name = "test"', 'name = "test"\nwarehose = "other.duckdb"')
    assert "Did you mean 'warehouse'" in estimated.refused("runs")
