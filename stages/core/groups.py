"""Rows grouped by the values of some columns: strata, cells and domains."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...formats.arrow import Column, pc, to_numpy
from ...methods.arrays import Ints, compact

MISSING = "(missing)"


@dataclass(frozen=True)
class Groups:
    """``code`` indexes ``keys``, which are sorted as people would: 2 before 10."""

    columns: Sequence[str]
    keys: list[tuple[str, ...]]
    code: Ints

    @property
    def count(self) -> int:
        return len(self.keys)

    @cached_property
    def labels(self) -> list[str]:
        """As domains are named: ``a=1, b=2``, or ``all``."""
        labels = [
            ", ".join(f"{c}={v or MISSING}" for c, v in zip(self.columns, key, strict=True))
            or "all"
            for key in self.keys
        ]
        if len(set(labels)) < len(labels):
            raise InputError(f"Two combinations of {', '.join(self.columns)} have the same label.")
        return labels

    @property
    def names(self) -> list[str]:
        """As strata are named: one column gives just its value."""
        return [key[0] for key in self.keys] if len(self.columns) == 1 else self.labels

    def among(self, rows: np.ndarray) -> "Groups":
        """The groups of some rows, without those that none is in. A full mask drops none."""
        if rows.dtype == bool and rows.all():
            return self
        used, code = compact(self.code[rows], self.count)
        return Groups(self.columns, [self.keys[k] for k in used], code)

    def including(self, others: Sequence[tuple[str, ...]]) -> "Groups":
        keys = sorted({*self.keys, *others}, key=lambda key: [natural(value) for value in key])
        place = {key: at for at, key in enumerate(keys)}
        new = np.array([place[key] for key in self.keys], dtype=np.intp)
        return Groups(self.columns, keys, new[self.code])


def group(columns: dict[str, Column], rows: int) -> Groups:
    keys: list[tuple[str, ...]] = [()]
    code = np.zeros(rows, dtype=np.intp)
    for column in columns.values():
        distinct, own = encode(column)
        values = distinct.to_pylist()
        order = sorted(range(len(values)), key=lambda at: natural(values[at]))
        rank = np.argsort(order)[own]
        if keys == [()]:
            used, code = range(len(order)), rank
        else:
            used, code = compact(code * len(order) + rank, len(keys) * len(order))
        keys = [(*keys[k // len(order)], values[order[k % len(order)]]) for k in used]
    return Groups(list(columns), keys, code)


def encode(column: Column) -> tuple[Column, Ints]:
    """A column's distinct values, and each row's place among them."""
    encoded = pc.dictionary_encode(column)
    encoded = encoded.combine_chunks() if hasattr(encoded, "chunks") else encoded
    return encoded.dictionary, to_numpy(encoded.indices).astype(np.intp)


def natural(text: str) -> tuple[bool, list[tuple[int, str]], str]:
    """A sort key. Runs of digits count as numbers, and an empty text comes last."""
    parts = re.split(r"([0-9]+)", text)
    return (
        not text,
        [
            (len(part.lstrip("0")), part.lstrip("0")) if at % 2 else (0, part.casefold())
            for at, part in enumerate(parts)
        ],
        text,
    )
