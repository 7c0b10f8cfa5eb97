"""What to do about a rejected row."""

import re

_SEND_AGAIN = "Collect a corrected return."
_IF_LATER = "Nothing, if the later return is the right one."
REMEDIES = {
    "malformed": "Give the row as many cells as the header has, and collect the file again.",
    "review_state": "Approve it in the field system, and collect a new export.",
    "no_id": "Fill in the unit's id, and collect the row again.",
    "not_in_sample": "Check the id against the field list, and that the file is this round's.",
    "unmapped_outcome": "Add the code to responses.outcomes in the survey file.",
    **dict.fromkeys(("type", "range", "code", "rule"), _SEND_AGAIN),
    "superseded": _IF_LATER,
    "superseded_repeat": _IF_LATER,
    "superseded_response": "If the unit did respond, collect its answers again in a later file.",
    "tie": "Collect the right one of the unit's returns again, by itself.",
    "no_member": "Fill in the member, and collect the unit's rows again.",
    "first_module": "Mend the unit's row in the first module.",
    "orphan": "Collect the row that it belongs to, or correct the link to that.",
    "repeat": "Give each row of the unit an id of its own, and collect them again.",
    "empty_member": "Nothing, unless the member's answers were lost.",
}
_SETTINGS = {
    "expected a number": "responses.signs and responses.zero make cells such as $5 or - readable.",
    "is sampled: probably": "To match such ids, add the id column to responses.join_spellings.",
    "sending it again": "If each file is a full export, set responses.full_exports = true.",
}
_SHORT_ROWS = "If rows leave out empty cells, set responses.short_rows = true."


def remedy(kind: str, reason: str) -> str:
    return " ".join([REMEDIES[kind], *settings_for([reason])])


def settings_for(reasons: list[str]) -> list[str]:
    """The settings that may let in rows which were rejected for these reasons."""
    found = [text for sign, text in _SETTINGS.items() if any(sign in own for own in reasons)]
    return [*found, _SHORT_ROWS] if any(map(_is_short, reasons)) else found


def _is_short(reason: str) -> bool:
    found = re.fullmatch(r"has (\d+) cell\(s\) where the header has (\d+)", reason)
    return found is not None and int(found[1]) < int(found[2])
