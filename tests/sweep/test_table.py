"""Tables give the same numbers however they were saved, or say why they cannot."""

import numpy as np
import pytest

import sweep
from sweep.files.table import MOST_BYTES, read_table

CLEAN = "town,wealth,weight\nZürich,1234567.5,2.25\nBern,-310,1\nChur,,4.5\nSion,0.125,1500\n"
WEALTH, WEIGHT = [1234567.5, -310, np.nan, 0.125], [2.25, 1, 4.5, 1500]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def numbers(content, *columns, decimal=None, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_table(path, decimal)
        return [table.numbers(table.find(column)) for column in columns]

    return numbers


SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": EUROPEAN,
    "stated separator": f"sep=;\n{EUROPEAN}",
    "european thousands": EUROPEAN.replace("1234567", "1.234.567").replace("1500", "1.500"),
    "accounting": CLEAN.replace("1234567.5", '"$1,234,567.50"').replace("-310", "($310)"),
    "upper case": CLEAN.upper(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title and note": f"Wealth survey, 2022\n\n{CLEAN}\nSource: our own\n",
    "padded title": f"Wealth survey;;\n;;\n{EUROPEAN}",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "commented header": f"# a comment\n# {CLEAN}",
    "stata's blank": CLEAN.replace(",,", ",.a,"),
    "r's row numbers": "wealth weight\n1 1234567.5 2.25\n2 -310 1\n3 NA 4.5\n4 0.125 1500\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_read_however_it_was_saved(read, form):
    np.testing.assert_equal(read(SAVED[form], "wealth", "weight"), [WEALTH, WEIGHT])


@pytest.mark.parametrize("text", [CLEAN, ROWS, f"A survey\n{ROWS}", EUROPEAN.partition("\n")[2]])
def test_columns_are_found_by_position_with_or_without_a_header(read, text):
    np.testing.assert_equal(read(text, 2, 3), [WEALTH, WEIGHT])


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (CLEAN.replace("-310", "about 3"), "wealth", 'line 3: wealth is "about 3"'),
        (ROWS.replace("1234567.5", "12x"), 2, 'line 1: column 2 is "12x"'),
        (CLEAN.replace("-310", "inf"), "wealth", 'line 3: wealth is "inf"'),
        (CLEAN.replace("-310", "1,310"), "wealth", "line 3: .* 3 columns, but 4"),
        (CLEAN.replace("-310,", ""), "wealth", "line 3: .* 3 columns, but 2"),
        (CLEAN.replace("Bern", '"Bern'), "wealth", "line 3"),
        (CLEAN.replace("Chur,", '"Chur,').replace("Sion", 'Sion"'), "wealth", "line 4: .*quotation mark"),
        (EUROPEAN.replace("0,125", "0.125"), "wealth", 'line 5: wealth is "0.125".* mark ","'),
        (f"{CLEAN}Total,1234257.625,1507.75", "wealth", 'line 6: "Total" is no observation'),
        ("wealth,wealth\n1,2\n", "wealth", "at positions 1 and 2"),
        (ROWS, "wealth", "has no header"),
        ("wealth,weight\n", "wealth", "no rows"),
        ("", 1, "is empty"),
        (b"PK\x03\x04\x14\x00\x00\x00" + bytes(range(200)), 1, "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, column, message):
    with pytest.raises(sweep.SpecError, match=message):
        read(text, column)


@pytest.mark.parametrize(
    ("text", "decimal", "first"),
    [
        ("wealth;weight\n1.234;1\n20;1\n", ",", 1234),
        ("wealth;weight\n1.234;1\n20;1\n", ".", 1.234),
        ('wealth,weight\n"1,234",1\n20,1\n', ".", 1234),
        ("wealth\n1,5\n20,25\n", ",", 1.5),
    ],
)
def test_a_number_with_two_readings_waits_for_the_decimal_mark(read, text, decimal, first):
    with pytest.raises(sweep.SpecError, match=r"line 2: .*two ways.*decimal = "):
        read(text, 1)
    assert read(text, "wealth", decimal=decimal)[0][0] == first


def test_a_damaged_stata_file_is_refused(read):
    with pytest.raises(sweep.SpecError, match="not a readable Stata file"):
        read(CLEAN, 1, name="table.dta")


@pytest.mark.parametrize("name", ["large.csv", "large.dta"])
def test_a_file_past_the_limit_is_refused(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(sweep.SpecError, match="limit of 200 MB"):
        read_table(tmp_path / name)
