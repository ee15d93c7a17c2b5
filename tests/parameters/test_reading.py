import pytest

import hcvjax as hx
from hcvjax.tables.writing import write_csv, write_xlsx


def read(dublin, tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    return hx.read_parameters(tmp_path / "p.csv", dublin.parameters)


@pytest.mark.parametrize(("suffix", "write"), [("csv", write_csv), ("xlsx", write_xlsx)])
def test_a_written_table_reads_back_the_same(dublin, tmp_path, suffix, write):
    write(dublin.parameters.to_frame(), tmp_path / f"p.{suffix}")
    assert dict(hx.read_parameters(tmp_path / f"p.{suffix}")) == dict(dublin.parameters)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            'name,value,distribution\ndaa_price,"€12,500.50",\nsvr_share,90%,"beta(se=0.02)"\n',
            "utf-8-sig",
        ),
        (
            "My city\r\n\r\n Name ;VALUE;Distribution;x\r\nDAA "
            "price;12.500,50;;\r\nsvr_share;0,9;beta(se=0,02);\r\n",
            "cp1252",
        ),
        (
            "name\tvalue\tdistribution\tse\ndaa_price\t12500.5\t\t\nsvr_share\t0.9\tbeta\t0.02\n",
            "utf-16",
        ),
    ],
)
def test_rows_change_only_what_they_name(dublin, tmp_path, text, encoding):
    table = read(dublin, tmp_path, text, encoding)
    price, cure = table["daa_price"], table["svr_share"]
    assert (price.value, price.uncertainty, price.status, price.source) == (
        12500.5,
        None,
        "user",
        "",
    )
    assert (cure.value, cure.uncertainty.first) == (0.9, pytest.approx(201.6))
    assert table["cost_dc"] == dublin.parameters["cost_dc"]


def test_a_value_without_a_distribution_is_fixed(dublin, tmp_path):
    assert read(dublin, tmp_path, "name,value\nsvr_share,0.93\n")["svr_share"].uncertainty is None


def test_all_problems_are_listed_by_row(dublin, tmp_path):
    rows = [
        "daa_prise,1,",
        "svr_share,93,",
        "cost_dc,NaN,",
        "cost_hcc,5,",
        "cost_hcc,6,",
        "utility_dc,0.9,45 of 100",
        "cost_mild,,",
    ]
    with pytest.raises(hx.InputError) as error:
        read(dublin, tmp_path, "\n".join(["name,value,distribution", *rows]))
    expected = {
        2: "Did you mean 'daa_price'",
        3: "at most 1",
        4: "NaN",
        6: "also in row 5",
        7: "contradicts",
        8: "no value",
    }
    assert len(error.value.problems) == len(expected)
    for row, words in expected.items():
        assert any(f"p.csv, row {row}" in each and words in each for each in error.value.problems)
