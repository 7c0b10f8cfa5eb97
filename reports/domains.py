"""Domains and strata as readers get them: by their labels, and in the order of their code lists."""

import re
from collections.abc import Iterable, Sequence
from typing import Self

from ..schemas.classification import Classification
from ..schemas.survey.estimation import Estimate
from ..schemas.wording import Wording, Words
from ..stages.core.groups import MISSING, in_order
from ..stages.core.stage import Stage
from .document import Indented
from .number_marks import NumberMarks


def codes_of(columns: Sequence[str], domain: str) -> list[str]:
    """``a=1, b=2`` as its codes, one for each column."""
    if len(columns) == 1:
        return [domain[len(columns[0]) + 1 :]]
    found = re.fullmatch(", ".join(f"{re.escape(name)}=(.*?)" for name in columns), domain, re.S)
    assert found is not None
    return list(found.groups())


def codes_in(spec: Estimate, domain: str, category: str | None) -> list[tuple[str, str]]:
    """Each variable that names a row of an estimate, with its code."""
    found = [] if domain == "all" else [*zip(spec.by, codes_of(spec.by, domain), strict=True)]
    return found if category is None else [*found, (spec.variable or "", category)]


class Codes:
    """Those of one variable. A ``classification`` puts each below its parent."""

    def __init__(
        self,
        words: Words,
        marks: NumberMarks,
        stored: Sequence[str] = (),
        classification: Classification | None = None,
    ) -> None:
        self._words, self._marks = words, marks
        self._stored, self.classification = stored, classification
        # A list that lacks some of a classification's codes must not upset its order.
        whole = not classification or words.shown.keys() >= set(classification.codes)
        self._places = {code: at for at, code in enumerate(words.shown)} if whole else {}
        self._keys: dict[str, list[object]] = {}

    @property
    def has_order(self) -> bool:
        """Whether that of its labels may differ from the stored one."""
        return bool(self._places)

    def label(self, code: str) -> str:
        text = self._marks.code(self._words, code)
        return Indented(text, self.depth(code)) if self.classification else text

    def path(self, code: str) -> tuple[str, ...]:
        return self.classification.path(code) if self.classification else (code,)

    def depth(self, code: str) -> int:
        return len(self.path(code)) - 1

    def place(self, code: str) -> list[object]:
        """A sort key: the codes of its list come first, and then the others as they are stored."""
        if code not in self._keys:
            self._keys[code] = [
                (
                    self._places.get(own, len(self._places)),
                    in_order("" if own == MISSING else own, self._stored),
                )
                for own in self.path(code)
            ]
        return self._keys[code]


class Domains:
    """Those of some ``columns``, which are named ``a=1, b=2``, or ``all``."""

    def __init__(self, columns: Sequence[str], codes: Sequence[Codes]) -> None:
        self.columns, self.codes = columns, codes

    @classmethod
    def of(cls, estimates: Stage, by: Sequence[str], wording: Wording, marks: NumberMarks) -> Self:
        orders, nested = estimates.details.orders or {}, estimates.details.classifications
        codes = [Codes(wording.of(n), marks, orders.get(n, ()), nested.get(n)) for n in by]
        return cls(by, codes)

    def labels(self, domain: str) -> list[str]:
        """One for each column. The whole population is "All" in the first."""
        if domain == "all":
            return ["All", *[""] * len(self.columns)][: len(self.columns)]
        return [own.label(code) for own, code in self._paired(domain)]

    def name(self, domain: str) -> str:
        """The labels in one text, indented as the first classified one is."""
        labels = self.labels(domain)
        text = ", ".join(filter(None, labels))
        return next(
            (Indented(text, own.depth) for own in labels if isinstance(own, Indented)), text
        )

    def place(self, domain: str) -> list[object]:
        """A sort key."""
        return [own.place(code) for own, code in self._paired(domain)]

    def levels(self, domains: Sequence[str]) -> dict[str, set[str]]:
        """The broadest of some domains and the finest, or just all if none holds another."""
        paths = {d: [own.path(code) for own, code in self._paired(d)] for d in domains}
        upper = [
            {code for own in paths.values() for code in own[at][:-1]}
            for at in range(len(self.codes))
        ]
        if not any(upper):
            return {"": set(domains)}
        return {
            "top level": {d for d, own in paths.items() if all(len(path) == 1 for path in own)},
            "most detailed level": {
                domain
                for domain, own in paths.items()
                if not any(path[-1] in codes for path, codes in zip(own, upper, strict=True))
            },
        }

    def _paired(self, domain: str) -> Iterable[tuple[Codes, str]]:
        if domain == "all":
            return ()
        return zip(self.codes, codes_of(self.columns, domain), strict=True)
