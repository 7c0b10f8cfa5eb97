"""A margin's totals, looked up in the stored ones."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ...errors import InputError
from ...formats.spellings import spelling_key
from ...schemas.survey.estimation import Calibrate
from ...schemas.survey.fields import name_key
from ..core.groups import Groups
from ..core.stage import Json, Stage
from .totals import term_key
from .totals_tables import category_codes, category_name


def summed_columns(section: Calibrate, totals: Stage | None) -> list[str]:
    """The columns of a plain table of totals that split its classes, and that no margin has."""
    if totals is None or not totals.details.plain:
        return []
    used, values = term_key([name for term in section.to for name in term]), defaultdict(set)
    for row in totals.table("totals").to_pylist():
        codes = category_codes(row["variable"].split("*"), row["category"])
        kept = tuple(item for item in codes.items() if name_key(item[0]) in used)
        for name, code in codes.items():
            values[name, kept].add(code)
    return sorted({name for (name, _), own in values.items() if len(own) > 1})


def known_totals(totals: Stage, columns: Sequence[str]) -> dict[str, float]:
    """The total of each of a margin's categories."""
    rows = totals.table("totals").to_pylist()
    if totals.details.plain:
        known = _added_over_others(rows, columns)
    else:
        own = (row for row in rows if term_key(row["variable"].split("*")) == term_key(columns))
        known = {row["category"]: row["total"] for row in own}
    if not known:
        wanted = repr("*".join(columns)) if columns else "empty, for the count"
        raise InputError(f"The totals file has no row whose variable is {wanted}.")
    return known


def _added_over_others(rows: list[Json], columns: Sequence[str]) -> dict[str, float]:
    """A margin of a plain table, from the rows with the fewest columns that include its own."""
    variables = {
        row["variable"] for row in rows if term_key(columns) <= term_key(row["variable"].split("*"))
    }
    best = min(variables, key=lambda name: (len(term_key(name.split("*"))), name), default=None)
    known: dict[str, float] = defaultdict(float)
    for row in (row for row in rows if row["variable"] == best):
        found = category_codes(row["variable"].split("*"), row["category"])
        codes = {name_key(name): code for name, code in found.items()}
        known[category_name({name: codes[name_key(name)] for name in columns})] += row["total"]
    return dict(known)


def category_key(category: str) -> str:
    """What the spellings of a category have in common."""
    return " ".join(map(spelling_key, re.split("=|, ", category)))


def respelt(
    known: dict[str, float], groups: Groups, joined: frozenset[str]
) -> tuple[dict[str, float], list[str]]:
    """The totals, and the names of the sample's groups, with one spelling of the joined columns."""
    first: dict[tuple[str, str], str] = {}

    def name(codes: dict[str, str]) -> str:
        return category_name(
            {
                column: first.setdefault((column, spelling_key(code)), code)
                if name_key(column) in joined
                else code
                for column, code in codes.items()
            }
        )

    names = [name(dict(zip(groups.columns, key, strict=True))) for key in groups.keys]
    totals: dict[str, float] = defaultdict(float)
    for category, total in known.items():
        totals[name(category_codes(groups.columns, category)) or category] += total
    return dict(totals), names
