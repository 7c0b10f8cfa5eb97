"""SDMX's ids for our names and codes. Each follows from its text alone, so rounds agree."""

import re
from collections.abc import Container
from datetime import date

from ...schemas.survey.fields import name_key
from ...stages.core.hashing import hash_of

CODE = re.compile(r"[A-Za-z0-9_@$-]+")
# SDMX's own codes for the whole, the unknown, and what does not apply.
TOTAL, UNKNOWN, NOT_APPLICABLE = "_T", "_U", "_Z"

FREQUENCIES = {
    "A": ("Annual", ""),
    "S": ("Half-yearly", "-S[12]"),
    "Q": ("Quarterly", "-Q[1-4]"),
    "M": ("Monthly", "-(0[1-9]|1[0-2])"),
    "W": ("Weekly", r"-W\d\d"),
    "D": ("Daily", r"-\d\d-\d\d"),
}


def code_id(code: str, taken: Container[str] = ()) -> str:
    """As a URL would have it, with $ for %. A leading _ is escaped too, as is a ``taken`` id."""
    first = "." if code in taken else "_"
    return re.sub(rf"^{first}|[^A-Za-z0-9_-]", _escaped, code)


def name_id(name: str, taken: Container[str] = ()) -> str:
    """In capitals, with - for a level's point. Any other name ends in -- and a hash of itself."""
    key = name_key(name)
    plain = re.sub(r"[^a-z0-9_]+", "-", key).strip("-").upper()
    if re.fullmatch(r"[a-z][a-z0-9_]*(\.[a-z0-9_]+)?", key) and plain not in taken:
        return plain
    return f"{'' if plain[:1].isalpha() else 'X'}{plain}--{hash_of(key)[:8].upper()}"


def frequency_of(label: str) -> str | None:
    """That of a round whose label is an SDMX time period."""
    for frequency, (_, ending) in FREQUENCIES.items():
        if re.fullmatch(rf"(19|2\d)\d\d{ending}", label, re.ASCII):
            return frequency if frequency not in "WD" or _exists(label) else None
    return None


def _exists(week_or_day: str) -> bool:
    try:
        date.fromisoformat(week_or_day)
    except ValueError:
        return False
    return True


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"${byte:02X}" for byte in found[0].encode())
