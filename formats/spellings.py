"""Codes that differ only in case, spaces, leading zeros or an ending such as .0."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa

from ..errors import first_few
from .arrow import Column, pc, text_bytes, texts
from .blocks import anywhere, distinct, has_one_length, in_blocks, stacked
from .numbers import NO_VALUE

# The dot of a folded İ goes, and a dotless i gets one.
_TURKISH = {0x307: None, 0x131: "i"}
_MANY, _BYTES_A_TURN = 100_000, 2**26


def spelling_key(code: str) -> str:
    """What such codes have in common."""
    code = (
        re.sub(r"\s+", "", unicodedata.normalize("NFKC", code))
        .casefold()
        .translate(_TURKISH)
        .lstrip("'")
    )
    return re.sub(r"^0+(?=[^.,])|(?<=[^\W\d_])0+(?=\d)|(?<=\d)[.,]0+$", "", code)


def alike(codes: Iterable[str]) -> list[list[str]]:
    """The groups of spellings that seem to be one code."""
    by_key = defaultdict(list)
    for code in sorted(set(codes) - {""}):
        by_key[spelling_key(code)].append(code)
    return [own for own in by_key.values() if own[1:]]


def alike_in(column: Column) -> list[list[str]]:
    """The same for a column, which may have millions of ids."""
    many = len(column) > _MANY
    digits = not anywhere(lambda own: pc.invert(pc.ascii_is_decimal(own)), column)
    if (digits or (many and _is_plain(column))) and not _may_differ_in_leading_zeros(column):
        return []
    return alike(_suspects(column) if many else pc.unique(column).to_pylist())


def _suspects(column: Column) -> list[str]:
    """The codes that share a coarser key, which Arrow works out quickly.

    A long column's keys are counted in several turns, each for those with certain last bytes.
    """
    turns, found = column.nbytes // _BYTES_A_TURN + 1, []

    def keyed(block: Column) -> pa.Table:
        codes = pc.unique(block)
        key = pc.utf8_trim(pc.replace_substring(pc.utf8_lower(codes), " ", ""), "0.,'")
        ends = pc.binary_slice(pc.utf8_lpad(key, 8, " ").cast(pa.binary()), -8, 2**30)
        number = np.concatenate([np.zeros(0, np.uint8), *text_bytes(ends)]).view("<u8")
        return pa.table({"code": codes, "key": key, "turn": number % (2**31 - 1) % turns})

    table = stacked(map(keyed, in_blocks(column)))
    for turn in range(turns):
        own = pa.concat_tables(b.filter(pc.equal(b["turn"], turn)) for b in in_blocks(table))
        own = own.group_by(["code", "key"]).aggregate([])
        counts = pc.value_counts(own["key"])
        shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        found += own["code"].filter(pc.is_in(own["key"], shared)).to_pylist()
    return found


def _is_plain(column: Column) -> bool:
    """Whether the codes are ASCII of one case, without spaces, decimal marks or apostrophes."""
    used = b""
    for part in (part for block in in_blocks(column) for part in text_bytes(block)):
        new = np.frombuffer(part.tobytes().translate(None, used), np.uint8)
        used += np.flatnonzero(np.bincount(new)).astype(np.uint8).tobytes()
    one_case = used in (used.lower(), used.upper())
    return one_case and used.isascii() and not set(used) & set(b" \t.,'")


def _may_differ_in_leading_zeros(column: Column) -> bool:
    return anywhere(lambda own: pc.starts_with(own, "0"), column) and not has_one_length(column)


def kept_apart(name: str, groups: Sequence[Sequence[str]], section: str) -> list[str]:
    """A warning, if there are such groups in a column."""
    listed = first_few([" and ".join(map(repr, own[:4])) for own in groups], 3, "; ")
    told = (
        f"In {name!r}, codes that differ only in case, spaces or zeros are kept apart: {listed}. "
        f"If they are the same, add the column to {section}.join_spellings."
    )
    return [told] if groups else []


def joiner(columns: Sequence[Column], *known: Iterable[str]) -> Callable[[str], str]:
    """A function that gives each code one spelling: a ``known`` one, else the commonest.

    Codes that one list of known ones tells apart stay apart.
    """
    count: Counter[str] = Counter()
    for column in columns:
        count.update({own["values"]: own["counts"] for own in pc.value_counts(column).to_pylist()})
    chosen: dict[str, str | None] = {
        spelling_key(code): code for code in sorted(count, key=lambda c: (count[c], -len(c), c))
    }
    for codes in map(list, reversed(known)):
        chosen |= {spelling_key(code): code for code in codes}
        chosen |= dict.fromkeys(spelling_key(own[0]) for own in alike(codes))
    return lambda code: code and (chosen.get(spelling_key(code)) or code)


def stand_for_missing(columns: Sequence[Column]) -> list[str]:
    """NA and its like, if all other codes of these columns are numbers."""
    forms = texts(
        [form(word) for word in NO_VALUE[1:] for form in (str.lower, str.upper)] + ["NaN"]
    )
    if not any(anywhere(lambda own: pc.is_in(own, forms), column) for column in columns):
        return []
    codes = {code for column in columns for code in distinct(column).to_pylist()} - {""}
    absent = sorted(code for code in codes if code.lower() in NO_VALUE)
    others = codes.difference(absent)
    return absent if others and all(re.fullmatch(r"-?\d+([.,]\d+)?", c) for c in others) else []
