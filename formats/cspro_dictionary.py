"""A CSPro dictionary as a layout, and its labels."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..schemas.layout import Item, Layout, Record
from ..schemas.wording import Words
from .labels import words_of
from .table import MAX_COLUMNS

Json = dict[str, Any]


def read_dictionary(text: str) -> Layout:
    """From the JSON of CSPro 8, or from the sections of an earlier version."""
    return _of_dictionary(_content(text))


def read_labels(text: str) -> dict[str, Words]:
    """Each item's label and its first value set, in the dictionary's first language."""
    found: dict[str, Words] = {}
    for level in _content(text)["levels"]:
        # Ids stay as they are written, with their leading zeros.
        entries = [(entry, False) for entry in level["ids"]["items"]]
        entries += [(entry, True) for own in level["records"] for entry in own.get("items", [])]
        most = 1
        for entry, as_number in entries:
            most = max(_maximum(entry), most if entry.get("subitem") else 1)
            label, labels = _label(entry), dict(_value_labels(entry, as_number))
            for k in range(1, min(most, MAX_COLUMNS) + 1) if most > 1 else ():
                found[f"{entry['name']}_{k}"] = words_of(label and f"{label} {k}", labels)
            found[entry["name"]] = words_of(label, labels)
    return found


def _content(text: str) -> Json:
    return json.loads(text) if text.lstrip().startswith("{") else _as_json(text)


def _label(entry: Json) -> str:
    return next((own.get("text", "") for own in entry.get("labels", [])), "")


def _value_labels(entry: Json, as_number: bool) -> Iterator[tuple[str, str]]:
    """A label of a range, or of several codes, is that of a group and not of a code."""
    numeric = entry.get("contentType", "numeric") == "numeric"
    for value in next(iter(entry.get("valueSets", [])), {}).get("values", []):
        pairs = value.get("pairs", [])
        code = str(pairs[0].get("value", "")).strip() if len(pairs) == 1 else ""
        if value.get("special") or (numeric and not re.fullmatch(r"-?\d+(\.\d+)?", code)):
            continue
        code = f"{float(code):.15g}" if numeric else code
        yield code, _label(value)
        if numeric and not as_number:
            yield code.zfill(entry["length"]), _label(value)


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
                    "labels": _labels(keys.get("label", "")),
                    "start": int(keys["start"]),
                    "length": int(keys.get("len", 1)),
                    "contentType": keys.get("datatype", "numeric").lower(),
                    "decimals": int(keys.get("decimal", 0)),
                    "subitem": keys.get("itemtype", "").lower() == "subitem",
                    "occurrences": {"maximum": int(keys.get("occurrences", 1))},
                }
            )
        elif title == "valueset":
            items[-1].setdefault("valueSets", []).append({"values": list(_values(pairs))})
    return found


def _values(lines: list[tuple[str, str]]) -> Iterator[Json]:
    """A value set's lines, such as ``Value=1;Male``."""
    for (key, value), (_, then) in pairwise([*lines, ("", "")]):
        if key == "value":
            code, _, label = value.partition(";")
            yield {
                "special": then.lower().endswith(",special"),
                "pairs": [{"value": code.strip("'")}],
                "labels": _labels(label),
            }


def _labels(text: str) -> list[Json]:
    """One for each language."""
    return [{"text": own} for own in text.split("|")]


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
