import numpy as np
import pytest

from hcvjax.errors import InputError
from hcvjax.tables import limits
from hcvjax.tables.table import read_table

CLEAN = "name,value\ncafé,12500.5\nshare,0.9\nrate,1.234\n"
FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "european": "name;value\ncafé;12.500,50 €\nshare;90 %\nrate;1,234\n",
    "decorated": 'name,value\ncafé, "€12,500.50"\nshare,90%\nrate,1.234',
    "untidy": "Costs; 2024\n,,\n, NAME ,Value (€)\n,café,12500.5\n,,\n,share,.9\n,rate,1.234\n",
    "comments": "# value,name\n" + CLEAN + "#old,5\n# From the survey, 2020\n",
    "commented header": "# " + CLEAN,
    "header again": CLEAN.replace("share", "name,value\nshare"),
    "extra columns": 'name,x,value,x\ncafé,"a\nb",12500.5,1\nshare,,0.9\nrate,c,1.234,2\n',
    "trailing commas": "name,value\ncafé,12500.5,\nshare,0.9,\nrate,1.234,\n",
    "fenced": f"```csv\n{CLEAN}```\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, required=("name", "value"), **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, required, **options)

    return read


def check_clean(table):
    assert table.text("name") == ["café", "share", "rate"]
    assert table.numbers("value").tolist() == [12500.5, 0.9, 1.234]
    assert table.problems == []


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read, form):
    table = read(FORMS[form])
    check_clean(table)
    assert table.decimal_comma == (form == "european")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    check_clean(read(CLEAN.encode(encoding)))


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        check_clean(read(FORMS["european"].encode("cp1252")))


def test_one_stray_byte_does_not_garble_the_rest(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        check_clean(read(CLEAN.encode() + b"# \xe9t\xe9\n"))


def test_columns_aliases_blanks_and_places(read):
    table = read(
        "Title\n\nParameter,Value,Lower-Bound\na,,1\n\nb,2\n", aliases={"parameter": "name"}
    )
    assert table.columns == ("name", "value", "lower_bound")
    assert (len(table), "name" in table, "unit" in table) == (2, True, False)
    np.testing.assert_array_equal(table.numbers("value"), [np.nan, 2])
    np.testing.assert_array_equal(table.numbers("unit"), [np.nan, np.nan])
    assert table.text("unit") == ["", ""]
    assert table.place(1).endswith("t.csv, row 6")
    table.raise_problems()


def test_an_alias_gives_way_to_the_proper_name(read):
    assert read("name,mean,value\na,1,2\n", aliases={"mean": "value"}).numbers("value") == [2]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("name,value\na,1.234\n", 1.234),
        ('name,value,sd\na,"1,234",0.5\n', 1234),
        ("name;value;sd\na;1.234;0,5\n", 1234),
        ("name;value;sd\na;1,234;0,5\n", 1.234),
        ("name;value;version\na;1,234;1.2\nb;0,5;1.3\n", 1.234),
        ("name,value,low,high\na,200,100,300\nb,0.5\n", 200),
        ("name,value\n#1,5\n", 5),
    ],
)
def test_the_file_settles_a_doubtful_number(read, content, value):
    table = read(content)
    assert table.numbers("value")[0] == value
    assert table.problems == []


@pytest.mark.parametrize(
    "content",
    [
        'name,value\na,"1,234"\n',
        "name;value\na;1,234\n",
        "name\tvalue\na\t1.234\n",
        "name;value\na;1,234\nb;0.5\nc;0,5\n",
        'name,value\na,1.234\nb,"0,5"\n',
        "name;value;source\na;1,234;3.2\nb;5;survey\nc;6;guess\n",
    ],
)
def test_an_unsettled_number_is_a_problem(read, content):
    table = read(content)
    assert np.isnan(table.numbers("value")[0])
    with pytest.raises(InputError, match=r"t.csv, row 2, value: '1[.,]234' is ambiguous"):
        table.raise_problems()


@pytest.mark.parametrize(
    "content",
    [
        "name,value\na,12,500\nb,1\n",
        "name,value\na,0,5\n",
        "name,value,source\na,12,500,\n",
        "name,value,source\na,0,5,\nb,1,\n",
        "name,value,,\na,12,500,\n",
        "name,value,sd\na,12,000\n",
        "name,value,unit\na,€12,500\nb,1\nc,2,years\n",
    ],
)
def test_an_unquoted_comma_in_a_number_is_not_misread(read, content):
    table = read(content)
    assert "a" not in table.text("name")
    assert len(table.problems) == 1
    assert "row 2: the comma in" in table.problems[0]


def test_all_problems_come_at_once_and_once_each(read):
    table = read("name,value\na,x\nb,NaN\nc,inf\nd,1,note\n")
    assert table.numbers("value", infinite=True)[2] == np.inf
    assert len(table.problems) == 3
    assert np.isnan(table.numbers("value")).all()
    with pytest.raises(InputError) as caught:
        table.raise_problems()
    assert [problem.split("row ")[1][0] for problem in caught.value.problems] == list("5234")


def test_a_repeated_column_is_a_problem_when_read(read):
    table = read("name,value,Value\na,1,2\n")
    assert table.problems == []
    table.numbers("value")
    assert "'value' is repeated" in table.problems[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "is empty"),
        (b"name,valeu\na,1\n", "no column 'value'.*Is 'valeu' meant"),
        (b'name,value\n"a,1\nb,2\n', "row 2: a quotation mark is not closed"),
        (b'name,value\n"a,1\n"b",2\n', "row 2: a quotation mark is not closed"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_unreadable_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, ["name"])
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv", ["name"])


@pytest.mark.parametrize(
    "limit", ["TABLE_SIZE", "TABLE_ROWS", "TABLE_CELLS", "COLUMNS", "LINE_LENGTH"]
)
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, limits.Limit(0, "things"))
    with pytest.raises(InputError, match="more than 0 things"):
        read(CLEAN)
