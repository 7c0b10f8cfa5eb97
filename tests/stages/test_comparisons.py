"""Conditions give the same figure, whichever other estimates a survey asks for."""

import given
import pytest
from project import estimate

pytestmark = pytest.mark.both_stores

OTHERS = {
    "alone": "",
    "by_a": estimate("other", statistic="count", by=["a"]),
    "by_both": estimate("other", statistic="count", by=["a", "b"]),
    "total_of_a": estimate("other", variable="a"),
}


def census(project, files, *sections):
    """A census of four units, whose returns hold the columns a and b, separated by semicolons."""
    given.sample(project, {"w": [1] * 4}, 'weight = "w"', '[responses]\nfiles = "f/*"', *sections)
    units = iter(range(4))
    for name, rows in files.items():
        lines = [f"u{next(units):02};{row}" for row in rows.split()]
        project.write(f"f/{name}", "\n".join(["id;a;b", *lines]))
    return project


@pytest.mark.parametrize(
    ("reading", "rows", "where", "count"),
    [
        ('decimal = ","', "1.200;1 2.500;1 900;1 3;1", "a < 1000", 2),
        ('decimal = ","', "1.200;1000 2.500;1000 900;1000 3;4", "a < b", 2),
        ('decimal = ","', "9,125;10,125 1,125;2,125 10,125;9,125 20,125;100,125", "a < b", 3),
        ('decimal = ","', "1,125;1,125 2,125;2,125 3,125;3 4;5", "a = b", 2),
        ("", "01;01 02;02 10;10 03;04", "a = b", 3),
        ("", "01;01 02;x 10;10 03;03", "a = b", 3),
        ("", "01;02 9;10 2;010 3;4", "a < b", 4),
        ("", "0.3333333333333333;0.6666666666666666 9;10 2;10 3;4", "a < b", 4),
    ],
)
def test_a_count_does_not_depend_on_other_estimates(project, reading, rows, where, count):
    for name, other in OTHERS.items():
        asked = estimate("n", statistic="count", where=where)
        census(project, {"a.csv": rows}, reading, asked, other).do("run")
        assert project.figure("n").estimate == count, name


def test_each_file_of_returns_keeps_its_own_decimal_mark(project):
    files = {"comma.csv": "1.200;0 2,5;0", "point.csv": "1.200;0 2.5;0"}
    census(project, files, estimate("n", statistic="count", where="a < 1000"), OTHERS["by_a"])
    project.do("run")
    assert project.figure("n").estimate == 3


def test_long_numbers_and_words_are_compared_letter_by_letter(project):
    rows = "12345678901234567;12345678901234568 NA;NA EU;US 7;7"
    census(project, {"a.csv": rows}, estimate("n", statistic="count", where="a = b")).do("run")
    assert project.figure("n").estimate == 2


def test_a_returned_margin_is_read_with_its_file_s_decimal_mark(project):
    calibration = '[weighting]\ncalibrate = { to = ["a"], totals = "totals.csv", method = "ratio" }'
    rows = "1.000;1 2.000;1 500;1 500;1"
    census(project, {"a.csv": rows}, 'decimal = ","', calibration, estimate("b"))
    project.write("totals.csv", "variable,total\na,8000\n")
    project.do("run")
    assert project.figure("b").estimate == pytest.approx(8)


@pytest.mark.parametrize(("by", "told"), [([], False), (["x"], True)])
def test_a_margin_that_is_codes_only_because_it_makes_domains_is_warned_of(project, by, told):
    project.write("frame.csv", {"id": range(30), "x": [1.5, 2.5, 9.5] * 10})
    project.survey(
        '[frame]\nfile = "frame.csv"\nid = "id"\n[allocation]\nn = 24\n[selection]\nseed = 1',
        '[weighting]\ncalibrate = { to = ["x"] }',
        estimate("n", statistic="count", by=by),
    )
    assert ("looks like an amount" in project.do("run").err) is told
