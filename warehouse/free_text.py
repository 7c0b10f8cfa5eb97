"""The stored sentences that may quote respondents: runs' messages and stages' warnings.

From format 3, the chain covers each by a stand-in that holds its hash. ``purge`` stores the
stand-in in the sentence's place, and no link changes.
"""

import json
import re
from contextlib import suppress
from typing import Any

from ..stages.core.hashing import hash_of, to_json

SINCE_FORMAT = 3
_STAND_IN = re.compile(r"Purged text, with the hash [0-9a-f]{64}")


def without_text(row: dict[str, Any]) -> dict[str, Any]:
    """A row of ``store.run_ends`` or ``store.stages``, as ``purge`` leaves it."""
    if "message" in row:
        return row | {"message": _stand_in(row["message"])}
    details = row["details"]
    for caution in _cautions(details):
        details = details.replace(to_json(caution), to_json(_stand_in(caution)))
    return row | {"warnings": [*map(_stand_in, row["warnings"])], "details": details}


def has_stand_in(row: dict[str, Any]) -> bool:
    texts = [row["message"]] if "message" in row else [*row["warnings"], *_cautions(row["details"])]
    return any(text and _STAND_IN.fullmatch(text) for text in texts)


def _stand_in(text: str | None) -> str | None:
    if text is None or _STAND_IN.fullmatch(text):
        return text
    return f"Purged text, with the hash {hash_of(text)}"


def _cautions(details: str) -> list[str]:
    # Details that have been tampered with fail in the chain.
    with suppress(ValueError, AttributeError, TypeError):
        return [str(caution) for caution in json.loads(details).get("cautions", [])]
    return []
