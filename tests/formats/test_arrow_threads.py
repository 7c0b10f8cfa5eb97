"""Arrow's threads must hold nothing of Python's, or a command may abort as it ends."""

import threading

import pandas as pd
import pytest

from samplewright.formats.delimited import read_delimited
from samplewright.formats.request import Request
from samplewright.formats.typed import read_parquet
from samplewright.schemas.survey.reading import Reading

ROWS = pd.DataFrame({"a": range(20), "b": "x"})
READERS = {
    "csv": (read_delimited, ROWS.to_csv(index=False).encode(), Request(Reading())),
    "parquet": (read_parquet, ROWS.to_parquet(), Reading()),
}


@pytest.mark.parametrize("name", READERS)
def test_a_files_bytes_are_freed_by_the_thread_that_read_them(name):
    read, data, how = READERS[name]
    freed_by = []

    class Watched(bytes):
        def __del__(self):
            freed_by.append(threading.get_ident())

    for _ in range(200):
        read(Watched(data), "file", how)
    assert freed_by == [threading.get_ident()] * 200
