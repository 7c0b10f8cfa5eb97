"""The pandera schemas of a frame and of a sample drawn elsewhere.

The table to check has each named column as text, and beside it the columns that ``parsed`` and
``variety`` name. It is checked block by block, so a check may look only at a row and its
neighbours. All faults are gathered, then reported by kind with their first rows.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
from pandera.errors import SchemaErrors

from .survey.design import Frame, GivenSample
from .tables import checks_forced

_SHOWN = 5
_SKIP = "Remove the row, or name it in skip_rows."
_ROUNDED_ID = r"\d[.,]\d+[eE]\+\d+"
_TOTALS = ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "итого"]


@dataclass(frozen=True)
class Fault:
    """A kind of fault in ``column``. ``passes`` looks at that column, or at ``seen_in``."""

    column: str
    what: str
    passes: Callable[[pd.Series], Any]
    remedy: str = ""
    seen_in: str | None = None


@dataclass(frozen=True)
class Block:
    """Rows of the table to check, and their numbers in the file. All but ``own`` are neighbours."""

    table: pyarrow.Table
    rows: np.ndarray
    own: slice


@dataclass(frozen=True)
class Cases:
    """How many ``rows`` have a fault, and the number and the value of the ``first`` in the file."""

    rows: int
    first: list[tuple[int, str]]


def parsed(column: str) -> str:
    """The name of the column that holds ``column`` as numbers, with inf for what is not one."""
    return f"{column}\tas numbers"


def variety(column: str) -> str:
    """The name of the column that counts how many values a row's group has, where one is due."""
    return f"{column}\tvariety"


def frame_faults(
    frame: Frame, numbers: Sequence[str], codes: Sequence[str], sizes: Iterable[np.ndarray]
) -> list[Fault]:
    """``numbers`` and ``codes`` are further columns that every row must fill.

    ``sizes`` are all of the frame's, in blocks.
    """
    faults = _id_faults(frame.id)
    named = [*frame.strata, *([frame.cluster] if frame.cluster else []), *codes]
    faults += [_filled(column) for column in dict.fromkeys(named) if column != frame.id]
    if frame.cluster and frame.strata:
        remedy = "A cluster must lie in one stratum. Drop or merge the strata that split it."
        faults.append(_uniform(frame.cluster, "lies in several strata", remedy))
    if size := frame.size:
        faults.append(_is_number(size))
        faults.append(_number(size, "is the sum of all others", _no_total(sizes), _SKIP))
        if frame.bad_size == "error":
            remedy = 'Mend the rows, or set frame.bad_size to "exclude" or "smallest".'
            faults.append(_number(size, "is zero, negative or missing", lambda x: x > 0, remedy))
    for column in dict.fromkeys(numbers):
        if column != frame.size:
            faults += [_is_number(column), _number(column, "is missing", pd.Series.notna)]
    return faults


def sample_faults(sample: GivenSample) -> list[Fault]:
    faults = _id_faults(sample.id) if sample.id else []
    faults += [_filled(column) for column in [*sample.strata, *sample.cluster]]
    sizes = [size for size in sample.population_size if isinstance(size, str)]

    def is_share(x: pd.Series) -> pd.Series:
        return (x > 0) & (x <= 1) | np.isinf(x)

    for column, what, valid in (
        (sample.weight, "0 or more", lambda x: x >= 0),
        (sample.probability, "above 0 and at most 1", is_share),
        *(
            (size, "a whole number above 0", lambda x: (x >= 1) & (x == x.round()))
            for size in sizes
        ),
        *((f, "above 0 and at most 1", is_share) for f in sample.fraction if isinstance(f, str)),
    ):
        if column:
            faults += [_is_number(column), _number(column, f"is missing or not {what}", valid)]
    for column in (own for own in (sample.probability, *sample.fraction) if isinstance(own, str)):
        remedy = "Write 5% as 0.05."
        faults.append(Fault(column, "is in per cent", lambda text: ~text.str.contains("%"), remedy))
    for stage, size in enumerate(sample.finite_population):
        whole = "cluster" if stage else "stratum"
        if isinstance(size, str):
            remedy = f"population_size is the number of sampling units in the whole {whole}."
            remedy = f"fraction is that of the whole {whole}." if sample.fraction else remedy
            faults.append(_uniform(size, f"differs within a {whole}", remedy))
    return faults


def without_codes(column: str, codes: Sequence[str]) -> Fault:
    remedy = (
        "The design would take it as an amount. Put a value there, or empty a size and set "
        "bad_size."
    )
    return Fault(column, "has a code for no value", lambda text: ~text.isin(codes), remedy)


def without_errors(column: str, errors: Sequence[str]) -> Fault:
    return Fault(column, "is a spreadsheet's error", lambda text: ~text.isin(errors))


def find_faults(faults: Sequence[Fault], block: Block) -> dict[int, Cases]:
    """The cases of each kind of fault that occurs in a block, by its place in ``faults``."""
    checks: dict[str, list[pa.Check]] = {}
    for number, fault in enumerate(faults):
        check = pa.Check(fault.passes, name=str(number), ignore_na=False, n_failure_cases=1)
        checks.setdefault(fault.seen_in or fault.column, []).append(check)
    schema = pa.DataFrameSchema(
        {name: pa.Column(checks=[*own], nullable=True) for name, own in checks.items()}
    )
    table, failed = block.table.to_pandas(), {}
    try:
        with checks_forced():
            schema.validate(table, lazy=True, inplace=True)
    except SchemaErrors as error:
        failed = {int(e.check.name): e.check_output for e in error.schema_errors if e.check}
    found = {}
    for number, passed in failed.items():
        if (at := block.own.start + np.flatnonzero(~np.asarray(passed)[block.own])).size:
            first = at[np.argsort(block.rows[at])[:_SHOWN]]
            values = table[faults[number].column].iloc[first]
            found[number] = Cases(at.size, [*zip(block.rows[first].tolist(), values, strict=True)])
    return found


def fault_reports(
    faults: Sequence[Fault], found: Sequence[Mapping[int, Cases]], row_name: Callable[[int], str]
) -> dict[str, str]:
    """Each kind of fault that was ``found`` in some block, with its first cases in the file."""
    reports = {}
    for number in sorted({number for own in found for number in own}):
        fault, cases = faults[number], [own[number] for own in found if number in own]
        count, first = sum(own.rows for own in cases), sorted(c for own in cases for c in own.first)
        shown = [
            row_name(row) + (f" ({value!r:.40})" if value else "") for row, value in first[:_SHOWN]
        ]
        more = ", ..." if count > _SHOWN else ""
        lines = [f"in {count:,} row(s): {', '.join(shown)}{more}", fault.remedy]
        reports[f"{fault.column!r} {fault.what}"] = "\n    ".join(filter(None, lines))
    return reports


def _id_faults(column: str) -> list[Fault]:
    words = [form for word in _TOTALS for form in (word, word.title(), word.upper())]
    lost = "The digits are lost. Export the file again with the ids as text."
    return [
        _filled(column),
        Fault(column, "is repeated", _distinct, "Each unit must have one row."),
        Fault(column, "was rounded by a spreadsheet", _not_rounded, lost),
        Fault(column, "names a totals row", lambda ids: ~ids.isin(words), _SKIP),
    ]


def _distinct(ids: pd.Series) -> pd.Series:
    """The table is sorted by id, so equal ids are neighbours."""
    same = np.asarray(ids.array[1:] == ids.array[:-1], dtype=bool)
    return (ids == "") | ~(np.append(same, False) | np.insert(same, 0, False))


def _not_rounded(ids: pd.Series) -> pd.Series:
    suspect = ids.str.contains("+", regex=False)
    return ~(ids.str.fullmatch(_ROUNDED_ID) if suspect.any() else suspect)


def _no_total(sizes: Iterable[np.ndarray]) -> Callable[[pd.Series], Any]:
    def usable(size: Any) -> np.ndarray:
        return np.where(np.isfinite(size) & (size > 0), size, 0.0)

    total, count = np.sum([(x.sum(), np.count_nonzero(x)) for x in map(usable, sizes)], axis=0)

    def passes(size: pd.Series) -> pd.Series:
        x = pd.Series(usable(size), size.index)
        # In a small frame, one size may well be the sum of the others by chance.
        return ((2 * x - total).abs() > 1e-9 * x) | (count < 20)

    return passes


def _filled(column: str) -> Fault:
    return Fault(column, "is empty", lambda text: text != "")


def _number(column: str, what: str, valid: Callable[[pd.Series], Any], remedy: str = "") -> Fault:
    return Fault(column, what, valid, remedy, parsed(column))


def _is_number(column: str) -> Fault:
    remedy = "signs and zero make such cells readable, and skip_rows leaves out rows of labels."
    return _number(column, "is not a finite number", lambda x: ~np.isinf(x), remedy)


def _uniform(column: str, what: str, remedy: str) -> Fault:
    return Fault(column, what, lambda count: count <= 1, remedy, variety(column))
