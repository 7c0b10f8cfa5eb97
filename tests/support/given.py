"""Samples that are written out in full, for answers that can be worked out by hand."""

import pandas as pd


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
