"""A survey's progress for a process that stays up. It is read again only after a change."""

import time
from contextlib import suppress
from pathlib import Path

from .connection import reading, require_warehouse, rows, warehouse_exists
from .engine import log_of
from .progress import Progress, read_progress

# Some file systems note the time of a change no finer than this.
_CLOCK_SECONDS = 2
# Rows are only added, and the last link of the chain tells one history from another.
_EXTENT = """
SELECT survey, count(DISTINCT run_id) AS runs, count(step) AS steps, arg_max(chain, link) AS head
FROM store.runs LEFT JOIN store.run_ends USING (run_id) LEFT JOIN store.run_stages USING (run_id)
GROUP BY survey
"""


class ProgressCache:
    """For the surveys of one warehouse. An untouched file is not even opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._extents: tuple[object, dict[str, object]] = (None, {})
        self._known: dict[str, tuple[object, Progress]] = {}

    def of(self, survey: str) -> Progress:
        if not warehouse_exists(self.path):
            return Progress()
        if survey not in self._known:
            require_warehouse(self.path)
        extent, known = self._extent(survey), self._known.get(survey)
        if known is None or known[0] != extent:
            known = self._known[survey] = extent, read_progress(self.path, survey)
        return known[1]

    def _extent(self, survey: str) -> object:
        stamp, extents = self._stamp(), self._extents
        if stamp is None or stamp != extents[0]:
            with reading(self.path) as connection:
                found = {row["survey"]: row for row in rows(connection, _EXTENT)}
            extents = self._extents = stamp, dict(found)
        return extents[1].get(survey)

    def _stamp(self) -> object:
        """What changes with the file and its log, or None while a change might not show."""
        found = []
        for path in (self.path, log_of(self.path)):
            with suppress(OSError):
                facts = path.stat()
                if abs(time.time() - facts.st_ctime) < _CLOCK_SECONDS:
                    return None
                found.append((facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))
        return found
