"""Samples that are written out in full, for answers that can be worked out by hand."""

import numpy as np
import pandas as pd
from project import estimate


def sample(project, columns, keys, *more):
    """``columns`` hold the design and the answers. Ids are added."""
    table = pd.DataFrame(columns)
    project.write("sample.csv", table.assign(id=[f"u{k:02}" for k in range(len(table))]))
    return project.survey('[sample]\nfile = "sample.csv"\nid = "id"', keys, *more)


def with_returns(project, columns, keys, *more):
    """The same, where the column ``result`` holds each unit's outcome."""
    return sample(
        project, columns, keys, '[responses]\nfiles = "sample.csv"\noutcome = "result"', *more
    )


PLAIN = '[estimation]\nresiduals = "plain"'


def households(project, replicates=0):
    """120 households with every step of weighting, and so many ``replicates`` of their own."""
    k, line = np.arange(120), np.arange(360)
    columns = {"w": 8 + k % 5, "h": k % 3, "rooms": 1 + k * k % 7}
    columns["result"] = np.where(k % 7 == 2, "refusal", "complete")
    columns |= {
        f"rep_{r + 1}": columns["w"] * (0.5 + k * (r + 1) % 41 % 2) for r in range(replicates)
    }
    persons = {
        "id": [f"u{own:02}" for own in line // 3],
        "line": 1 + line % 3,
        "sex": np.where(line * line % 5 < 2, "f", "m"),
        "pay": line % 23,
        "result": np.where(line % 11 == 4, "refusal", "complete"),
    }
    project.write("persons.csv", persons)
    project.write("totals.csv", "variable,category,total\npersons.sex,f,2160\npersons.sex,m,1560\n")
    own = 'weight = "w"\nreplicates = { columns = "rep_*", method = "fay", rho = 0.5 }'
    keys = 'strata = ["h"]\n' + (own if replicates else "population_size = 400")
    return with_returns(project, columns, keys, _WEIGHTED_HOUSEHOLDS, estimate("pay"))


_WEIGHTED_HOUSEHOLDS = """
[levels.persons]
files = "persons.csv"
id = "line"
outcome = "result"
[variables.rooms]
type = "number"
[weighting]
response_model = { on = ["rooms"] }
calibrate = { to = "persons.sex", totals = "totals.csv", method = "raking" }
trim = { max = 15 }
"""
