"""Whole surveys on simulated data, run through the command line.

Each scenario fills an empty ``Project``. The warehouses in ``tests/reference/warehouses`` were made
by them, so they use only commands and keys that every release has.
"""

import audited
import numpy as np
import pandas as pd
import shops
from project import estimate


def basic(project):
    """A released round with rows in every table, and a second round that is only estimated."""
    audited.released(project)
    audited.with_second_round(project)


def listing(project):
    """Villages, then households from a listing, with every kind of nonresponse."""
    rng = np.random.default_rng(1)
    villages = pd.DataFrame(
        {
            "village": [f"v{k:02}" for k in range(30)],
            "area": ["coast", "hills"] * 15,
            "dwellings": [60, *rng.integers(6, 20, 29)],
        }
    )
    project.write("frame.csv", villages)
    project.survey(
        """
        [frame]
        file = "frame.csv"
        id = "village"
        strata = ["area"]
        size = "dwellings"
        [allocation]
        n = 10
        [selection]
        seed = 11
        [second_stage]
        n = 5
        listing = "listings/{round}.csv"
        id = "household"
        [responses]
        files = "field/{round}/*"
        outcome = "result"
        outcomes = { complete = ["1"], refusal = ["2"], unknown = ["3"], ineligible = ["4"] }
        """,
        estimate("income", by=["area"]),
        estimate("mean_income", statistic="mean", variable="income", by=["tenure"]),
        estimate("households", statistic="count"),
    ).do("draw")
    selected = villages[villages["village"].isin(project.table("sample")["id"])]
    households = pd.DataFrame(
        {"village": village, "household": f"{village}-{k:02}", "tenure": ["own", "rent"][k % 2]}
        for village, dwellings in zip(selected["village"], selected["dwellings"], strict=True)
        for k in range(dwellings + rng.integers(-3, 3))
    )
    project.write("listings/1.csv", households)
    project.do("draw")
    ids = project.table("sample")["id"][3:]
    result = np.resize([1, 1, 2, 1, 1, 1, 3, 1, 1, 4, 1], len(ids))
    income = np.where(result == 1, rng.gamma(4, 500, len(ids)).round(), np.nan)
    project.write("field/1/a.csv", {"household": ids, "result": result, "income": income})
    _release(project)


def members(project):
    """Households that return a row for each person, of whom one is rejected."""
    rng = np.random.default_rng(2)
    project.write("frame.csv", shops.frame().rename(columns={"staff": "rooms"}))
    project.survey(
        """
        [frame]
        file = "frame.csv"
        id = "id"
        strata = ["region"]
        [allocation]
        n = 24
        [selection]
        seed = 12
        [responses]
        files = "field/{round}/*"
        member = "person"
        [variables.age]
        min = 0
        max = 110
        [variables.income]
        missing = [-9]
        impute = { method = "mean" }
        [variables.works]
        codes = ["yes", "no"]
        """,
        estimate("persons", statistic="count", by=["region"]),
        estimate("income", by=["region"]),
        estimate("works", statistic="proportion", where="age >= 18"),
        estimate("age", statistic="quantile", q=0.5),
    ).do("draw")
    persons = pd.DataFrame(
        {
            "id": household,
            "person": person,
            "age": rng.integers(10, 80),
            "income": round(rng.gamma(3, 400)),
            "works": rng.choice(["yes", "no"]),
        }
        for number, household in enumerate(project.table("sample")["id"][2:])
        for person in range(1, 3 + number % 3)
    )
    persons.loc[1, "age"] = 250
    persons.loc[5::9, "income"] = -9
    project.write("field/1/a.csv", persons)
    _release(project)


def supplied(project):
    """A clustered sample that was drawn elsewhere, raked to a file of totals."""
    rng = np.random.default_rng(3)
    pupils = pd.DataFrame(
        {
            "pupil": [f"{k:03}" for k in range(60)],
            "district": np.repeat(["east", "west"], 30),
            "school": np.repeat(np.arange(12), 5),
            "weight": np.repeat(rng.integers(15, 26, 12), 5),
            "sex": rng.choice(["f", "m"], 60),
            "score": rng.normal(500, 80, 60).round(),
        }
    )
    project.write("sample.csv", pupils)
    project.write(
        "totals.csv",
        "variable,category,total\ndistrict,east,640\ndistrict,west,560\nsex,f,590\nsex,m,610",
    )
    project.survey(
        """
        [sample]
        file = "sample.csv"
        id = "pupil"
        strata = ["district"]
        cluster = "school"
        weight = "weight"
        [weighting]
        calibrate = { to = ["district", "sex"], totals = "totals.csv", method = "raking" }
        """,
        estimate("score", statistic="mean", by=["sex"]),
        estimate("high", statistic="count", where="score > 550", by=["district"]),
    )
    _release(project)


def precision(project):
    """The cheapest sample in 60 strata for several targets.

    The solver stops near the optimum, and with this frame SciPy 1.15 and 1.17 stop at other sizes.
    """
    rng = np.random.default_rng(0)
    count = 180
    project.write(
        "frame.csv",
        {
            "id": np.arange(count),
            "region": np.repeat(list("ABCDEF"), count // 6),
            "trade": np.resize(np.arange(10), count),
            "sales": rng.lognormal(4, 0.7, count).round(),
            "wages": rng.lognormal(3, 0.7, count).round(),
        },
    )
    project.survey(
        """
        [frame]
        file = "frame.csv"
        id = "id"
        strata = ["region", "trade"]
        [allocation]
        method = "precision"
        targets = [
            { variable = "sales", cv = 0.08, by = ["region"] },
            { variable = "wages", cv = 0.1, by = ["trade"] },
        ]
        [selection]
        seed = 14
        """,
        estimate("sales", by=["region"]),
        estimate("wages", by=["trade"]),
    )
    _release(project)


def coordinated(project):
    """Three rotating rounds with births and deaths, each allocated from the round before."""
    rng = np.random.default_rng(5)
    register = pd.DataFrame(
        {
            "id": [f"{k:03}" for k in range(110)],
            "region": np.resize(["north", "south"], 110),
            "staff": rng.lognormal(2.5, 0.7, 110).round() + 1,
        }
    ).set_index("id")
    sales_per_head = pd.Series(rng.gamma(20, 5, 110), register.index)
    for label in (1, 2, 3):
        allocation = f'method = "model"\nvariable = "sales"\nfrom_round = "{label - 1}"'
        project.survey(
            """
            [frame]
            file = "frames/{round}.csv"
            id = "id"
            strata = ["region"]
            size = "staff"
            [selection]
            method = "pareto"
            coordinate = true
            rotation = 0.25
            seed = 15
            [allocation]
            n = 30
            """,
            allocation if label > 1 else "",
            shops.RESPONSES,
            estimate("sales", by=["region"]),
            estimate("per_head", statistic="ratio", variable="sales", denominator="staff"),
        )
        alive = register.iloc[8 * (label - 1) : 80 + 10 * label]
        project.write(f"frames/{label}.csv", alive.reset_index())
        project.do("draw", "--round", label)
        ids = project.table("sample")["id"][2:]
        sales = (register["staff"] * sales_per_head)[ids] * rng.normal(1 + label / 20, 0.05, 28)
        project.write(f"field/{label}/a.csv", sales.round().rename("sales").reset_index())
        _release(project)


def revision(project):
    """A redrawn sample with withheld cells, released, and revised after three more files.

    One is late, one is wrong and is withdrawn, and one corrects a return.
    """
    frame = shops.frame().assign(trade=np.resize(["food"] * 5 + ["tools"] * 4 + ["books"], 60))
    project.write("frame.csv", frame)
    project.survey(
        shops.DESIGN,
        shops.RESPONSES,
        estimate("sales", by=["region", "trade"]),
        estimate("by_trade", variable="sales", by=["trade"]),
    ).do("draw")
    project.edit("n = 18", "n = 36")
    project.do("draw", "--redraw", "a larger budget")
    returns = shops.returns(project.table("sample")["id"])
    project.write("field/1/a.csv", returns[4:])
    _release(project)

    project.write("field/1/b-late.csv", returns[:2])
    project.write("field/1/c-wrong.csv", returns[2:6].assign(sales=1))
    project.do("collect")
    hashes = {file["file"]: file["sha256"] for file in project.json("retrieve")}
    project.edit("[responses]", f'[responses]\nwithdrawn = ["{hashes["field/1/c-wrong.csv"]}"]')
    project.write("field/1/d-corrected.csv", returns[10:11].assign(sales=4000))
    _release(project, "--reason", "late and corrected returns")


def _release(project, *arguments):
    project.do("run")
    project.do("release", *arguments)


SCENARIOS = {
    scenario.__name__: scenario
    for scenario in (basic, listing, members, supplied, precision, coordinated, revision)
}
