import pytest
from hypothesis import given, strategies as st

from hcvjax.errors import InputError
from hcvjax.tables.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("90%", 0.9),
        ("1.1 %", 0.011),
        ("€12,500.50", 12500.5),
        ("12.500,50 €", 12500.5),
        ("12\u00a0500,50 eur", 12500.5),
        ("CHF 12'500.50", 12500.5),
        ("-$1,234,567", -1234567),
        ("£-5", -5),
        ("1,23,456", 123456),
        ("\u22120.5", -0.5),
        ("1e-3", 0.001),
        ("1,5E+03", 1500),
        ("0,125", 0.125),
        ("1.234", 1.234),
        (" .5 ", 0.5),
        ("１２．５", 12.5),
    ],
)
def test_a_lone_value(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    ["", ".", "5 mln", "5k", "1 2", "1.2.3", "1,23,4", "1_000", "0x10", "--5", "1-2", "€5%", "1/2"],
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(InputError, match="is not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234", "could be 1234 or 1.234"),
        ("(5)", "minus sign"),
        ("5-", "minus sign"),
        ("nan", "not a finite"),
        ("-inf", "not a finite"),
        ("1e999", "not a finite"),
    ],
)
def test_a_refusal_names_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_number(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_repr_round_trips(value):
    assert parse_number(repr(value)) == value
