"""A file of joint inclusion probabilities: a square table, or the output of SAS's SURVEYSELECT."""

import base64
import re
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Self

import numpy as np

from ...errors import InputError, first_few
from ...formats.arrow import pc
from ...formats.numbers import read_numbers
from ...formats.reading import InputFile
from ...formats.table import TextTable
from ...methods.arrays import Floats, Ints, positions_by_group
from ...schemas.survey.design import GivenSample
from ...schemas.survey.fields import Section
from ..core.groups import group, places
from ..core.hashing import hash_of
from .side_tables import read_side_table

MOST_PAIRS = 2_500_000
_PAIR = np.dtype([("i", "<i4"), ("j", "<i4"), ("p", "<f8")])
_SYMMETRY = 1e-4
_HINT = (
    "sample.joint has a column with the ids and a column for each id, or the columns "
    "JtProb_1, JtProb_2 and so on, or JtSelectionProb, that SAS writes."
)

# The places of two units among the file's rows, and their probability, which may be empty or 0.
_Pairs = tuple[Ints, Ints, Floats]


class Joint(Section):
    """The ``pairs`` of so many ``units``, in Base64.

    A pair is two places i <= j among the sorted ids, as 4-byte integers, and an 8-byte probability.
    All are little-endian. Settings outlast a purge, so of the ``ids`` they have one hash. Designs
    ``of_sas`` have a fixed size.
    """

    units: int
    ids: str
    pairs: str
    of_sas: bool = False

    @classmethod
    def of(cls, ids: list[str], i: Ints, j: Ints, p: Floats) -> Self:
        packed = np.empty(p.size, _PAIR)
        packed["i"], packed["j"], packed["p"] = i, j, p
        return cls(
            units=len(ids), ids=hash_of(ids), pairs=base64.b64encode(packed.tobytes()).decode()
        )

    def unpacked(self) -> _Pairs:
        found = np.frombuffer(base64.b64decode(self.pairs), _PAIR)
        return found["i"], found["j"], found["p"]


def read_joint(section: GivenSample, warn: Callable[[str], None], file: InputFile) -> Joint:
    name = section.psu or section.id or ""
    table = read_side_table(section, warn, file, [name], _HINT)
    if of_sas := bool(table.find("JtProb_1") or table.find("JtSelectionProb")):
        table.require([name, *section.strata])
        # With clusters, each of their rows repeats the figures.
        table = _first_of_each(table, [*section.strata, name])
        ids, parts = table.column(name), list(_as_sas_writes(table, section))
    else:
        ids = table.column(table.find(name) or table.names[0])
        parts = list(_of_square(table, ids.to_pylist()))
    if len(pc.unique(ids)) < len(ids):
        raise InputError(
            f"{file.name} has an id more than once.",
            hint="With joint probabilities, no two strata can have a cluster of one name.",
        )
    ordered = ids.take(pc.sort_indices(ids))
    i, j, p = map(np.concatenate, zip(*parts, strict=True))
    at = places(ids, ordered)
    joint = _once_each(file.name, ordered.to_pylist(), at[i], at[j], p)
    return joint.model_copy(update={"of_sas": of_sas})


def _first_of_each(table: TextTable, names: list[str]) -> TextTable:
    code = group({name: table.column(name) for name in names}, len(table)).code
    return table.take(np.sort(np.unique(code, return_index=True)[1]))


def _of_square(table: TextTable, ids: list[str]) -> Iterator[_Pairs]:
    names, rows = set(table.names), np.arange(len(ids))
    if (absent := [own for own in ids if own not in names]) or not ids:
        details = f"  {first_few([*map(repr, absent)])}" if ids else ""
        raise InputError(
            f"{table.source} lacks a column for some ids.", details=details, hint=_HINT
        )
    for at, own in enumerate(ids):
        yield rows, np.full(rows.size, at), _probabilities(table, own)


def _as_sas_writes(table: TextTable, section: GivenSample) -> Iterator[_Pairs]:
    """JtProb_k is with the stratum's unit of that number, which is its row unless Unit says it."""
    strata = group({name: table.column(name) for name in section.strata}, len(table))
    every = np.arange(len(table))
    if table.find("SelectionProb"):
        yield every, every, _probabilities(table, "SelectionProb")
    numbered = (re.fullmatch(r"(?i)JtProb_(\d+)", name) for name in table.names)
    columns = {int(own[1]): _probabilities(table, own[0]) for own in numbered if own}
    of_pair = None if columns else _probabilities(table, "JtSelectionProb")
    # A unit that was certain has none.
    listed = np.any([own > 0 for own in columns.values()], 0) if of_pair is None else of_pair > 0
    numbers = read_numbers(table, "Unit") if table.find("Unit") else None
    for rows in (own[listed[own]] for own in positions_by_group(strata.code, strata.count)):
        own = 1 + np.arange(rows.size) if numbers is None else numbers[rows]
        if np.unique(own).size < own.size or (of_pair is not None and rows.size > 2):
            raise InputError(
                f"{table.source} has more units in a stratum than it has joint probabilities for.",
                hint="sample.strata must name the columns of SAS's STRATA statement.",
            )
        for i, j in combinations(rows.tolist(), 2) if of_pair is not None else ():
            yield np.array([i, j]), np.array([j, i]), np.asarray(of_pair)[[i, j]]
        for row, number in zip(rows.tolist(), own.tolist(), strict=True):
            if number in columns:
                others = rows[rows != row]
                yield others, np.full(others.size, row), columns[number][others]


def _probabilities(table: TextTable, name: str) -> Floats:
    x = read_numbers(table, name, ".")
    if (bad := np.flatnonzero((x < 0) | (x > 1))).size:
        raise InputError(
            f"{table.source}, row {table.rows[bad[0]]}, column {name!r}: that is no probability."
        )
    return x


def _once_each(source: str, ids: list[str], i: Ints, j: Ints, p: Floats) -> Joint:
    """A pair may stand on either side of the diagonal, or on both."""
    given = p > 0
    key, p = (np.minimum(i, j) * len(ids) + np.maximum(i, j))[given], p[given]
    key, code = np.unique(key, return_inverse=True)
    if key.size > MOST_PAIRS:
        raise InputError(
            f"{source} has {key.size:,} pairs; the limit is {MOST_PAIRS:,}.",
            hint='Leave the pairs of different strata empty, or use variance = "hajek".',
        )
    mean = np.bincount(code, p, key.size) / np.bincount(code, minlength=key.size)
    if (odd := np.flatnonzero(np.abs(p - mean[code]) > _SYMMETRY * p)).size:
        first, second = (ids[at] for at in divmod(int(key[code[odd[0]]]), len(ids)))
        raise InputError(
            f"{source} is not symmetric.",
            details=f"  The ids {first!r} and {second!r} have two joint probabilities.",
            hint="Without a column Unit, the rows of SAS's output must keep their order.",
        )
    return Joint.of(ids, *np.divmod(key, len(ids)), mean)
