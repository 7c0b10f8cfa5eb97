"""Work for tests of mappers, in a module that a worker can import."""

import pyarrow as pa

from samplewright.errors import InputError


def as_table(part):
    return pa.table(
        {"byte": pa.Array.from_buffers(pa.uint8(), len(part), [None, pa.py_buffer(part)])}
    )


def refuse(value):
    raise InputError("A row is bad.", details=f"It has {value}.", hint=f"Take {value} out.")
