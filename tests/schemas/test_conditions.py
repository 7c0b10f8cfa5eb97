import numpy as np
import pytest

from samplewright.schemas.conditions import Condition


class Table:
    def __init__(self):
        self.x = {"meals": [10, 60, np.nan], "yield": [0.1, 0.2, 0.3], "farm size": [1, 2, 3]}
        self.t = {"type": ["E", "it's", ""], "other": ["E", "E", "E"]}

    def __len__(self):
        return 3

    def numbers(self, column):
        return np.array(self.x[column], dtype=float)

    def texts(self, column):
        if column in self.x:
            return np.array(["" if np.isnan(v) else str(v) for v in self.x[column]], dtype=object)
        return np.array(self.t[column], dtype=object)

    def compare_as_text(self, columns, *, ordered):
        return any(column in self.t for column in columns)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("meals > 50", "FT?"),
        ("not meals > 50", "TF?"),
        ("5 < meals <= 10", "TF?"),
        ("meals > 50 OR meals is missing", "FTT"),
        ("meals > 50 and `farm size` < 3", "FTF"),
        ("type = 'E'", "TF?"),
        ('type in ("it\'s", "M")', "FT?"),
        ("type not in ['E']", "FT?"),
        ("type <> other", "FT?"),
        ("type is not missing", "TTF"),
        ("yield + 0.2 <= 0.3", "TFF"),
        ("meals / (`farm size` - 1) > -1e1", "?T?"),
    ],
)
def test_a_condition_holds_fails_or_is_undecided(text, expected):
    truth = Condition(text).test(Table())
    assert "".join(np.where(truth.holds, "T", np.where(truth.fails, "F", "?"))) == expected


@pytest.mark.parametrize(
    "text",
    ["", "meals", "meals >", "open('x') > 1", "meals[0] > 1", "a > 1; b", "2 ** a > 1", "(" * 999],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="is not a condition"):
        Condition(text)


def test_a_condition_tells_which_columns_must_be_numbers():
    condition = Condition("a + b < 3 and c == 'x' and d == e and f is missing")
    assert (condition.columns, condition.numeric) == (list("abcdef"), {"a", "b"})
