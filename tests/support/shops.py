"""A simulated frame of 60 shops in three regions, for tests of the pipeline."""

import pandas as pd
from project import estimate

DESIGN = """
[frame]
file = "frame.csv"
id = "id"
strata = ["region"]
size = "staff"
[allocation]
n = 18
[selection]
seed = 7
"""
RESPONSES = '[responses]\nfiles = "field/{round}/*"\n'


def frame():
    return pd.DataFrame(
        {
            "id": [f"{k:03}" for k in range(1, 61)],
            "region": ["NA", "EU", "AS"] * 20,
            "staff": [5 + (k * 37) % 23 for k in range(60)],
        }
    )


def drawn(project, *more, responses=RESPONSES):
    """Draw the sample, and give its ids."""
    project.write("frame.csv", frame())
    project.survey(DESIGN, responses, *more, estimate("sales")).do("draw")
    return project.table("sample")["id"].tolist()


def returns(ids):
    return pd.DataFrame({"id": ids, "sales": [1000.5 + 37 * int(unit) for unit in ids]})


def estimated(project):
    project.write("field/1/a.csv", returns(drawn(project)))
    project.do("run")
    return project
