"""Rows grouped by the values of some columns: strata, cells and domains."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import Column, pc, to_numpy
from ...formats.blocks import blockwise, distinct, taken
from ...methods.arrays import Ints, compact

MISSING, NOT_ASKED = "(missing)", "(not asked)"
_MANY = 1000
# From a column to its codes in their order, where that is not the natural one.
Orders = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Groups:
    """``code`` indexes ``keys``, which are sorted as people would: 2 before 10."""

    columns: Sequence[str]
    keys: list[tuple[str, ...]]
    code: Ints
    orders: Orders = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.keys)

    @cached_property
    def labels(self) -> list[str]:
        return domain_labels(self.columns, self.keys)

    @property
    def names(self) -> list[str]:
        """As strata are named: one column gives just its value."""
        return [key[0] for key in self.keys] if len(self.columns) == 1 else self.labels

    def among(self, rows: np.ndarray) -> "Groups":
        """The groups of some rows, without those that none is in. A full mask drops none."""
        if rows.dtype == bool and rows.all():
            return self
        own = self.code[rows] if rows.dtype == bool else taken(self.code, rows)
        used, code = compact(own, self.count)
        return replace(self, keys=[self.keys[k] for k in used], code=code)

    def crossed(self, other: "Groups") -> "Groups":
        """The combinations that occur, in this order first."""
        used, code = compact(self.code * other.count + other.code, self.count * other.count)
        keys = [(*self.keys[k // other.count], *other.keys[k % other.count]) for k in used]
        return Groups([*self.columns, *other.columns], keys, code)

    def including(self, others: Sequence[tuple[str, ...]]) -> "Groups":
        orders = [self.orders.get(column, ()) for column in self.columns]
        keys = sorted({*self.keys, *others}, key=lambda key: [*map(in_order, key, orders)])
        place = {key: at for at, key in enumerate(keys)}
        new = np.array([place[key] for key in self.keys], dtype=np.intp)
        return replace(self, keys=keys, code=new[self.code])


def domain_labels(columns: Sequence[str], keys: Sequence[tuple[str, ...]]) -> list[str]:
    """As domains are named: ``a=1, b=2``, or ``all``."""
    labels = [
        ", ".join(f"{c}={v or MISSING}" for c, v in zip(columns, key, strict=True)) or "all"
        for key in keys
    ]
    if len(set(labels)) < len(labels):
        raise InputError(f"Two combinations of {', '.join(columns)} have the same label.")
    return labels


def group(columns: dict[str, Column], rows: int, orders: Orders | None = None) -> Groups:
    keys: list[tuple[str, ...]] = [()]
    code = np.zeros(rows, dtype=np.intp)
    orders = orders or {}
    for name, column in columns.items():
        order = partial(in_order, order=orders.get(name, ()))
        values = sorted(distinct(column).to_pylist(), key=order)
        code = blockwise(partial(_refined, code, column, pa.array(values, column.type)), rows)
        used = range(len(values))
        if keys != [()]:
            used = np.sort(to_numpy(distinct(pa.array(code))))
            code = blockwise(partial(_among, used, code), rows)
        keys = [(*keys[k // len(values)], values[k % len(values)]) for k in used]
    return Groups(list(columns), keys, code, orders)


def _refined(code: Ints, column: Column, values: pa.Array, at: slice) -> Ints:
    return code[at] * len(values) + to_numpy(pc.index_in(column[at], values))


def _among(used: Ints, code: Ints, at: slice) -> Ints:
    return to_numpy(pc.index_in(code[at], pa.array(used))).astype(np.intp)


def encode(column: Column) -> tuple[Column, Ints]:
    """A column's distinct values, and each row's place among them."""
    encoded = pc.dictionary_encode(column)
    encoded = encoded.combine_chunks() if hasattr(encoded, "chunks") else encoded
    return encoded.dictionary, to_numpy(encoded.indices).astype(np.intp)


def places(wanted: Column, among: Column) -> Ints:
    """The place of each text among others, or -1."""
    others = among.combine_chunks() if isinstance(among, pa.ChunkedArray) else among
    if len(wanted) == len(others) > _MANY and _are_the_same_ids(wanted, others):
        return np.arange(len(others))
    return to_numpy(pc.fill_null(pc.index_in(wanted, others), -1)).astype(np.intp)


def _are_the_same_ids(a: Column, b: Column) -> bool:
    """Whether two columns are equal and rising, which is far quicker to see than to look up."""
    tests = (pc.equal(a, b), pc.less(b[:-1], b[1:]))
    return all(pc.all(own, skip_nulls=False).as_py() for own in tests)


def in_order(code: str, order: Sequence[str]) -> tuple[object, ...]:
    """A sort key. The codes of ``order`` come first, and those who were not asked nearly last."""
    if code in order:
        return (0, order.index(code))
    return (1, not code, code == NOT_ASKED, natural(code))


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
