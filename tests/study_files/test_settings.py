import inspect
import sys

import pytest

from hcvjax.errors import InputError
from hcvjax.simulation.formula import evaluate_formula, names_in
from hcvjax.study_files.settings import Settings

DEEP = 100_000


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return Settings(tmp_path / "study.toml")

    return read


@pytest.mark.parametrize("typed", ["1", '"1"', "1.0", "'1.0'"])
def test_the_format_is_a_number_like_any_other(read, typed):
    settings = read(f"format = {typed}")
    assert (settings.top, settings.problems) == ({"format": 1}, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format = "one"', "has format = 'one'"),
        ("format = true", "has format = True"),
        ('model = "dublin"', "has no format"),
        ("a = " + "[" * DEEP + "]" * DEEP, "nested more than"),
        ("a = " + "{a=" * DEEP + "1" + "}" * DEEP, "nested more than"),
        ("a = " + "[" * 30 + "]" * 30, "nested more than"),
        ("a" + '.a. "b"' * DEEP + " = 1", "nested more than"),
        ("[a" + ".a" * DEEP + "]", "nested more than"),
        ("format = " + "1" * 5000, "hundreds of digits"),
        ("format = 0x" + "f" * 5000, "hundreds of digits"),
        ("format = [" + "1," * DEEP + "]", "upgrade hcvjax"),
    ],
    ids=range(11),
)
def test_a_refusal_is_short(read, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert len(str(caught.value)) < 500


def test_from_outset_is_true_or_false(read):
    change = '{ parameter = "price", value = 1, from_outset = "yes" }'
    settings = read(f'format = 1\n[[strategies]]\nname = "a"\nchanges = [{change}]')
    settings.strategies({})
    assert "from_outset must be true or false, not 'yes'" in settings.problems[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("(" * DEEP + "a" + ")" * DEEP, "over 500 characters"),
        ("(" * 240 + "a" + ")" * 240, "not a formula"),
        ("(-" * 160 + "a", "not a formula"),
        ("a * " + "9" * 400, "not a formula"),
    ],
    ids=range(4),
)
def test_a_deep_or_huge_formula_is_refused(formula, message):
    with pytest.raises(InputError, match=message) as caught:
        names_in(formula)
    assert len(str(caught.value)) < 200


def test_a_deep_formula_needs_no_deep_stack():
    formula = "-" * 250 + "a - 6 / (1 + 2)"
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 200)
    try:
        assert evaluate_formula(formula, {"a": 5}) == 3
    finally:
        sys.setrecursionlimit(limit)
