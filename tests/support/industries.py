"""Firms in a ragged classification, whose upper levels are also plain columns of the frame."""

import numpy as np
import pandas as pd

# The sections are not in their natural order, and B has no groups.
PARENTS = {
    "G": "",
    "47": "G",
    "47.1": "47",
    "47.10": "47",
    "46": "G",
    "46.9": "46",
    "B": "",
    "05": "B",
    "08": "B",
}
LIST = pd.DataFrame({"code": list(PARENTS), "parent": list(PARENTS.values())})
LEVELS = ("section", "division", "group")


def firms(count=400, seed=1):
    rng = np.random.default_rng(seed)
    code = pd.Series(rng.choice(["47.1", "47.10", "46.9", "05", "08"], count))
    staff = np.ceil(rng.lognormal(2, 1, count))
    sales = (staff * rng.lognormal(3, 0.4, count)).round()
    return pd.DataFrame(
        {
            "id": [f"u{k}" for k in range(count)],
            "industry": code,
            "section": code.str[:2].map(PARENTS),
            "division": code.str[:2],
            # B has no row at this level, and no code of B is missing.
            "group": code.where(code.str.len() > 2, "none"),
            "region": rng.choice(["N", "S"], count),
            "staff": staff,
            "sales": sales,
            "exports": rng.choice(["yes", "no"], count),
        }
    )


def assert_same_as_levels(nested, by_level, columns):
    """Every row of a table by industry is that of the table by its own level, and none lacks."""
    plain = pd.concat(by_level)
    plain["domain"] = plain["domain"].str.replace(f"({'|'.join(LEVELS)})=", "industry=", regex=True)
    plain = plain[~plain["domain"].str.contains("none")].drop_duplicates(["domain", "category"])
    found, wanted = (t.set_index(["domain", "category"])[columns] for t in (nested, plain))
    pd.testing.assert_frame_equal(found.sort_index(), wanted.sort_index(), rtol=1e-9, atol=1e-9)
