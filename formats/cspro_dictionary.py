"""A CSPro dictionary as a layout."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..schemas.layout import Item, Layout, Record
from .table import MAX_COLUMNS

Json = dict[str, Any]


def read_dictionary(text: str) -> Layout:
    """From the JSON of CSPro 8, or from the sections of an earlier version."""
    return _of_dictionary(json.loads(text) if text.lstrip().startswith("{") else _as_json(text))


def _as_json(text: str) -> Json:
    """A dictionary of CSPro 7 or earlier, in the shape that version 8 gives it."""
    found: Json = {"levels": []}
    items: list[Json] = []
    for title, pairs in _sections(text):
        keys = dict(reversed(pairs))
        if title == "dictionary":
            start, length = (int(keys.get(f"recordtype{key}", 0)) for key in ("start", "len"))
            found["recordType"] = {"start": start, "length": length}
        elif title == "level":
            found["levels"].append({"ids": {"items": []}, "records": []})
        elif title == "iditems":
            items = found["levels"][-1]["ids"]["items"]
        elif title == "record":
            record = {
                "name": keys["name"],
                "recordType": keys.get("recordtypevalue", "").strip("'"),
            }
            record |= {
                "occurrences": {"maximum": int(keys.get("maxrecords", 1))},
                "items": (items := []),
            }
            found["levels"][-1]["records"].append(record)
        elif title == "item":
            items.append(
                {
                    "name": keys["name"],
                    "start": int(keys["start"]),
                    "length": int(keys.get("len", 1)),
                    "contentType": keys.get("datatype", "numeric").lower(),
                    "decimals": int(keys.get("decimal", 0)),
                    "subitem": keys.get("itemtype", "").lower() == "subitem",
                    "occurrences": {"maximum": int(keys.get("occurrences", 1))},
                }
            )
        elif title == "valueset":
            values = [
                {"special": True, "pairs": [{"value": value.split(";")[0].strip("'")}]}
                for (key, value), (_, then) in pairwise(pairs)
                if key == "value" and then.lower().endswith(",special")
            ]
            items[-1].setdefault("valueSets", []).append({"values": values})
    return found


def _sections(text: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """configparser cannot read these, since sections and keys repeat and their order matters."""
    parts = re.split(r"(?m)^\s*\[(\w+)\]\s*$", text.replace("\r", "\n"))
    for title, body in zip(parts[1::2], parts[2::2], strict=True):
        lines = (line.partition("=") for line in body.split("\n") if "=" in line)
        yield title.lower(), [(key.strip().lower(), value.strip()) for key, _, value in lines]


@dataclass
class _Positions:
    """Places the items of a line. One without a start follows the one before it."""

    next: int

    def items(self, entries: list[Json]) -> list[Item]:
        found: list[Item] = []
        parent, repeats, within = None, 1, self.next
        for entry in entries:
            if entry.get("contentType", "numeric") not in ("numeric", "alpha"):
                continue
            count = _maximum(entry)
            if entry.get("subitem") and parent:
                offset = entry.get("subitemOffset")
                item = _item(entry, within if offset is None else parent.start + offset)
                within = item.start + count * item.length
                count, step = (repeats, parent.length) if repeats > 1 else (count, item.length)
            else:
                parent = item = _item(entry, self.next)
                repeats, step, within = count, item.length, item.start
                self.next = item.start + count * item.length
            if len(found) + count > MAX_COLUMNS:
                raise ValueError(f"it has more than {MAX_COLUMNS:,} items")
            names = [f"{item.name}_{k + 1}" for k in range(count)] if count > 1 else [item.name]
            found += [
                Item.model_validate(item.chosen() | {"name": name, "start": item.start + k * step})
                for k, name in enumerate(names)
            ]
        return found


def _of_dictionary(content: Json) -> Layout:
    place, record_type = content.get("recordType", {}), None
    if place.get("length"):
        record_type = Item(name="record type", start=place["start"], length=place["length"])
    positions = _Positions(record_type.end + 1 if record_type and record_type.start == 1 else 1)
    ids = [positions.items(level["ids"]["items"]) for level in content["levels"]]
    first = max(positions.next, record_type.end + 1 if record_type else 1)
    records = [
        Record(
            name=record["name"],
            items=_Positions(first).items(record.get("items", [])),
            code=record.get("recordType", "").strip(),
            level=number,
            repeats=_maximum(record) > 1,
        )
        for number, level in enumerate(content["levels"])
        for record in level["records"]
    ]
    return Layout(records=records, record_type=record_type, ids=ids)


def _maximum(entry: Json) -> int:
    return max(int(entry.get("occurrences", {}).get("maximum", 1)), 1)


def _item(entry: Json, start: int) -> Item:
    numeric = entry.get("contentType", "numeric") == "numeric"
    special = [
        code
        for values in entry.get("valueSets", [])
        for value in values.get("values", [])
        if value.get("special")
        for pair in value.get("pairs", [])
        for code in _codes(pair, numeric)
    ]
    return Item(
        name=entry["name"],
        start=entry.get("start", start),
        length=entry["length"],
        numeric=numeric,
        decimals=entry.get("decimals", 0),
        missing=sorted({f"{float(code):.15g}" if numeric else code for code in special if code}),
    )


def _codes(pair: Json, numeric: bool) -> list[str]:
    """One value of a value set, or all of a range."""
    value = str(pair.get("value", "")).strip()
    if not numeric or not (ends := pair.get("range") or (":" in value and value.split(":"))):
        return [value]
    low, high = map(int, ends)
    if high - low > 1000:
        raise ValueError("a special value's range has more than 1,000 codes")
    return [str(code) for code in range(low, high + 1)]
