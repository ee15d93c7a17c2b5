import math

import pytest

from hcvjax.report.formats import aligned, icer_text, money, number, percent


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (money(886.14e6, "€"), "€886.1 million"),
        (money(886.14e6, compact=True), "886.1m"),
        (money(0.0014, "£"), "£0.0014"),
        (money(-12.5, "£"), "-£12.50"),
        (money(20_000, "NOK"), "NOK 20,000"),
        (money(999_999.7), "1 million"),
        (money(-0.0, "$"), "$0"),
        (money(math.nan, "€"), "–"),
        (number(0.001437), "0.00144"),
        (number(-2.5e9), "-2.5 billion"),
        (number(100.0), "100"),
        (number(3e-9), "3e-09"),
        (percent(0.996), ">99%"),
        (percent(0.004), "<1%"),
        (percent(1), "100%"),
        (icer_text(-5, 1), "dominant"),
        (icer_text(5, -1), "dominated"),
        (icer_text(5, 0), "dominated"),
        (icer_text(0, 0), "–"),
        (icer_text(28, 0.0014, "€"), "€20,000"),
        (icer_text(-28, -0.0014, "€"), "€20,000*"),
        (aligned([16, 16.0014], 2), ["16.0000", "16.0014"]),
    ],
)
def test_text(text, expected):
    assert text == expected
