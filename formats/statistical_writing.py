"""Tables written for SPSS or Stata, with the labels of their variables and codes."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ..errors import InputError
from ..schemas.wording import Words
from .arrow import Column, pc, texts

_RESERVED = (
    "all and by byte double eq float ge gt if in int le long lt ne not or strl to using with"
)
# The most bytes in the label of a variable, and in that of a code.
_LONGEST = {"dta": (80, 32_000), "sav": (255, 120)}
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")


def write_statistical(
    kind: str, table: pa.Table, stream: IO[bytes], words: Mapping[str, Words]
) -> None:
    """A name that Stata or SPSS would refuse is changed, and kept as the label if there is none."""
    import pyreadstat

    taken, (of_variable, of_code) = set[str](), _LONGEST[kind]
    names = [_variable_name(name, taken) for name in table.column_names]
    columns: dict[str, Column] = {}
    labels, value_labels = list[str | None](), dict[str, dict[Any, str]]()
    for name, given, column in zip(names, table.column_names, table.columns, strict=True):
        own = words.get(given, Words())
        label = (own.label or given) + (f" ({own.unit})" if own.unit else "")
        columns[name], codes = column, _value_labels(kind, column, own.by_code)
        labels.append(_cut(label, of_variable))
        if codes:
            value_labels[name] = {code: _cut(text, of_code) for code, text in codes.items()}
        elif own.labels and pa.types.is_string(column.type):
            columns[_variable_name(f"{name[:22]}_label", taken)] = _labelled(column, own.by_code)
            labels.append(_cut(f"{label}, in words", of_variable))
    write = pyreadstat.write_dta if kind == "dta" else pyreadstat.write_sav
    with tempfile.TemporaryDirectory() as folder:
        frame, path = pa.table(columns).to_pandas(), Path(folder, f"table.{kind}")
        try:
            write(frame, path, column_labels=labels, variable_value_labels=value_labels)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(
                f"The table cannot be written as .{kind}.",
                details=f"  {error}",
                hint="Use .parquet.",
            ) from None
        stream.write(path.read_bytes())


def _value_labels(kind: str, column: Column, labels: dict[str, str]) -> dict[Any, str]:
    """Those that a column can have. Stata labels only whole numbers."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return {int(code): label for code, label in labels.items() if _WHOLE.fullmatch(code)}
    if not (labels and kind == "sav" and pa.types.is_string(column.type)):
        return {}
    # A code is cut to the width of its column, where it could pass for another.
    width = pc.max(pc.binary_length(column)).as_py() or 0
    return {code: own for code, own in labels.items() if len(code.encode()) <= width}


def _labelled(column: Column, labels: dict[str, str]) -> Column:
    found = texts(list(labels.values())).take(pc.index_in(column, texts(list(labels))))
    return pc.fill_null(found, "")


def _cut(label: str, most: int) -> str:
    """Stata counts a label's characters, but the writer its bytes."""
    return label.replace("\0", " ").encode()[:most].decode(errors="ignore")


def _variable_name(label: str, taken: set[str]) -> str:
    """A name that both programs take, and that is not among the ``taken`` ones."""
    name = re.sub(r"\W", "_", label, flags=re.ASCII)[:28].rstrip("_")
    reserved = name.lower() in _RESERVED.split() or re.match(r"str\d", name)
    name = stem = name if name[:1].isalpha() and not reserved else f"v{name}"
    number = len(taken)
    while name.lower() in taken:
        name, number = f"{stem[: 31 - len(str(number))]}_{number}", number + 1
    taken.add(name.lower())
    return name
