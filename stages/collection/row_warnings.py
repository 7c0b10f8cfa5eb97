"""What the office is told of the rows that were rejected or edited."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...schemas.survey.responses import RESPONDED
from ..core.stage import Json
from .combined_batches import Stacked
from .remedies import settings_for


def row_warnings(tables: dict[str, pa.Table], screened: Iterable[Stacked] = ()) -> list[str]:
    """A rejected row that has been corrected stays in ``rejects``, but needs no more attention."""
    corrected = {place for rows in screened for place in _corrected(rows)}
    by_kind: dict[str, list[Json]] = {}
    for row in tables["rejects"].to_pylist():
        if (row["file"], row["row"], row["id"], row["reason"]) not in corrected:
            by_kind.setdefault(row["kind"], []).append(row)
    warnings = []
    for kind, cases in by_kind.items():
        first = cases[0]
        text = f"The first is {first['file']} row {first['row']}: {first['reason']}."
        if kind == "unmapped_outcome":
            codes = Counter(case["reason"].split(" is not in ")[0] for case in cases)
            listed = [f"{code} ({count:,})" for code, count in codes.most_common()]
            text = f"Add to {first['reason'].rpartition(' ')[2]}: {first_few(listed, 30)}."
        text = " ".join([text, *settings_for([case["reason"] for case in cases])])
        warnings.append(f"{len(cases):,} row(s) rejected as {kind}. {text}")
    edits = tables["edits"].select(["variable", "action"]).to_pylist()
    for (name, action), count in Counter(tuple(edit.values()) for edit in edits).items():
        fate = "were blanked" if action == "blank" else "are kept"
        warnings.append(f"{count:,} value(s) of {name!r} break an edit rule and {fate}.")
    return warnings


def _corrected(rows: Stacked) -> Iterator[tuple[str, int, str, str]]:
    """The file, row, id and reason of each rejected row that a later file has given anew."""
    found = rows.all
    lost = np.flatnonzero((found.kind != "") & (found.kind != "duplicate") & (found.unit >= 0))
    # Valid answers that gave way to others are still told of, since the id may be a slip.
    rejected = [at for at in lost if not found.kind[at].startswith("superseded")]
    accepted = np.flatnonzero((found.kind == "") & np.isin(found.unit, found.unit[rejected]))
    standing = {(found.unit[at], found.member[at], rows.module[at]): at for at in accepted}
    for at in rejected:
        own = standing.get((found.unit[at], found.member[at], rows.module[at]))
        if own is None or rows.batch[own] <= rows.batch[at]:
            continue
        # A later refusal or noncontact does not make up for answers that were lost.
        if found.outcome[own] in RESPONDED or found.outcome[at] not in RESPONDED:
            yield rows.file[at], int(found.table.rows[at]), found.id[at], found.reason[at]
