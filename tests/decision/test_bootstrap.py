"""The cluster bootstrap against variances that are known in closed form."""

import numpy as np
import pandas as pd
import pytest

from hcvjax.decision.bootstrap import cluster_bootstrap
from hcvjax.errors import InputError

DRAWS = 6000  # a variance is then known to 1.8%


def arm(name, sizes, between, within, seed=0):
    generator = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    cost = 100 + generator.normal(0, between, len(sizes))[cluster]
    cost += generator.normal(0, within, len(cluster))
    return pd.DataFrame({"strategy": name, "cluster": cluster, "cost": cost, "qalys": -cost / 50})


@pytest.mark.parametrize(("clusters", "size", "between"), [(6, 10, 20), (40, 4, 5), (30, 1, 5)])
def test_equal_clusters_give_the_variance_of_their_means(clusters, size, between):
    table = arm("a", [size] * clusters, between, 10)
    draws = cluster_bootstrap(table, DRAWS)
    variance = table.groupby("cluster")["cost"].mean().var() / clusters
    assert draws.cost.var() == pytest.approx(variance, rel=0.06)
    assert draws.cost.mean() == pytest.approx(table["cost"].mean(), abs=0.05 * np.sqrt(variance))


def test_unequal_clusters_give_the_variance_of_the_population():
    sizes = np.tile([2, 5, 20], 500)
    draws = cluster_bootstrap(arm("a", sizes, 4, 10), 2000)
    variance = 4**2 * np.sum(sizes**2) / sizes.sum() ** 2 + 10**2 / sizes.sum()
    assert draws.cost.var() == pytest.approx(variance, rel=0.15)


def test_identical_clusters_leave_the_variance_between_patients():
    table = pd.DataFrame(
        {"arm": "a", "Site": np.repeat(range(5), 2), "cost": [1, 3] * 5, "QALY": 1}
    )
    draws = cluster_bootstrap(table, DRAWS)
    assert draws.cost.var() == pytest.approx(2 / 10, rel=0.06)
    assert draws.qalys == pytest.approx(1)


def test_a_patient_keeps_their_cost_and_effect_together_and_arms_are_independent():
    table = pd.concat([arm("usual", [8] * 10, 9, 10), arm("new", [8] * 10, 9, 10)])
    draws = cluster_bootstrap(table, 2000)
    assert draws.strategies == ("usual", "new")
    assert draws.qalys == pytest.approx(-draws.cost / 50)
    assert abs(np.corrcoef(draws.cost.T)[0, 1]) < 0.08


def test_a_file_gives_the_same_draws_as_its_frame(tmp_path):
    table = arm("a", [3, 4, 5], 9, 10)
    table.to_csv(tmp_path / "trial.csv", sep=";", decimal=",", index=False)
    from_file = cluster_bootstrap(tmp_path / "trial.csv", 20, seed=3).cost
    assert from_file == pytest.approx(cluster_bootstrap(table, 20, seed=3).cost, rel=1e-12)
    assert from_file != pytest.approx(cluster_bootstrap(table, 20, seed=4).cost)


def test_every_bad_cell_of_a_file_is_named(tmp_path):
    (tmp_path / "trial.csv").write_text("arm,practice,cost,effect\na,1,x,1\na,,2,1\na,2,3,\n")
    with pytest.raises(InputError, match=r"(?s)row 2, cost.*row 3, cluster.*row 4, qalys"):
        cluster_bootstrap(tmp_path / "trial.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="cluster"), "one 'cluster' column"),
        (lambda table: table.assign(cluster=1), "'a' has one cluster"),
        (lambda table: table.assign(cost=[1, np.inf, 3, 4]), "row 2 has no usable cost"),
        (lambda table: table[:0], "no patients"),
    ],
)
def test_bad_frames_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        cluster_bootstrap(change(arm("a", [2, 2], 1, 1)))
