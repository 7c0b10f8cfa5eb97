"""Domains and strata as readers get them: by their labels, and in the order of their code lists."""

import re
from collections.abc import Sequence

from ..schemas.wording import Wording
from ..stages.core.groups import MISSING, Orders, in_order


def codes_of(columns: Sequence[str], domain: str) -> list[str]:
    """``a=1, b=2`` as its codes, one for each column."""
    if len(columns) == 1:
        return [domain[len(columns[0]) + 1 :]]
    found = re.fullmatch(", ".join(f"{re.escape(name)}=(.*?)" for name in columns), domain, re.S)
    assert found is not None
    return list(found.groups())


def labels_of(wording: Wording, columns: Sequence[str], domain: str) -> list[str]:
    """The same as labels. The whole population is "All" in the first column."""
    if domain == "all":
        return ["All", *[""] * len(columns)][: len(columns)]
    return list(map(wording.code, columns, codes_of(columns, domain)))


class CodeOrder:
    """A sort key for a variable's codes: those of its list, then the others as they are stored."""

    def __init__(self, wording: Wording, name: str, orders: Orders | None = None) -> None:
        self._places = {code: at for at, code in enumerate(wording.of(name).shown)}
        self._stored, self._known = (orders or {}).get(name, ()), dict[str, tuple[object, ...]]()

    def __call__(self, code: str) -> tuple[object, ...]:
        if code not in self._known:
            stored = in_order("" if code == MISSING else code, self._stored)
            self._known[code] = self._places.get(code, len(self._places)), stored
        return self._known[code]
