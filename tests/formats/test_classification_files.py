"""A classification's file, as offices write it."""

import pytest

from samplewright.errors import InputError
from samplewright.formats.classifications import read_classification
from samplewright.formats.reading import InputFile


def read(tmp_path, rows, header="code,parent"):
    (path := tmp_path / "list.csv").write_text("\n".join([header, *rows.split()]) + "\n")
    return read_classification(InputFile.read(path, tmp_path))


@pytest.mark.parametrize(
    ("rows", "paths"),
    [
        ("b1,b a, b, a1,a", "a a/a1 b b/b1"),
        ("011,01 01,", "01 01/011"),
        ("b1,b a1,a b2,b", "b b/b1 b/b2 a a/a1"),
        ("a, a1,a a1,a", "a a/a1"),
        ("a,a a1,a", "a a/a1"),
        ("a, N,a N,N x,N", "a a/N a/N/x"),
        ("NA, 1,NA", "NA NA/1"),
    ],
    ids=["order", "zeros", "no top rows", "twice", "own parent", "own child", "NA"],
)
def test_a_list_gives_each_code_after_those_that_hold_it(tmp_path, rows, paths):
    found = read(tmp_path, rows)
    assert ["/".join(found.path(code)) for code in found.codes] == paths.split()


def test_a_code_knows_its_depth_and_parent(tmp_path):
    found = read(tmp_path, "G, 47,G 471,47")
    places = [(found.depth(code), found.parent(code)) for code in found.codes]
    assert places == [(0, None), (1, "G"), (2, "47")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("top, a,b b,a", "2 code(s) lead in a circle"),
        ("a,b b,c c,a", "3 code(s) lead in a circle"),
        ("a, b, x,a x,b", "'x' has 'a' and 'b'"),
        ("a, x,a x,", "'x' has '' and 'a'"),
        ("a, x,aa", "1 parent(s) that are not among its codes"),
        ("01,A 011,1", "1 parent(s) that are not among its codes"),
        ("011,01 012,1", "1 parent(s) that are not among its codes"),
        ("a, ,a", "row 3 has a parent, but no code"),
    ],
)
def test_a_list_that_is_no_tree_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, rows)
    assert message in refusal.value.explain()


def test_a_list_without_parents_is_refused(tmp_path):
    with pytest.raises(InputError, match="lacks the column 'parent'"):
        read(tmp_path, "a,Farms", "code,label")
