"""What differs between two sets of settings, or two tables."""

import json
from collections.abc import Iterator

import pyarrow as pa

from ...errors import first_few
from ...formats.arrow import pc
from .stage import USER_PREFIX, Json


def flat_settings(settings: Json) -> list[str]:
    return [f"{key} = {value}" for key, value in _flat("", settings)]


def changed_settings(before: Json, after: Json) -> list[str]:
    old, new = dict(_flat("", before)), dict(_flat("", after))
    return [
        f"{key} was {old.get(key, 'not set')} and is {new.get(key, 'not set')}"
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
    ]


def _flat(key: str, value: object) -> Iterator[tuple[str, str]]:
    """Dotted keys with their values. A list of named tables is keyed by their names."""
    if isinstance(value, list) and all(isinstance(v, dict) and "name" in v for v in value):
        for table in value:
            rest = {name: v for name, v in table.items() if name != "name"}
            yield f"{key}.{table['name']}", json.dumps(rest, ensure_ascii=False, sort_keys=True)
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _flat(f"{key}.{name}".lstrip("."), inner)
    elif value is not None:
        yield key, json.dumps(value, ensure_ascii=False, sort_keys=True)


def changed_rows(before: pa.Table, after: pa.Table) -> list[str]:
    """Both tables are sorted by their ``id``."""
    kept_before = pc.is_in(before["id"], after["id"].combine_chunks())
    kept_after = pc.is_in(after["id"], before["id"].combine_chunks())
    changes = []
    for table, kept, fate in ((after, kept_after, "new"), (before, kept_before, "gone")):
        if len(ids := table["id"].filter(pc.invert(kept))):
            changes.append(f"{len(ids):,} id(s) are {fate}, such as {ids[0].as_py()!r}")
    old, new = set(before.column_names), set(after.column_names)
    for names, fate in ((new - old, "new"), (old - new, "gone")):
        if names:
            listed = first_few([repr(name.removeprefix(USER_PREFIX)) for name in sorted(names)])
            changes.append(f"{len(names)} column(s) are {fate}: {listed}")
    before, after = before.filter(kept_before), after.filter(kept_after)
    for name in sorted(old & new):
        if name != "row" and len(
            ids := after["id"].filter(pc.not_equal(before[name], after[name]))
        ):
            column = name.removeprefix(USER_PREFIX)
            changes.append(f"{column!r} differs in {len(ids):,} row(s), such as {ids[0].as_py()!r}")
    return changes


def moved_estimates(before: pa.Table, after: pa.Table) -> list[Json]:
    """A row for each figure of either table."""
    old, new = (
        {(r["name"], r["domain"], r["category"]): r for r in t.to_pylist()} for t in (before, after)
    )
    moves = []
    for key in new | old:
        a, b = (rows.get(key, {}).get("estimate") for rows in (old, new))
        moves.append(
            dict(zip(("name", "domain", "category"), key, strict=True))
            | {"before": a, "after": b, "change": None if a is None or b is None else b - a}
            | {"se_before": old.get(key, {}).get("se"), "se_after": new.get(key, {}).get("se")}
        )
    return moves
