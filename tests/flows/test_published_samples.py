"""Samples and totals in the forms in which they are published."""

import given
import numpy as np
import pytest
from office import lines
from project import estimate

pytestmark = pytest.mark.both_stores

Y = np.array([3, 1, 6, 4, 9, 7, 14, 11.0])
COLUMNS = {"h": list("aaaabbbb"), "sex": list("fmfmfmmm"), "y": Y}
BY_HAND = sum(N**2 * (1 / 4 - 1 / N) * y.var(ddof=1) for N, y in ((40, Y[:4]), (10, Y[4:])))


def test_a_sampling_fraction_gives_the_weights_and_the_correction(project):
    columns = COLUMNS | {"f": [0.1] * 4 + [0.4] * 4}
    given.sample(project, columns, 'strata = "h"\nfraction = "f"', estimate("y")).do("run")
    assert (project.figure().estimate, project.figure().variance) == pytest.approx((242.5, BY_HAND))


def test_fractions_of_two_stages_are_as_their_population_sizes(project):
    found = []
    for keys in "fraction = [0.5, 0.25]", "population_size = [8, 8]":
        columns = {"c": list("ppqqrrss"), "y": Y}
        given.sample(project, columns, f'cluster = "c"\n{keys}', estimate("y")).do("run")
        found.append((project.figure().estimate, project.figure().variance))
        project.forget()
    assert found[0] == pytest.approx(found[1]) and found[0][0] == 8 * Y.sum()


def test_stratum_sizes_may_come_in_a_file(project):
    path = project.write("strata.csv", lines("h,N", "a,40", "c,7"))
    keys = 'strata = "h"\npopulation_size = "N"\nstratum_sizes = "strata.csv"'
    assert "lacks 1 of the sample's strata" in given.sample(
        project, COLUMNS, keys, estimate("y")
    ).refused("run")
    project.write("strata.csv", lines("h,N", "a,40", "b,10", "c,7"))
    assert "no row of the strata 'c'" in project.do("run").err
    assert project.figure().variance == pytest.approx(BY_HAND)
    path.unlink()
    project.do("run")
    if project.warehouse.exists():
        project.do("verify")


def test_a_broken_row_of_the_stratum_sizes_is_refused(project):
    project.write("strata.csv", lines("h,N", "a,40", "b,10,5", "c,7"))
    keys = 'strata = "h"\npopulation_size = "N"\nstratum_sizes = "strata.csv"'
    assert "strata.csv: row 3" in given.sample(project, COLUMNS, keys).refused("draw")


CROSSED = ["h,name,sex,total", "a,North,f,10", "a,North,m,20", "b,South,f,30", "b,South,m,60"]


@pytest.mark.parametrize(
    ("table", "to", "total"),
    [
        (["h,total", "a,30", "b,90"], '["h"]', 30 * 3.5 + 90 * 10.25),
        (CROSSED, '["h"]', 30 * 3.5 + 90 * 10.25),
        (CROSSED, '[["sex", "h"]]', 10 * 4.5 + 20 * 2.5 + 30 * 9 + 60 * 32 / 3),
        (CROSSED, "[], count = true", 120 * Y.mean()),
        (["h,sex,total", "a,,30", "b,,90", ",f,1", ",m,119"], '["h"]', 30 * 3.5 + 90 * 10.25),
    ],
)
def test_a_plain_table_of_totals_serves_each_margin_that_it_holds(project, table, to, total):
    project.write("totals.csv", lines(*table))
    calibrate = f'[weighting]\ncalibrate = {{ totals = "totals.csv", to = {to} }}'
    given.sample(project, COLUMNS | {"w": 15}, 'weight = "w"', calibrate, estimate("y")).do("run")
    assert project.figure().estimate == pytest.approx(total)


@pytest.mark.parametrize(
    ("table", "status", "message"),
    [
        (["h,total", "a,30", "b,90", "Alle,120"], 0, "h = 'Alle', as in row 4, is the sum"),
        (["h,sex,total", "a,f,10", "a,m,20", "a,Both,30"], 0, "sex = 'Both', as in row 4"),
        (
            ["year,total", "2025,118", "2026,120"],
            0,
            "No margin has 'year', so the totals are added",
        ),
        (["h,age,total", "a,young,10", "a,old,15", "a,,5"], 2, "that fill h add up to 5"),
        (["h,age,total", "a,young,10", ",old,15"], 2, "Write the class in every row"),
    ],
)
def test_a_plain_table_that_may_count_twice_or_lose_rows_says_so(project, table, status, message):
    project.write("totals.csv", lines(*table))
    calibrate = '[weighting]\ncalibrate = { totals = "totals.csv", count = true }'
    given.sample(project, COLUMNS | {"w": 15}, 'weight = "w"', calibrate, estimate("y"))
    said = project.command("run")
    assert said.status == status and message in said.err


def test_stratum_sizes_and_fractions_that_could_be_a_thousand_times_off_are_refused(project):
    project.write("strata.csv", lines("h,N", "a,30.000", "b,70.000"))
    keys = 'strata = "h"\npopulation_size = "N"\nstratum_sizes = "strata.csv"'
    assert "Set sample.decimal" in given.sample(project, COLUMNS, keys).refused("draw")
    given.sample(project, COLUMNS | {"f": "0.5%"}, 'fraction = "f"\nsigns = "%"')
    assert "is in per cent" in project.refused("draw")


def test_a_frame_gives_the_totals_and_ineligible_units_take_part(project):
    x = np.arange(1, 41) + 0.5
    project.write("register.csv", {"id": [f"r{k}" for k in range(40)], "x": x})
    columns = {"x": x[::5], "y": Y, "w": 5, "result": ["complete"] * 7 + ["ineligible"]}
    calibrate = '[weighting]\ncalibrate = { frame = "register.csv", to = ["x"], method = "ratio" }'
    given.with_returns(project, columns, 'weight = "w"', calibrate, estimate("y")).do("run")
    assert project.figure().estimate == pytest.approx(Y[:7].sum() * x.sum() / x[::5].sum())
