"""Strata by their labels, and in the order of their code lists."""

from collections.abc import Sequence

from ...schemas.survey.definitions import FRAME
from ...stages.core.stage import Json
from ..domains import CodeOrder, codes_of
from ..edition import Edition
from ..phrases import capitalised


class Strata:
    """A stratum is named by its code, or with several columns as ``a=1, b=2``."""

    def __init__(self, edition: Edition) -> None:
        frame = edition.sample.input("frame")
        self.columns = frame.settings.section.strata
        names = [f"{FRAME}.{name}" for name in self.columns]
        self._words = [edition.wording.of(name) for name in names]
        stored = frame.details.detected.get("orders", {})
        orders = {f"{FRAME}.{name}": order for name, order in stored.items()}
        self._orders = [CodeOrder(edition.wording, name, orders) for name in names]

    @property
    def heading(self) -> str:
        label = self._words[0].label if len(self._words) == 1 else None
        return capitalised(label or "stratum")

    def label(self, stratum: str) -> str:
        if not self.columns:
            return stratum
        named = zip(self.columns, self._words, self._codes(stratum), strict=True)
        return ", ".join(
            own.shown.get(code) or (f"{own.label or name} {code}" if self.columns[1:] else code)
            for name, own, code in named
        )

    def labelled(self, rows: Sequence[Json], key: str) -> list[Json]:
        """Rows in their strata's order, with a label in place of the name under ``key``."""

        def place(row: Json) -> list[object]:
            return [
                own(code) for own, code in zip(self._orders, self._codes(row[key]), strict=True)
            ]

        if any(own.labels for own in self._words):
            rows = sorted(rows, key=place)
        return [row | {key: self.label(row[key])} for row in rows]

    def _codes(self, stratum: str) -> list[str]:
        return codes_of(self.columns, stratum) if self.columns[1:] else [stratum]
