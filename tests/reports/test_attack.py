"""An outsider sets all that the public workbook has side by side: totals, sums and errors."""

from itertools import product

import attack
import numpy as np
import pages
import pandas as pd
import pytest
from cases import slow_except
from project import estimate

TABLES = {"strata": ["industry", "size"], "regions": ["industry", "region"], "sizes": ["size"]}
# How the survey file says that sales = home + exports, and the variables that it then publishes.
STATED = [
    ('[variables.sales]\nformula = "home + exports"', ["sales", "home"]),
    ('[[rules]]\ncheck = "sales = home + exports"', ["sales", "exports"]),
    ('[confidentiality]\nsums = ["home = sales - exports"]', ["sales", "home"]),
    ("", ["sales", "home", "exports"]),
]
PARTS = {"sales": ["home", "exports"], "home": ["home"], "exports": ["exports"]}
NEARLY = 1 - 1e-4


def random_sample(seed):
    """Simulated firms, of which every large one is sampled, and one in 4 to 11 of the others."""
    rng = np.random.default_rng(seed)
    codes = [f"{a}{b}" for a in range(1, rng.integers(3, 5)) for b in range(rng.integers(2, 4))]
    strata = []
    for industry, size in product(codes, ["small", "medium", "large"]):
        n = rng.integers(2, 8) if size == "large" else rng.integers(3, 16)
        scale = {"small": 4, "medium": 5, "large": rng.uniform(4, 8)}[size]
        home, exports = np.ceil(rng.lognormal(scale, rng.uniform(0.1, 1), (2, n)))
        columns = {
            "industry": industry,
            "size": size,
            "N": n * (1 if size == "large" else rng.integers(4, 12)),
            "region": rng.choice(["north", "south", "west"], n, p=[0.5, 0.35, 0.15]),
            "home": home,
            "exports": exports * (rng.random(n) < rng.uniform(0.2, 1)),
        }
        strata.append(pd.DataFrame(columns).assign(w=lambda own: own.N / len(own)))
    return pd.concat(strata, ignore_index=True).eval("sales = home + exports")


def published(project, units, stated, variables):
    """Each row of the public workbook: its variable, its units, and its unrounded figures."""
    project.write("sample.csv", units.drop(columns="sales" if "formula" in stated else []))
    project.survey(
        '[sample]\nfile = "sample.csv"\nstrata = ["industry", "size"]\npopulation_size = "N"',
        "[variables.industry]\nhierarchy = [1]",
        stated,
        *(estimate(f"{y} {t}", variable=y, by=by) for y in variables for t, by in TABLES.items()),
    ).do("run")
    exact = project.table("estimates").set_index(["name", "domain"])
    book = pages.book(project, "--public")
    for y, (table, by) in product(variables, TABLES.items()):
        for row in pages.records(book[f"{y} {table}"]):
            key = {column: str(row[column]).strip() for column in by}
            domain = "all" if "All" in key.values() else ", ".join(map("=".join, key.items()))
            if isinstance(row["Estimate"], str):
                continue
            own, has_error = (
                exact.loc[f"{y} {table}", domain],
                isinstance(row.get("SE"), int | float),
            )
            assert row["Estimate"] == pytest.approx(own.estimate, rel=0.1)
            yield y, table, cell(units, key), own.estimate, own.variance if has_error else None


def cell(units, key):
    inside = np.ones(len(units), dtype=bool)
    for column, code in key.items() if "All" not in key.values() else ():
        inside &= units[column].str.startswith(code)
    return units[inside]


def all_cells(units, by):
    """Those of a table, with its margins and the divisions."""
    codes = [{"", *units[c], *(units[c].str[0] if c == "industry" else ())} for c in by]
    found = (cell(units, dict(zip(by, key, strict=True))) for key in product(*map(sorted, codes)))
    return [own for own in found if len(own)]


def atoms(units, y):
    return set(product(zip(units.industry, units["size"], units.region, strict=True), PARTS[y]))


def strata(units):
    return set(zip(units.industry[units.w > 1], units["size"][units.w > 1], strict=True))


def totals_within_their_margin(units, rows):
    known, every = (
        [(atoms(own, y), total) for y, _, own, total, _ in rows],
        [*atoms(units, "sales")],
    )
    for y, own in product(PARTS, (own for by in TABLES.values() for own in all_cells(units, by))):
        x = np.sort((own.w * own[y])[own[y] > 0])[::-1]
        if x.size and (x.size < 3 or x[2:].sum() < 0.1 * x[0]):
            low, high = attack.bounds(known, atoms(own, y), every)
            # The second largest, who knows its own value, must not put the largest within 10%.
            safe = min(high / x.sum(), (high - x[1:2].sum()) / x[0]) >= 1.1 * NEARLY
            yield not (safe and low * NEARLY <= 0.9 * x.sum())


def errors_within_their_margin(units, rows, y):
    """A variance that one respondent makes is (w^2 - w) y^2, and those of strata add up."""
    known = [
        (strata(own), variance)
        for name, table, own, _, variance in rows
        if name == y and variance and (table != "regions" or len(own) == len(units))
    ]
    for own in all_cells(units, TABLES["strata"]):
        squares = np.sort((own.w**2 - own.w) * own[y] ** 2)[::-1]
        if squares[0] and np.sqrt(squares[1:]).sum() < 0.05 * np.sqrt(squares[0]):
            _, high = attack.bounds(known, strata(own), [*strata(units)])
            yield np.sqrt(high / squares[0]) < 1.05
    for name, table, own, _, variance in rows:
        if name == y and variance and table == "regions":
            squares = np.sort((own.w**2 - own.w) * own[y] ** 2)[::-1]
            yield (
                np.sqrt(squares[:1].sum() + squares[2:].sum()) < 1.1 * np.sqrt(squares[0]) * NEARLY
            )


@pytest.mark.parametrize("seed", slow_except(range(100), 0))
def test_no_sensitive_cell_or_respondent_is_bounded_within_its_margin(project, seed):
    units, (stated, variables) = random_sample(seed), STATED[seed % len(STATED)]
    rows = list(published(project, units, stated, variables))
    totals = list(totals_within_their_margin(units, rows))
    errors = [found for y in variables for found in errors_within_their_margin(units, rows, y)]
    assert totals and not any(totals)
    assert errors and not any(errors)
