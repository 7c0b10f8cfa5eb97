"""A simulated country of areas, dwellings and persons, and the files of a survey in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

_REGIONS = ["East", "North", "South", "West"]
_AGE_GROUPS = np.array(["<16", "16-<25", "25-<55", "55+"])
_FUELS = ["gas", "electricity", "gas electricity", "wood", "wood electricity"]


@dataclass(frozen=True)
class Country:
    """Neighbours are alike in income, work and household size. Some dwellings are vacant."""

    dwellings: pd.DataFrame
    persons: pd.DataFrame

    @classmethod
    def simulated(cls, areas: int = 800) -> Self:
        rng = np.random.default_rng(2026)
        area = np.repeat(np.arange(areas), rng.integers(40, 100, areas))
        district = rng.integers(0, 12, areas)[area]
        wealth = rng.normal(0, 0.2, areas)[area] - 0.08 * (district % 4)
        size = (1 + rng.poisson(1.4 * np.exp(-wealth))) * (rng.random(area.size) > 0.05)
        benefits = rng.lognormal(8.2, 0.6, area.size).round() * (rng.random(area.size) < 0.6)
        dwellings = pd.DataFrame(
            {
                "dwelling": [f"D{number:05}" for number in range(area.size)],
                "area": [f"A{number:03}" for number in area],
                "district": [f"{number + 1:02}" for number in district],
                "region": np.array(_REGIONS)[district % 4],
                "size": size,
                "benefits": benefits.astype(int),
                "fuels": rng.choice(_FUELS, area.size, p=[0.3, 0.25, 0.25, 0.1, 0.1]),
            }
        )
        home = np.repeat(np.arange(area.size), size)
        persons = _persons(rng, home, wealth[home])
        return cls(dwellings, persons.assign(dwelling=dwellings["dwelling"].to_numpy()[home]))

    def before_fieldwork(self) -> dict[str, bytes]:
        """The frame, whose counts of dwellings are out of date, and the known totals."""
        areas = self.dwellings.value_counts(["area", "district"]).sort_index()
        areas = (areas * np.random.default_rng(1).uniform(0.8, 1.2, areas.size)).round().astype(int)
        occupied = self.dwellings[self.dwellings["size"] > 0]
        totals = [("region", *row) for row in occupied.groupby("region").size().items()]
        totals += [
            ("persons.sex*age_group", f"persons.sex={sex}, age_group={group}", count)
            for sex, group, count in self.persons.value_counts(["sex", "age_group"], sort=False)
            .reset_index()
            .to_numpy()
        ]
        return {
            "areas.csv": _csv(areas.reset_index(name="dwellings")),
            "districts.csv": _csv(occupied.groupby("district")["region"].first().reset_index()),
            "totals.csv": _csv(pd.DataFrame(totals, columns=["variable", "category", "total"])),
        }

    def listing(self, areas: Sequence[str]) -> bytes:
        return _csv(self.dwellings.loc[self.dwellings["area"].isin(areas), ["area", "dwelling"]])

    def returns(
        self, sampled: Sequence[str], rng: np.random.Generator, gaps: float = 0.02
    ) -> tuple[bytes, bytes]:
        """The households' file and the persons'. ``gaps`` is the share of earnings not given.

        Response depends on a household's region, and on a person's sex and age.
        """
        homes = self.dwellings.loc[self.dwellings["dwelling"].isin(sampled)]
        luck = rng.random(len(homes)) / np.where(homes["region"] == "West", 0.25, 0.12)
        result = np.select([homes["size"] == 0, luck < 0.6, luck < 1], [4, 2, 3], 1)
        homes = homes.assign(result=result, benefits=homes["benefits"].astype(str).replace("0", ""))
        homes.loc[result != 1, ["benefits", "fuels"]] = ""
        own = self.persons.loc[self.persons["dwelling"].isin(homes["dwelling"][result == 1])]
        adult = own["age"].to_numpy() >= 16
        refuses = rng.random(len(own)) < 0.06 + 0.05 * (own["sex"] == "m") + 0.1 * (own["age"] < 25)
        earnings = np.where(rng.random(len(own)) < gaps, -9, own["earnings"]).astype(str)
        own = own.assign(
            interview=adult * (1 + refuses),
            status=own["status"].mask(refuses, ""),
            earnings=np.where(adult, earnings, ""),
        )
        asked = ["dwelling", "line", "sex", "age", "earnings", "interview", "status"]
        return _csv(homes.filter(["dwelling", "result", "benefits", "fuels"])), _csv(
            own.filter(asked)
        )


def _persons(rng: np.random.Generator, home: np.ndarray, wealth: np.ndarray) -> pd.DataFrame:
    line = 1 + np.arange(home.size) - np.searchsorted(home, home)
    is_child = (line > 2) & (rng.random(home.size) < 0.7)
    age = np.where(is_child, rng.integers(0, 16, home.size), rng.integers(16, 81, home.size))
    active = ~is_child & (rng.random(home.size) < np.where((age >= 25) & (age < 65), 0.85, 0.3))
    looking = rng.random(home.size) < np.where(age < 25, 0.2, 0.08) * np.exp(-2 * wealth)
    status = np.select([is_child, ~active, looking], ["", "inactive", "looking"], "working")
    usual = np.select([is_child, status == "working", age >= 65], [0, 26_000, 14_000], 5_000)
    return pd.DataFrame(
        {
            "line": line,
            "sex": rng.choice(["f", "m"], home.size),
            "age": age,
            "age_group": _AGE_GROUPS[np.searchsorted([16, 25, 55], age, "right")],
            "status": status,
            "earnings": (usual * rng.lognormal(wealth, 0.45)).round().astype(int),
        }
    )


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, lineterminator="\n").encode()
