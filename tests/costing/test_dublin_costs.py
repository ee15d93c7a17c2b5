import pytest

from hcvjax.studies.dublin.costing import comparisons


@pytest.mark.parametrize(
    ("figure", "value"),
    [
        ("Meetings, 2017 prices (€)", 3050),
        ("Screening days, 2017 prices (€)", 25206),
        ("Results days, 2017 prices (€)", 9924),
        ("Staff for a course in prison (€)", 507.43),
        ("A course in prison, without drugs (€)", 663.43),
        ("Officers' minutes for a course", 495),
        ("A round, first year (€)", 116714.39),
        ("A round, set-up spread (€)", 82480.10),
    ],
)
def test_the_supplement_is_rebuilt(figure, value):
    ours = {each.figure: each.ours for each in comparisons()}
    assert ours[figure] == pytest.approx(value, abs=0.005)


def test_a_difference_of_a_euro_has_a_reason():
    assert all(each.reason or abs(each.ours - each.published) < 1 for each in comparisons())
