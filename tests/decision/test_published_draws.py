"""Draws as BCEA, dampack, SAVI, TreeAge, hesim and R write them."""

from pathlib import Path

import pytest

import hcvjax as hx
from hcvjax.decision.draw_files.reading import read_draws
from hcvjax.errors import InputError
from hcvjax.tables import blocks

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = "10.5,2000,1,2,0.25\n30,-40,3,4,0.5\n"
COSTS, EFFECTS, PARAMETERS = "10.5,2000\n30,-40\n", "1,2\n3,4\n", "p\n0.25\n0.5\n"
SUBGROUPS = "sample,strategy_id,grp_id,costs,qalys,p\n" + "".join(
    f"{draw},{strategy},{group},{100 * strategy * group + draw},{strategy},{draw * group}\n"
    for group in (1, 2)
    for strategy in (1, 2)
    for draw in (1, 2)
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[False, True], ids=["whole", "in blocks"])
def read(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(blocks, "BYTES_READ_WHOLE", 0)
    return lambda text, **options: read_draws(*write(psa=text), **options)


def write(**files):
    for name, text in files.items():
        Path(f"{name}.csv").write_bytes(text.encode())
    return [f"{name}.csv" for name in files]


def check(draws, strategies=("A", "B")):
    assert draws.strategies == strategies
    assert draws.cost.tolist() == [[10.5, 2000], [30, -40]]
    assert draws.qalys.tolist() == [[1, 2], [3, 4]]
    assert draws.parameters.to_dict("list") == {"p": [0.25, 0.5]}


@pytest.mark.parametrize(
    ("header", "strategies"),
    [
        ("c.Old.care,c.B,e.Old.care,e.B,p", ("Old.care", "B")),
        ("c1,c2,e1,e2,p", ("1", "2")),
        ("costs1,costs2,effects1,effects2,p", ("1", "2")),
        ("cost.A,cost.B,effectiveness.A,effectiveness.B,p", ("A", "B")),
        ("A_Cost,B_Cost,A_Eff,B_Eff,p", ("A", "B")),
    ],
)
def test_wide_spellings(read, header, strategies):
    check(read(f"{header}\n{ROWS}"), strategies)


def test_short_names_are_parameters_beside_full_ones(read):
    draws = read("cost_A,qalys_A,c_H,e_H,cost1,effect1\n1,2,3,4,5,6\n")
    assert (draws.strategies, list(draws.parameters)) == (
        ("A",),
        ["c_H", "e_H", "cost1", "effect1"],
    )


@pytest.mark.parametrize(
    ("separator", "quote", "first"),
    [
        *((separator, '"', []) for separator in " \t,;"),
        *((separator, "", []) for separator in " \t"),
        (",", '"', [""]),
        (",", '"', ["X"]),
    ],
)
def test_rs_row_names(read, separator, quote, first):
    names = [*first, "cost.A", "cost.B", "qalys.A", "qalys.B", "p"]
    lines = [[f"{quote}{name}{quote}" for name in names]]
    lines += [[f"{quote}{at}{quote}", *row.split(",")] for at, row in enumerate(ROWS.split(), 1)]
    check(read("".join(separator.join(line) + "\n" for line in lines)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draw,cost_A,qalys_A\n1,12,500,1.5\n2,13,500,1.6\n", "the comma in"),
        ('"strategy","cost","qalys"\n"A",12,500,1.5\n"B",13,500,1.6\n', "the comma in"),
        ("strategy cost qalys\nUsual care 1 2\nNew drug 3 4\n", "it has 4 cells"),
        ("p cost_A qalys_A q\n0.5 1 2 3\n 1 2 3\n", "row 3: it has fewer cells"),
    ],
)
def test_a_row_that_does_not_fit_is_not_shifted(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("start", ["\ufeff", "\ufeffsep=,\r\n"])
def test_a_byte_order_mark_also_where_files_were_joined(read, start):
    header, (first, second) = '"cost_A",cost_B,qalys_A,qalys_B,p\n', ROWS.split()
    check(read(f"{start}{header}{ROWS}"))
    check(read(f"{start}{header}{first}\n\ufeff{header}{second}\n"))


@pytest.mark.parametrize(
    "results",
    [
        ("NMB (A)", "NMB (B)"),
        ("t_transplants (A)", "t_transplants (B)"),
        ("a_count (A)", "a_count (B)"),
        ("A: transplants", "B: transplants"),
        ("life_years_A", "life_years_B"),
        ("Incr. Cost", "Incr. Effectiveness"),
        ("B_inc_cost", "B_inc_qalys"),
        ("ICER", "Net monetary benefit"),
    ],
)
def test_results_are_left_out_and_named(read, results):
    header = ",".join(("Cost (A),Cost (B),Effectiveness (A),Effectiveness (B),p", *results))
    with pytest.warns(UserWarning, match="as results and not parameters") as caught:
        check(read(f"{header}\n" + ROWS.replace("\n", ",7,8\n")))
    assert "left out '{}', '{}',".format(*results) in str(caught[0].message)


def test_an_increment_in_the_long_form_is_a_result(read):
    with pytest.warns(UserWarning, match="left out 'inc_cost',"):
        draws = read("strategy,cost,qalys,inc_cost,nmb,p\nA,1,1,2,5,3\nB,3,1,2,6,3\n")
    assert list(draws.parameters) == ["p"]


def test_what_may_be_an_input_of_each_strategy_is_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="'cure_A', 'cure_B' come once for each strategy"):
        draws = read("cost_A,qalys_A,cost_B,qalys_B,cure_A,cure_B,price (B)\n1,2,3,4,5,6,7\n")
    assert list(draws.parameters) == ["cure_A", "cure_B", "price (B)"]


@pytest.mark.parametrize(
    ("costs", "effects", "strategies"),
    [
        ("costs1,costs2\n" + COSTS, "effects1,effects2\n" + EFFECTS, ("1", "2")),
        ("Costs of the trial\n1,2\n" + COSTS, "1,2\n1.0,2\n3,4\n", ("1", "2")),
        ("Usual care,B\n" + COSTS, "B,Usual.care\n2,1\n4,3\n", ("Usual care", "B")),
        ('"A" "B"\n"1" 10.5 2000\n"2" 30 -40\n', "X,A,B\n1,1,2\n2,3,4\n", ("A", "B")),
        ("A;B\n10,5;2000,0\n30,0;-40,0\n", "A,B,Remarks\n1,2,good\n3,4,\n", ("A", "B")),
        ("A,B\n" + COSTS, "sim,A,B\n2,3,4\n1,1,2\n", ("A", "B")),
    ],
)
def test_three_files_in_any_order_or_as_a_folder(costs, effects, strategies):
    files = write(Parameters=PARAMETERS, psa_effects=effects, costs=costs, notes="none")[:3]
    check(read_draws(*files), strategies)
    check(read_draws("."), strategies)


def test_parameters_beside_one_table_of_outcomes():
    check(read_draws(*write(psa="c.A,c.B,e.A,e.B\n10.5,2000,1,2\n30,-40,3,4\n", inputs=PARAMETERS)))


def test_names_that_look_the_same_are_one_group():
    names = ("Café 1", "Cafe\u0301 1", "Café\u00a01")
    rows = "".join(f"{name},{at},1,1\n" for at, name in enumerate(names))
    (patients,) = write(patients=f"strategy,cluster,cost,qalys\n{rows}")
    assert (
        hx.cluster_bootstrap(patients, 1).strategies
        == read_draws(patients).strategies
        == ("Café 1",)
    )


def test_columns_with_other_names_pair_in_order_with_a_warning():
    files = write(c="A,B\n" + COSTS, e="u1,u2\n" + EFFECTS, inputs=PARAMETERS)
    with pytest.warns(UserWarning, match="'A' with 'u1', 'B' with 'u2'"):
        check(read_draws(*files))


def test_increments_alone_are_against_nothing():
    draws = read_draws(*write(costs="diff.costs\n10.5\n", effects="diff.effects\n0.5\n"))
    assert (draws.cost.tolist(), draws.qalys.tolist()) == ([[0, 10.5]], [[0, 0.5]])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"effects": "A,B\n1,2\n"}, r"effects\.csv lacks draw 2"),
        ({"effects": "A,B\n1,2\n3,\n"}, r"effects\.csv, row 3, B: the cell is blank"),
        ({"effects": "B,C\n" + EFFECTS}, "different strategies"),
        ({"effects": "A,A\n" + EFFECTS}, "is repeated"),
        ({"effects": "draw,A,B\n1,1,2\n2,3,4\n2,5,6\n"}, "draw 2 is repeated"),
        ({"effects": "A,B,grp_id\n1,2,1\n3,4,2\n"}, "has subgroups"),
        ({"costs": COSTS}, "has no header"),
        ({"parameters": "p\n1\n"}, "the 1 draws in parameters.csv are not the 2"),
        ({"parameters": "draw,p\n1,1\n2,2\n2,3\n"}, "one row for each draw"),
        ({"other": PARAMETERS}, "not clear which file holds what"),
    ],
)
def test_files_that_do_not_match(files, message):
    with pytest.raises(InputError, match=message):
        read_draws(*write(**{"costs": "A,B\n" + COSTS, "effects": "A,B\n" + EFFECTS} | files))


def test_one_of_three_files_asks_for_the_others():
    with pytest.raises(InputError, match="Give a file of costs, one of effects"):
        read_draws(*write(costs="costs1,costs2\n" + COSTS))


def test_a_subgroup_is_chosen_and_never_pooled(read):
    without_draws = "\n".join(line.partition(",")[2] for line in SUBGROUPS.split("\n"))
    for text in (SUBGROUPS, without_draws):
        draws = read(text, subgroup=2)
        assert draws.cost.tolist() == [[201, 401], [202, 402]]
        assert draws.parameters.to_dict("list") == {"p": [2, 4]}
        with pytest.raises(InputError, match=r"subgroups 1, 2 \(hesim's grp_id\)"):
            read(text)
    with pytest.raises(InputError, match="unknown subgroup '3'"):
        read(SUBGROUPS, subgroup=3)
    with pytest.raises(InputError, match="has no subgroups"):
        read("cost_A,qalys_A\n1,2\n", subgroup=1)
    with pytest.raises(InputError, match="a column named 'subgroup'"):
        read(SUBGROUPS.replace("grp_id", "sex"))
    assert read(SUBGROUPS.replace("grp_id", "subgroup"), subgroup="1").cost[0, 0] == 101


def test_hesims_own_tables_of_costs_and_qalys():
    keys = "sample,strategy_id,strategy_name,grp_id"
    rows = [("1,1,A,1", 1), ("1,2,B,1", 2), ("1,1,A,2", 3), ("1,2,B,2", 4)]
    qalys = f"dr,{keys},qalys\n" + "".join(f"0.03,{key},{value}\n" for key, value in rows)
    costs = f"category,dr,{keys},costs\n" + "".join(
        f"{category},0.03,{key},{value * scale}\n"
        for category, scale in (("drug", 7), ("total", 10), ("care", 3))
        for key, value in reversed(rows)
    )
    draws = read_draws(*write(costs=costs, qalys=qalys), subgroup=2)
    assert draws.strategies == ("B", "A")
    assert (draws.cost.tolist(), draws.qalys.tolist()) == ([[40, 30]], [[4, 3]])
    with pytest.raises(InputError, match="no rows of the category 'total'"):
        read_draws(*write(costs=costs.replace("total", "other"), qalys=qalys))
    with pytest.raises(InputError, match=r"discount rates 0 and 0\.03"):
        read_draws(*write(costs=costs, qalys=qalys + "0,1,1,A,1,9\n"))


def test_the_command_gives_a_result_for_each_subgroup(cli):
    printed = cli("cea", *write(psa=SUBGROUPS), "--out", "out").stdout
    summary = hx.open_run("out")["summary"].query("strategy == '2'")
    assert summary[["subgroup", "icer"]].to_numpy().tolist() == [["1", 100], ["2", 200]]
    for text in (printed, Path("out/report.html").read_text(encoding="utf-8")):
        assert "Subgroup 1" in text and "Subgroup 2" in text


def test_the_command_takes_several_files(cli):
    cli("cea", *write(costs="A,B\n1,7\n", effects="A,B\n1,3\n"), "--out", "out")
    assert hx.open_run("out")["summary"]["icer"][1] == 3
