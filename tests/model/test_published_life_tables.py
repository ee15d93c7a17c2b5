"""Invented rates, in the layouts of the ONS, the HMD, the WHO and US Social Security."""

import math
from pathlib import Path

import click
import openpyxl
import pytest

import hcvjax as hx
from hcvjax.cli.options import study_options
from hcvjax.errors import InputError
from hcvjax.model.life_table import LifeTable
from hcvjax.model.life_table_files.reading import CERTAIN_DEATH_RATE, read_life_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MEN, WOMEN = (0.01, 0.02, 0.03), (0.004, 0.005, 0.006)
EXPECTED = LifeTable((0, 1, 2), MEN, WOMEN)
AGES = list(enumerate(zip(MEN, WOMEN, strict=True)))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, *lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return name


def chance(rate):
    return -math.expm1(-rate)


def assert_close(table, expected):
    assert table.ages == expected.ages
    assert table.male + table.female == pytest.approx(expected.male + expected.female, rel=1e-9)


def ons_workbook(*periods):
    book = openpyxl.Workbook()
    book.active.append(["Contents"])
    for scale, period in enumerate(periods, 1):
        sheet = book.create_sheet(period)
        sheet.append([f"National Life Tables, Nowhere, based on data for the years {period}"])
        sheet.append(["This worksheet contains two tables, for males and for females"])
        sheet.append(["Males", *[None] * 4, "Females"])
        sheet.append(["age", "mx", "qx", "lx", None, "age", "mx", "qx", "lx"])
        for age, (man, woman) in AGES:
            sheet.append([age, man * scale, 0.5, 9, None, age, woman * scale, 0.5, 9])
        sheet.append(["Source: invented"])
    book.save("ons.xlsx")
    return "ons.xlsx"


def hmd_table(name, sex, rates):
    return write(
        name,
        f"Nowhere, Life tables (period 1x1), {sex}\tLast modified: 03 Jun 2022; v6 (2017)",
        "",
        "  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex",
        *(
            f"  {year}  {age:>10}   {rate * scale:.5f}  0.50000  0.50  100000  1  99  999  80.10 "
            for year, scale in ((2018, 3), (2019, 1))
            for age, rate in zip(("0", "1", "2+"), rates, strict=True)
        ),
    )


def hmd_rates(*rows, title="Death rates (period 5x1)"):
    header = "  Year     Age      Female       Male      Total"
    return write("hmd.txt", f"Nowhere, {title}, \tLast modified: 2022", "", header, *rows)


@pytest.mark.parametrize(
    "heading",
    [
        ("Age,Males,,,Females,", "x,mx,qx,,mx,qx"),
        ("Age,,Males,,,Females", "x,mx,qx,,mx,qx"),
        ("Age,Men,Men,,Women,Women", ",mx,qx,,mx,qx"),
        (",2019,,,2019,", ",Males,,,Females,", "age,mx,qx,,mx,qx"),
    ],
)
def test_the_sexes_side_by_side(heading):
    rows = (f"{age},{man},0.5,,{woman},0.5" for age, (man, woman) in AGES)
    assert read_life_table(write("t.csv", "Death rates", *heading, *rows)) == EXPECTED


def test_women_first_and_measures_as_headings():
    rows = (f"{age},0.5,0.5,{woman},{man}" for age, (man, woman) in AGES)
    table = write("t.csv", ",qx,,mx,", "Age,Female,Male,Female,Male", *rows)
    assert read_life_table(table) == EXPECTED


def test_a_column_for_everyone_beside_one_sexs():
    assert read_life_table(write("t.csv", "age,male_mx,mx", "0,0.2,0.1")).male == (0.1,)


def test_labels_that_stand_only_on_their_first_row():
    rows = ["2018,nMx,0,0.9", ",,1,0.9", "2019,,0,0.1", ",,1,0.2", ",lx,0,9", ",,1,8"]
    table = read_life_table(write("t.csv", "Year,Indicator,Age,Value", *rows), year=2019)
    assert table.male == (0.1, 0.2)


def test_one_sex_below_the_other():
    men, women = ([f"{age},{rate}" for age, rate in enumerate(own)] for own in (MEN, WOMEN))
    table = write("t.csv", "Males", "age,mx", *men, "", "Females", "age,mx", *women)
    assert read_life_table(table) == EXPECTED


def test_a_sheet_for_each_sex():
    book = openpyxl.Workbook()
    for title, rates in (("Females", WOMEN), ("Males", MEN)):
        sheet = book.create_sheet(title)
        for row in (("age", "mx"), *enumerate(rates)):
            sheet.append(row)
    book.save("t.xlsx")
    assert read_life_table("t.xlsx") == EXPECTED
    book["Females"].title, book["Males"].title = "North", "South"
    book.save("t.xlsx")
    with pytest.warns(UserWarning, match="only 'North' was read"):
        assert read_life_table("t.xlsx").male == WOMEN


def test_unlabelled_twins_are_refused_and_the_advice_is_right():
    lines = ["age,mx,mx", *(f"{age},{man},{woman}" for age, (man, woman) in AGES)]
    with pytest.raises(InputError, match="write Males and Females in the row above"):
        read_life_table(write("t.csv", *lines))
    assert read_life_table(write("t.csv", ",Males,Females", *lines)) == EXPECTED
    with pytest.raises(InputError, match="no female rows or column"):
        read_life_table(write("t.csv", ",Males,Femmes", *lines))


@pytest.mark.parametrize("year", ["2018-2020", "2018–20", 2020, "2020"])
def test_an_ons_sheet_is_chosen_by_its_period(year):
    assert read_life_table(ons_workbook("2018-2020", "2017-2019"), year=year) == EXPECTED
    assert read_life_table("ons.xlsx", year=2017).female[0] == 2 * WOMEN[0]


@pytest.mark.parametrize(
    ("year", "message"),
    [
        (None, "tables for 2017-2019, 2018-2020. Choose one with --life-table-year"),
        (2019, "more than one table for 2019. Choose from 2017-2019, 2018-2020"),
        (1990, "no table for 1990"),
    ],
)
def test_a_doubtful_year_is_refused(year, message):
    with pytest.raises(InputError, match=message):
        read_life_table(ons_workbook("2018-2020", "2017-2019"), year=year)


def test_a_year_is_checked_against_a_single_table():
    assert read_life_table(ons_workbook("2018-2020")) == EXPECTED
    assert read_life_table(write("t.csv", "Nowhere, 2019", "age,mx", "0,0.1"), year=2019).male == (
        0.1,
    )
    with pytest.raises(InputError, match="does not say that it is for 2018"):
        read_life_table("t.csv", year=2018)


def test_a_cohort_with_a_year_for_each_age_needs_no_choice():
    assert read_life_table(write("t.csv", "year,age,mx", "2020,40,0.1", "2021,41,0.2")).male == (
        0.1,
        0.2,
    )


def test_a_file_for_each_sex():
    men, women = hmd_table("a.txt", "Males", MEN), hmd_table("b.txt", "Females", WOMEN)
    assert read_life_table(men, female=women, year=2019) == EXPECTED
    with pytest.raises(InputError, match=r"b\.txt is given for males"):
        read_life_table(women, female=men, year=2019)
    with pytest.raises(InputError, match="tables for 2018, 2019"):
        read_life_table(men, female=women)
    for name, year in (("a.csv", 2018), ("b.csv", 2019)):
        write(name, "year,age,mx", f"{year},0,0.1")
    with pytest.warns(UserWarning, match="different years"):
        read_life_table("a.csv", female="b.csv")


@pytest.mark.parametrize(("name", "sex"), [("t.txt", "Females"), ("fltper_1x1.txt", "")])
def test_one_sex_stands_for_both_only_with_a_warning(name, sex):
    with pytest.warns(UserWarning, match="females only.*--female-life-table"):
        assert read_life_table(hmd_table(name, sex, WOMEN), year=2019).male == WOMEN
    assert read_life_table(hmd_table("bltper_1x1.txt", "Total", MEN), year=2019).female == MEN


def test_hmd_rates_with_nobody_at_the_oldest_ages():
    rows = ["2019 85-99 0.2 0.3 0.25", "2019 100-104 0.5 0.6 0.55", "2019 105-109 0.7 0.000000 0.6"]
    table = read_life_table(hmd_rates(*rows, "2019 110+ . . ."))
    assert table.ages == tuple(range(85, 111))
    assert table.male == (0.3,) * 15 + (0.6,) * 11
    assert table.female == (0.2,) * 15 + (0.5,) * 5 + (0.7,) * 6
    with pytest.raises(InputError, match="row 5, Male: the value is missing"):
        read_life_table(hmd_rates("2019 0 0.1 0.1 0.1", "2019 1-4 0.1 . ."))


@pytest.mark.parametrize("title", ["Deaths (period 1x1)", "Death rates per 1,000"])
def test_columns_by_sex_that_may_not_be_rates_are_refused(title):
    with pytest.raises(InputError, match="male_mx and female_mx"):
        read_life_table(hmd_rates("2019 0 1.00 2.00 3.00", title=title))


def test_a_year_in_which_the_borders_changed():
    table = hmd_rates("1990- 0 0.1 0.2 0.1", "1990+ 0 0.3 0.4 0.3")
    assert read_life_table(table, year="1990+").male == (0.4,)
    with pytest.raises(InputError, match=r"Choose from 1990\+, 1990-"):
        read_life_table(table, year=1990)


ABRIDGED = LifeTable(range(6), (0.01, *[0.02] * 4, 0.03), (0.004, *[0.005] * 4, 0.006))
INDICATORS = {
    "LIFE_0000000031": "lx - number of people left alive at age x",
    "LIFE_0000000030": "nqx - probability of dying between ages x and x+n",
    "LIFE_0000000029": "nMx - age-specific death rate between ages x and x+n",
}


def test_the_whos_wide_export():
    rows = [
        f'"{name}","{age}",0.9,0.9,0.9,0.9,{f"{man},{woman}" if "nMx" in name else "1,1"}'
        for name in INDICATORS.values()
        for age, man, woman in zip(
            ("&lt;1 year", "1-4  years", "5+ years"), MEN, WOMEN, strict=True
        )
    ]
    header = "Indicator,Age Group" + ",Both sexes,Male,Female" * 2
    table = write("t.csv", ",,2019,2019,2019,2015,2015,2015", header, *rows)
    assert read_life_table(table, year=2015) == ABRIDGED
    assert set(read_life_table(table, year=2019).female) == {0.9}


@pytest.mark.parametrize(
    ("header", "by_code", "sexes", "ages"),
    [
        (
            "GHO (CODE),YEAR (CODE),SEX (CODE),AGEGROUP (CODE),Display Value,Numeric",
            True,
            "MLE FMLE",
            "AGELT1 AGE1-4 AGE5PLUS",
        ),
        ("Indicator,Period,Dim1,Dim2,Value,FactValueNumeric", False, "Male Female", "<1 1-4 5+"),
        (
            "IndicatorCode,TimeDim,Dim1,Dim2,Value,NumericValue",
            True,
            "SEX_MLE SEX_FMLE",
            "AGEGROUP_YEARS00-01 AGEGROUP_YEARS01-04 AGEGROUP_YEARS05PLUS",
        ),
    ],
)
def test_the_whos_long_exports(header, by_code, sexes, ages):
    rows = [
        f"{code if by_code else name},{year},{sex},{age},0,"
        f"{rate if 'nMx' in name and year == 2019 else 1}"
        for code, name in INDICATORS.items()
        for year in (2015, 2019)
        for sex, rates in zip(sexes.split(), (MEN, WOMEN), strict=True)
        for age, rate in zip(ages.split(), rates, strict=True)
    ]
    assert read_life_table(write("t.csv", header, *rows), year=2019) == ABRIDGED
    with pytest.raises(InputError, match="Keep one place") as caught:
        read_life_table(write("t.csv", header, *rows, *rows), year=2019)
    assert len(caught.value.problems) == 2


def test_social_securitys_m_is_no_death_rate_and_its_last_ages_are_certain():
    for sex, rates in (("Males", MEN), ("Females", WOMEN)):
        chances = (*map(chance, rates), 1, 1)
        rows = (f"2019,{age},{q},100,{9 - age}" for age, q in enumerate(chances))
        write(
            f"{sex[0]}.csv",
            "Functions at 2.3 percent",
            sex,
            ",,,o,..",
            "Year,x,q(x),l(x),M(x)",
            *rows,
        )
    end = (CERTAIN_DEATH_RATE,) * 2
    assert_close(
        read_life_table("M.csv", female="F.csv"), LifeTable(range(5), MEN + end, WOMEN + end)
    )
    assert read_life_table(write("t.csv", "x,q(x),M(x)", "0,0.5,0.25")).male == (0.25,)


def test_social_securitys_ages_across_the_page():
    for sex, rate in (("M", 0.2), ("F", 0.1)):
        rows = (f"{year}" + f",{q}" * 12 for year, q in ((2018, 0.9), (2019, chance(rate))))
        write(
            f"DeathProbsE_{sex}_Hist.csv",
            "Historical",
            "Year," + ",".join(map(str, range(12))),
            *rows,
        )
    table = read_life_table("DeathProbsE_M_Hist.csv", female="DeathProbsE_F_Hist.csv", year=2019)
    assert_close(table, LifeTable(range(12), [0.2] * 12, [0.1] * 12))


def test_social_securitys_web_page():
    rows = (f"{age}\t{chance(man)}\t100,000\t{chance(woman)}\t99,000" for age, (man, woman) in AGES)
    names = "\tDeath probability a\tNumber of lives b" * 2
    assert_close(
        read_life_table(write("t.tsv", "Exact age\tMale\t\tFemale", names, *rows)), EXPECTED
    )


def test_the_year_and_the_second_file_from_the_command_and_the_folder(cli):
    men, women = hmd_table("m.txt", "Males", MEN), hmd_table("f.txt", "Females", WOMEN)
    flags, studies = ("--female-life-table", women, "--life-table-year", "2019"), []
    assert "need --life-table FILE" in cli("run", "spain", *flags, code=2).stderr
    command = click.command()(study_options(lambda inputs: studies.append(inputs.study("spain"))))
    command.main(["--life-table", men, *flags], standalone_mode=False)
    assert studies[0].simulation.life_table == EXPECTED

    keys = ('female_life_table = "f.txt"', "life_table_year = 2019")
    write("study.toml", "format = 1", 'model = "spain"', 'life_table = "m.txt"', *keys)
    assert hx.load("study.toml").simulation.life_table == EXPECTED
    with pytest.raises(InputError, match="life_table_year needs a life_table"):
        hx.load(write("study.toml", "format = 1", 'model = "spain"', *keys))


def test_a_stored_table_comes_back_exactly_even_if_it_ends_in_zeros():
    table = write(
        "life_table.csv",
        "age,male_rate,female_rate",
        "99.0,0.30000000000000004,1e-07",
        "100.0,0.0,0.0",
    )
    assert read_life_table(table) == LifeTable((99, 100), (0.1 + 0.2, 0), (1e-7, 0))
