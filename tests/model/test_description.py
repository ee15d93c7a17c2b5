import numpy as np
import pytest

import hcvjax as hx
from tests.toys import plain_study

sex, stage = hx.Axis("sex", ["f", "m"]), hx.Axis("stage", ["a", "b", "c"])


def test_axes_broadcast_by_name():
    people = sex.by([1, 2]) * stage.by({"a": 10, ("b", "c"): 100})
    assert people.total() == 630
    assert people.total(stage["b":"c"] & sex["m"]) == 400
    assert people.total(stage["a"] | sex["m"]) == 430
    assert people.total((~sex["f"]).where(1 / stage.by([1, 2, 4]), 0)) == 170
    assert people.total(1 - np.float64(0.5) * stage.by({"a": 2}, otherwise=0)) == 600


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: stage["bb"], "Did you mean 'b'"),
        (lambda: hx.Axis("x", ["a", "a"]), "each named once"),
        (lambda: stage.by([1, 2]), "has 3 levels"),
        (lambda: stage.by({"a": 1, ("a", "b"): 2}), "repeats a level"),
        (lambda: hx.Flow("f", stage["a"], stage["b", "c"], 1.0), "one level on each axis"),
        (lambda: hx.Flow("f", stage["a"], stage["b"]), "one of rate, probability and share"),
        (lambda: hx.Flow("f", stage["a"], stage["b"], [1, 2]), "must be one number"),
        (lambda: hx.Event("e", [hx.Flow("f", stage["a"], None, 1.0)]), "needs a share"),
        (lambda: hx.Model([stage], [], [hx.Reward("cost", on="cure")]), "unknown flow 'cure'"),
        (lambda: 1 / stage["a"], "divisor is zero"),
        (lambda: hx.Round("e", at="start_year"), "must be a fixed number"),
        (lambda: hx.Change("x", 1.0, year="start_year"), "must be a fixed number"),
    ],
)
def test_a_faulty_description_is_named(build, words):
    with pytest.raises(hx.InputError, match=words):
        build()


def test_people_must_be_placed_on_every_axis():
    study = plain_study(lambda p: hx.Model([sex, stage], []), lambda p: 100 * stage["a"])
    with pytest.raises(hx.InputError, match="where people go on the axis 'sex'"):
        study.evaluate()
