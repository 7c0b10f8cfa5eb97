"""Strata by their labels, and in the order of their code lists."""

from collections.abc import Sequence

from ...schemas.survey.definitions import FRAME
from ...schemas.survey.fields import name_key
from ...stages.core.stage import Json
from ..domains import Codes, codes_of
from ..edition import Edition
from ..phrases import capitalised


class Strata:
    """A stratum is named by its code, or with several columns as ``a=1, b=2``."""

    def __init__(self, edition: Edition) -> None:
        frame = edition.sample.input("frame")
        self._edition, self.columns = edition, frame.settings.section.strata
        self._words = {name: edition.wording.of(f"{FRAME}.{name}") for name in self.columns}
        orders = frame.details.detected.get("orders", {})
        self._codes = {
            name: Codes(own, edition.marks, orders.get(name, ()))
            for name, own in self._words.items()
        }

    @property
    def heading(self) -> str:
        label = self._words[self.columns[0]].label if len(self.columns) == 1 else None
        return capitalised(label or "stratum")

    def label(self, stratum: str) -> str:
        """Among several columns, a code without a label needs its column's name."""

        def part(name: str, code: str) -> str:
            words, text = self._words[name], self._codes[name].label(code)
            is_bare = self.columns[1:] and code not in words.shown
            return f"{words.label or name} {text}" if is_bare else text

        return ", ".join(part(*pair) for pair in self._pairs(stratum)) or stratum

    def labelled(self, rows: Sequence[Json], key: str) -> list[Json]:
        """Rows in their strata's order, with a label in place of the name under ``key``."""

        def place(row: Json) -> list[object]:
            return [self._codes[name].place(code) for name, code in self._pairs(row[key])]

        if any(own.has_order for own in self._codes.values()):
            rows = sorted(rows, key=place)
        return [row | {key: self.label(row[key])} for row in rows]

    def is_unlisted(self, stratum: str) -> bool:
        """Whether its name has a code that the tables of estimates keep from the public."""
        hidden = self._edition.unlisted_codes
        return bool(hidden) and any((name_key(n), c) in hidden for n, c in self._pairs(stratum))

    def _pairs(self, stratum: str) -> list[tuple[str, str]]:
        codes = codes_of(self.columns, stratum) if self.columns[1:] else [stratum]
        return list(zip(self.columns, codes, strict=False))
