"""The domains of an estimate's ``by``, at every level of its classifications."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from ...methods.arrays import Ints, Mask
from ...methods.estimation.domains import Domains
from ...schemas.classification import Classification
from ..core.groups import Groups, domain_labels
from ..dataset.dataset import Dataset
from .classifications import (
    NO_CODES,
    UNCLASSIFIED,
    Classifications,
    check_codes,
    classification_for,
    doubts_about_codes,
    in_tree_order,
    path_of,
)

Codes = tuple[str, ...]


@dataclass(frozen=True)
class Breakdown:
    """Groups that may nest, so that a record is in several. Parents come before their children.

    Attributes:
        as_coded: The records by their own codes, with the ``expected`` groups too.
        classifications: One for each column.
        expected: The codes that get a row even without a respondent.
        is_public: Whether those tell nothing of who was sampled.
    """

    as_coded: Groups
    classifications: Sequence[Classification]
    expected: Sequence[Codes]
    is_public: bool

    @property
    def columns(self) -> Sequence[str]:
        return self.as_coded.columns

    @cached_property
    def is_classified(self) -> bool:
        return any(own is not UNCLASSIFIED for own in self.classifications)

    @cached_property
    def keys(self) -> list[Codes]:
        if not self.is_classified:
            return self.as_coded.keys
        keys = {own for key in self.as_coded.keys for own in self.holding(key)}
        ranks = [{code: k for k, code in enumerate(own)} for own in self.ordered_codes]
        return sorted(keys, key=lambda key: [*map(dict.get, ranks, key)])

    @property
    def count(self) -> int:
        return len(self.keys)

    @cached_property
    def labels(self) -> list[str]:
        return domain_labels(self.columns, self.keys)

    @cached_property
    def listed(self) -> Mask:
        """The groups that the frame or a code list gives a row, whoever was sampled."""
        found = {own for key in self.expected if self.is_public for own in self.holding(key)}
        return np.array([key in found for key in self.keys], dtype=bool)

    @cached_property
    def partitions(self) -> list[Ints]:
        """For each combination of levels, every record's group, or -1. A group is in just one.

        A record has no group below its own code. So where records are coded at an upper level, a
        group holds more than its children do.
        """
        if not self.is_classified:
            return [self.as_coded.code]
        found = defaultdict[tuple[int, ...], Ints](lambda: np.full(self.as_coded.count, -1))
        for at, key in enumerate(self.as_coded.keys):
            depths = product(*(range(len(own)) for own in self._paths(key)))
            for levels, own in zip(depths, self.holding(key), strict=True):
                found[levels][at] = self._places[own]
        return [found[levels][self.as_coded.code] for levels in sorted(found)]

    def holding(self, key: Codes, columns: Sequence[int] | None = None) -> Iterator[Codes]:
        """The keys that a record with these codes counts in. They may be of some columns only."""
        return product(*self._paths(key, columns))

    def perhaps_short(self, domains: Domains) -> Mask:
        """The groups that may lack records, whose codes are missing or of an upper level."""
        unplaced = np.array(["" in key for key in self.keys], dtype=bool)
        found = ~unplaced & domains.sizes()[1:][unplaced].any()
        if self.is_classified:
            for at in np.unique(self.as_coded.code[domains.record[domains.domain == 0]]):
                found[self._finer_than(self.as_coded.keys[at])] = True
        return found

    def doubts(self) -> Iterator[str]:
        keys = [self.as_coded.keys[at] for at in np.unique(self.as_coded.code)]
        for at, (name, own) in enumerate(zip(self.columns, self.classifications, strict=True)):
            yield from doubts_about_codes(name, own, {key[at] for key in keys})

    def _finer_than(self, key: Codes) -> list[int]:
        """The groups that a record with these codes may belong to, but does not count in."""
        below = [own.get(code, ()) for own, code in zip(self._below, key, strict=True)]
        if not any(below):
            return []
        reach = set(product(*([*a, *b] for a, b in zip(self._paths(key), below, strict=True))))
        return [self._places[k] for k in reach.difference(self.holding(key)) if k in self._places]

    def _paths(self, key: Codes, columns: Sequence[int] | None = None) -> list[Codes]:
        pairs = zip(range(len(key)) if columns is None else columns, key, strict=True)
        return [self._path[column](code) for column, code in pairs]

    @cached_property
    def _path(self) -> list[Callable[[str], Codes]]:
        return [cache(partial(path_of, own)) for own in self.classifications]

    @cached_property
    def _places(self) -> dict[Codes, int]:
        return {key: at for at, key in enumerate(self.keys)}

    @cached_property
    def ordered_codes(self) -> list[list[str]]:
        """Those of each column, at all of its levels."""
        found, coded = [], self.as_coded
        for at, (name, own) in enumerate(zip(self.columns, self.classifications, strict=True)):
            codes = {key[at] for key in coded.keys}
            found.append(in_tree_order(codes, own, coded.orders.get(name, ())))
        return found

    @cached_property
    def _below(self) -> list[dict[str, list[str]]]:
        found = [defaultdict[str, list[str]](list) for _ in self.columns]
        for below, own, codes in zip(found, self.classifications, self.ordered_codes, strict=True):
            for code in (code for code in codes if code not in NO_CODES):
                for wider in own.wider(code):
                    below[wider].append(code)
        return list(found)


def breakdown(dataset: Dataset, by: Sequence[str], declared: Classifications) -> Breakdown:
    """The frame's domains all get a row, or else those of a single variable's list of codes."""
    records, fieldwork = dataset.records, dataset.fieldwork
    groups, columns = records.groups(by), [records[name] for name in by]
    classifications = [classification_for(name, records, declared) for name in by]
    expected, is_public = _in_listing(dataset, by), fieldwork.listing.is_population
    if expected is None:
        first, is_public = columns[0], True
        codes = [*first.variable.codes, *first.order] or classifications[0].codes
        expected = [(code,) for code in codes] if len(by) == 1 else []
    for at, (name, column, own) in enumerate(zip(by, columns, classifications, strict=True)):
        if own.parents and column.source != "frame":
            # A frame column of the same name may follow another classification.
            known = {*own.codes, *NO_CODES}
            expected = [key for key in expected if key[at] in known]
        check_codes(name, column.variable, own, {key[at] for key in [*groups.keys, *expected]})
    groups = groups.including(expected) if expected or len(by) == 1 else groups
    return Breakdown(groups, classifications, expected, is_public)


def as_shown(breakdowns: Sequence[Breakdown]) -> dict[str, Classification]:
    """For each classified column, the list of the codes that have rows."""
    codes, found = defaultdict[str, set[str]](set), {}
    for groups in breakdowns:
        for name, own, used in zip(
            groups.columns, groups.classifications, groups.ordered_codes, strict=True
        ):
            if own is not UNCLASSIFIED:
                codes[name] |= set(used).difference(NO_CODES)
                ordered = in_tree_order(codes[name], own, groups.as_coded.orders.get(name, ()))
                found[name] = Classification(parents=[[c, own.parent(c) or ""] for c in ordered])
    return found


def domains_of(inside: Mask, groups: Breakdown | None) -> Domains:
    return Domains.of(inside, groups.partitions, groups.count) if groups else Domains.of(inside)


def _in_listing(dataset: Dataset, by: Sequence[str]) -> list[Codes] | None:
    """The combinations in the list of units, if it has these columns as the records do."""
    listing, variables = dataset.fieldwork.listing, map(dataset.fieldwork.variables.of, by)
    as_written = all(
        v.type in (None, "category", "text") and not (v.missing or v.is_derived or v.asked_if)
        for v in variables
    )
    if not (as_written and all(map(listing.text.find, by))):
        return None
    absent = [dataset.records.hierarchy.top.missing_in_frame(name) for name in by]
    return [
        tuple("" if code in own else code for code, own in zip(key, absent, strict=True))
        for key in listing.groups(by).among(listing.included).keys
    ]
