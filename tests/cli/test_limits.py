"""Input beyond the documented limits is refused, within 4 GB of memory."""

import gzip
import resource

import pytest
import shops
from project import in_own_process

from samplewright.errors import InputError
from samplewright.formats.table import MAX_LINE_BYTES, check_lines
from samplewright.tasks import collection


def capped(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))

    return in_own_process(*arguments, preexec_fn=cap)


@pytest.mark.slow
@pytest.mark.parametrize("filling", [b"x", b",", b'"', b"\xe9 ", b"\n"])
def test_a_line_of_200_mb_is_refused_and_the_file_beside_it_collected(drawn, filling):
    huge = drawn.write("field/1/a.csv", b"id,sales\n001," + filling * (200 * 2**20 // len(filling)))
    drawn.write("field/1/b.csv", shops.returns(drawn.table("sample")["id"]))
    said = capped("collect", drawn.file, "--no-prefect")
    huge.unlink()
    assert said.status == 2 and ("100,000,000 lines" if filling == b"\n" else "16 MB") in said.err
    assert len(drawn.table("responses")) == 18


@pytest.mark.parametrize("end", [b"\n", b"\r", b""])
def test_a_line_may_be_as_long_as_the_limit(end):
    check_lines(b"id\n" + b"x" * MAX_LINE_BYTES + end, "a.csv")
    with pytest.raises(InputError, match="16 MB"):
        check_lines(b"id\n" + b"x" * (MAX_LINE_BYTES + 1) + end, "a.csv")


def test_a_row_of_a_million_cells_is_refused(drawn):
    wide = drawn.write("a.csv", "id,sales\n001" + "," * 10**6 + "\n")
    assert "the limit is 20,000" in drawn.refused("collect", wide)


def test_a_long_line_is_found_inside_an_archive(drawn):
    packed = drawn.write("a.csv.gz", gzip.compress(b"id,sales\n" + b"1," * MAX_LINE_BYTES, 1))
    assert "more than 16 MB" in drawn.refused("collect", packed)


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "x = " + "[" * 60 + "]" * 60,
        "x = " + "{a = " * 5000 + "1" + "}" * 5000,
        "a." * 100_000 + "a = 1",
        "[" + '"a".' * 100_000 + "a]",
    ],
    ids=["arrays", "fewer arrays", "tables", "dotted key", "header"],
)
def test_a_deeply_nested_survey_file_is_refused(project, text):
    project.survey(text)
    assert all("nested more than 50 deep" in project.refused(name) for name in ("check", "status"))


def test_a_number_of_5000_digits_is_refused(project):
    assert "not valid TOML" in project.survey("n = " + "9" * 5000).refused("check")


def test_a_huge_simulation_is_refused(project):
    assert "1000000" in project.refused("plan", "--simulate", 10**12)


@pytest.mark.parametrize(("error", "status"), [(MemoryError, 2), (ZeroDivisionError, 70)])
def test_an_unforeseen_failure_on_one_file_does_not_stop_the_next(
    drawn, monkeypatch, error, status
):
    def failing(run, sample, file, store=collection.store_batch):
        if file.name.endswith("a.csv"):
            raise error
        return store(run, sample, file)

    monkeypatch.setattr(collection, "store_batch", failing)
    drawn.write("field/1/a.csv", "id,sales\n")
    drawn.write("field/1/b.csv", shops.returns(drawn.table("sample")["id"]))
    said = drawn.command("collect")
    assert said.status == status and "a.csv: " in said.err and len(drawn.table("responses")) == 18
